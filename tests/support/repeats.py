"""Shares a test's cases between ``make test`` and ``make test-setups``."""

from collections import ChainMap

import pytest


def mark_further_cases(items):
    """Add the marker ``repeats`` to each case that the marker ``repeats_except`` does not name.

    ``repeats_except(provider="elyby")`` leaves only that provider's cases in ``make test``. A tuple
    names several values, and ``...`` all. A test's own marker overrides its module's.
    """
    for item in items:
        named = ChainMap(*(marker.kwargs for marker in item.iter_markers("repeats_except")))
        if hasattr(item, "callspec") and not all(_has(item, *pair) for pair in named.items()):
            item.add_marker(pytest.mark.repeats)


def _has(case, parameter, values):
    parameters = case.callspec.params
    if values is ... or parameter not in parameters:
        return True
    return parameters[parameter] in (values if isinstance(values, tuple) else [values])
