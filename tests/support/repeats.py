"""Shares a test's parameters between ``make test`` and ``make test-setups``."""

import pytest


def repeats_except(kept, values):
    assert kept in values
    return [
        pytest.param(value, marks=() if value == kept else pytest.mark.repeats) for value in values
    ]
