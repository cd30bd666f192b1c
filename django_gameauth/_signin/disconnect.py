"""Runs the disconnect pipeline so that two requests cannot each remove the other's way in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.db import connections, router, transaction

from .._accounts import links
from .._grants import locking
from .._shared.social_auth import link_model
from .steps import ALLOWED_TO_DISCONNECT, STEP_OVERRIDES, step_names

REVOKE_TOKENS = "social_core.pipeline.disconnect.revoke_tokens"


def run_disconnect_pipeline(
    run_pipeline: Callable[..., Any], steps: list[str], start: int, /, *args: object, **context: Any
) -> Any:
    """Run the steps, and check under the user's lock that they keep a way to sign in.

    The links are deleted in the transaction of that check.

    Without a step named ``disconnect`` there is no such check, and a stock backend has none either.
    """
    replaced, names = [STEP_OVERRIDES.get(step, step) for step in steps], step_names(steps)
    if ALLOWED_TO_DISCONNECT not in steps or "disconnect" not in names[start:]:
        return run_pipeline(replaced, start, *args, **context)

    def run_part(first: int, stop: int, so_far: Any) -> Any:
        if not isinstance(so_far, dict) or first >= stop:
            return so_far
        so_far.pop("pipeline_index", None)
        return run_pipeline(replaced[:stop], first, *args, **so_far)

    context = run_pipeline([], **context)  # It fills in the defaults.
    backend, deletion = context["backend"], names.index("disconnect", start)
    database = router.db_for_write(link_model(backend))
    # A refused disconnect should not have revoked. But on SQLite, all writers would wait for that.
    locks_rows = connections[database].features.has_select_for_update
    revokes_under_lock = locks_rows and steps[start:deletion][-1:] == [REVOKE_TOKENS]
    first_locked = deletion - 1 if revokes_under_lock else deletion
    result = run_part(start, first_locked, context)
    if not isinstance(result, dict):
        return result
    with transaction.atomic(database):
        links.lock_links_to_disconnect(result["user"], backend, result.get("association_id"))
        locking.lock_users(database, link_model(backend), result["user"].pk)
        links.require_other_login_method(**result)
        result = run_part(first_locked, deletion + 1, result)
    return run_part(deletion + 1, len(steps), result)
