"""Runs the disconnect pipeline so that two requests cannot each remove the other's way in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.db import router, transaction

from .._accounts import links
from .._shared.social import link_model
from .steps import ALLOWED_TO_DISCONNECT, STAND_INS, names_of


def run(
    run_pipeline: Callable[..., Any], steps: list[str], start: int, /, *args: object, **context: Any
) -> Any:
    """The steps from the check to the deletion share a transaction, and so the check's locks."""
    replaced = [STAND_INS.get(step, step) for step in steps]
    if ALLOWED_TO_DISCONNECT not in steps:
        return run_pipeline(replaced, start, *args, **context)
    check, names = steps.index(ALLOWED_TO_DISCONNECT), names_of(steps)
    end = names.index("disconnect", check) + 1 if "disconnect" in names[check:] else len(steps)

    def run_part(first: int, stop: int, so_far: Any) -> Any:
        first = max(first, start)
        if not isinstance(so_far, dict) or first >= stop:
            return so_far
        so_far.pop("pipeline_index", None)
        return run_pipeline(replaced[:stop], first, *args, **so_far)

    context = run_pipeline([], **context)  # It fills in the defaults.
    result = run_part(0, check, context)
    with transaction.atomic(router.db_for_write(link_model(context["backend"]))):
        if check < start < end:  # A site's step has paused since the check.
            links.leave_a_way_in(**result)
        result = run_part(check, end, result)
    return run_part(end, len(steps), result)
