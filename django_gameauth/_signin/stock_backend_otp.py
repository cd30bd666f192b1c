"""The second factor for a backend without our mixin, where ``require_token`` is all that we have.

That step runs the rest of the pipeline itself, so that it sees each user whom a later step finds. A
login that a later step pauses is rewound to ``require_token``, which goes on from there.

With social-django's middleware in place of ours, reloading a step's page that comes right after the
code ends the login.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.core.exceptions import PermissionDenied
from django.db import router
from django.http import HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME

from .._shared import rollback
from .._shared.social_auth import partial_model, primary_queryset
from .._shared.types import Backend, PipelineKwargs
from .._waiting_pages import dispatch
from .._waiting_pages.base import is_waiting_page_submission
from .._waiting_pages.paused_login import (
    PausedLogin,
    expired_error,
    get_session_entry,
    partials_since,
)
from .._waiting_pages.second_factor import SecondFactorPage, needs_second_factor
from .second_factor_gate import SecondFactorGate
from .steps import REQUIRE_TOKEN

if TYPE_CHECKING:
    from social_django.models import Partial


@sensitive_variables()
def require_token(context: PipelineKwargs) -> object:
    """Take the answer to the code page, or else run the rest of the pipeline behind the gate."""
    backend, position = context["backend"], context["pipeline_index"]
    if state := context.get("gameauth_waiting_at"):
        return _handle_code_page_request(backend, state)
    since = context.pop("gameauth_second_factor_asked_at", None)  # By an earlier release.
    if since and "gameauth_second_factor" not in context:
        return _handle_code_page_request(
            backend, SecondFactorPage.pause_for_user(position, context, since=since).login.state
        )
    if is_waiting_page_submission(backend):
        # It comes too late, and a later pause would store the code.
        raise expired_error(backend)
    steps = list(backend.strategy.get_pipeline(backend))
    if steps[position] != REQUIRE_TOKEN:  # A step of the site's has called ours.
        return _pause_for_code(position, context) if needs_second_factor(context) else None
    return _run_remaining_steps(steps, position, context)


@sensitive_variables()
def _run_remaining_steps(steps: list[str], position: int, context: PipelineKwargs) -> object:
    """Run the steps after ``position``, and return the user or a page.

    Anything but a dict ends social-core's own run, so that no step runs twice.
    """
    backend, began = context["backend"], timezone.now()
    gate = SecondFactorGate(
        steps, lambda step, found: _pause_for_code(position, found | {"gameauth_next_step": step})
    )
    # The site may have shortened its pipeline during a pause.
    first = min(context.pop("gameauth_next_step", position + 1), len(steps))
    result = gate.run_steps(first, len(steps) + 1, context)
    if isinstance(result, dict):
        # With no steps left, social-core only makes the user ready for their session.
        return _deny_if_none(backend.pipeline([], **result))
    _rewind_partials(partials_since(began, backend, context.get("uid")), position)
    return result


def rewind_stored_partials(backend: Backend) -> None:
    """Make the backend's stored partial pipelines resume at ``require_token``.

    A pause stores its step's position, and the site may have moved ``require_token`` since.
    """
    position = backend.strategy.get_pipeline(backend).index(REQUIRE_TOKEN)
    rows = primary_queryset(partial_model(backend)).filter(
        backend=backend.name, next_step__gt=position
    )
    _rewind_partials((row for row in rows if row.pipeline_type == "authentication"), position)


def _rewind_partials(pauses: Iterable[Partial], position: int) -> None:
    for row in pauses:
        if row.next_step > position:
            row.kwargs.setdefault("gameauth_next_step", row.next_step)
            primary_queryset(type(row)).filter(pk=row.pk).update(next_step=position, data=row.data)


def _pause_for_code(position: int, context: PipelineKwargs) -> HttpResponse:
    page = SecondFactorPage.pause_for_user(position, context)
    page.login.copy_to_session_partial()
    # Some providers post their reply, and a browser could not reload a page at such a request.
    return page.show() if page.request.method == "GET" else HttpResponseRedirect(page.url())


@sensitive_variables()
def _handle_code_page_request(backend: Backend, state: str) -> object:
    strategy = backend.strategy
    token = strategy.session_get(PARTIAL_TOKEN_SESSION_NAME)
    entry: dict[str, Any] = get_session_entry(backend, state) or {}
    strategy.session_set(NEXT, entry.get(NEXT))  # Another tab's button may have replaced it.
    try:
        outcome = dispatch.dispatch_to_page(backend, state)
    except SocialAuthBaseException:
        # The login is over, but after an error social-core would keep its copy.
        database = router.db_for_write(partial_model(backend))
        rollback.write_despite_rollback(lambda: strategy.clean_partial_pipeline(token), database)
        raise
    if login := PausedLogin.find(backend, state):
        login.copy_to_session_partial()
    return _deny_if_none(outcome)


def _deny_if_none(outcome: object) -> object:
    """Return the outcome, or raise ``PermissionDenied`` if it is ``None``.

    If a step returned ``None``, social-core would go on and run the later steps again.
    """
    if outcome is None:
        raise PermissionDenied  # Django's authenticate() then returns None.
    return outcome
