"""Runs the site's pipeline so that a new user and their link are made together, or not at all."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeAlias

from django.contrib import messages
from django.db import IntegrityError, router, transaction
from django.http import HttpResponse, HttpResponseBase
from django.utils import timezone
from social_core.exceptions import AuthAssociationError

from .._accounts import emails, group_sync, links, new_users, usernames
from .._accounts.user_model import is_active
from .._shared import conf
from .._shared.messages import add_result_message
from .._shared.social_auth import dotted_path, user_model
from .._shared.types import PipelineKwargs, User
from .._waiting_pages.paused_login import expired_error, partials_since
from ..forms import configured_form
from ..signals import account_connected
from .steps import (
    GET_USERNAME,
    REQUIRE_TOKEN,
    SOCIAL_USER,
    STEP_OVERRIDES,
    user_creation_step_range,
)

#: The arguments for the next step, or the response with which a step has ended the run.
Result: TypeAlias = PipelineKwargs | HttpResponse


class PipelineRunner:
    """One pass over the steps, from ``start`` on."""

    def __init__(self, run_pipeline: Callable[..., Result], steps: list[str], start: int) -> None:
        # The site may have shortened its pipeline during a pause.
        self._run_pipeline, self._start = run_pipeline, min(start, len(steps))
        self._creation, self._looks_up_link = user_creation_step_range(steps), SOCIAL_USER in steps
        overrides = dict(STEP_OVERRIDES)
        if self._creation is None or GET_USERNAME in steps[self._creation.start :]:
            overrides[GET_USERNAME] = dotted_path(new_users.run_get_username_with_suffix)
        if conf.move_accounts_enabled():
            # These pages are loaded only where they are on.
            from .._waiting_pages.move import run_social_user_or_offer_move

            overrides[SOCIAL_USER] = dotted_path(run_social_user_or_offer_move)
        self._steps = [overrides.get(step, step) for step in steps]
        self._gate = None
        if REQUIRE_TOKEN in steps:
            from .._waiting_pages.second_factor import pause_for_second_factor
            from .second_factor_gate import SecondFactorGate

            self._gate = SecondFactorGate(self._steps, pause_for_second_factor)

    def __call__(self, context: PipelineKwargs, uid: Callable[[], str]) -> Result:
        creation, end = self._creation, len(self._steps) + 1  # The gate also looks at the end.
        links.lock_link_if_in_transaction(context.get("social"))  # A resumed login may have one.
        if not self._looks_up_link:
            links.repair_link(context["backend"], uid())
        if creation is None:
            result = _send_connected_signal_if_new(self._run_steps(0, end, context))
        else:
            result = self._run_steps(0, creation.start, context)
            if isinstance(result, dict) and self._start < creation.stop:
                result = _send_connected_signal_if_new(
                    self._create_user_and_link_with_retry(creation, result)
                )
            result = self._run_steps(creation.stop, end, result)
        if isinstance(result, dict) and (user := result.get("user")):
            emails.save_verified_email_if_blank(user, result)
            if result.get("is_new") and not configured_form():  # The form asks for an address.
                _warn_if_email_is_shared(user, result)
            group_sync.sync_if_reactivated(user, result)
            if link := result.get("social"):
                group_sync.record_groups_for_new_link(link, result)
        return result

    def _run_steps(self, first: int, stop: int, context: Result) -> Result:
        first = max(first, self._start)
        if not isinstance(context, dict):
            return context
        if self._gate:
            return self._gate.run_steps(first, stop, context.copy())
        if not self._steps[first:stop]:  # social-core would start again at the first step.
            return context
        context["pipeline_index"] = first
        return self._run_pipeline(self._steps[:stop], **context)

    def _create_user_and_link_with_retry(self, creation: range, context: PipelineKwargs) -> Result:
        """Make the user and the link, and try again after losing a race for either."""
        # Retry twice: another request may take the username, and then the link.
        for _ in range(2):
            try:
                return self._create_user_and_link(creation, context)
            except (AuthAssociationError, IntegrityError) as conflict:
                if new_users.is_conflict_with_own_login(conflict, context):
                    context = self._use_existing_link(context)
        return self._create_user_and_link(creation, context)

    def _use_existing_link(self, context: PipelineKwargs) -> PipelineKwargs:
        if context.get("gameauth_resumed") and not context.get("user"):
            # The player has signed up elsewhere, and someone else may be at this page by now.
            raise expired_error(context["backend"])
        return links.run_social_user(**context)

    def _create_user_and_link(self, creation: range, context: PipelineKwargs) -> Result:
        """Run the steps that make the user and the link, in one transaction.

        If the site has a sign-up form, the login pauses for it first.
        """
        if context.get("user") or self._start > creation.start:
            return self._run_steps(creation.start, creation.stop, context)
        using_answers = context.get("gameauth_answers")
        if using_answers is None and configured_form():
            from .._waiting_pages.signup import pause_for_signup  # Loaded only where it is on.

            return pause_for_signup(creation.start, context)
        model = user_model(context["backend"])
        database = router.db_for_write(model)
        with (using_answers or nullcontext)() as answers, transaction.atomic(database):
            usernames.lock_usernames(model)
            arguments = new_users.build_create_user_kwargs(context, answers)
            if answers:  # The backend adds these to social-core's USER_FIELDS.
                fields = new_users.fields_accepted_by_manager(context, answers)
                context["backend"].further_user_fields = fields  # type: ignore[attr-defined]
            made = self._run_steps(creation.start, creation.start + 1, arguments)
            user = made.get("user") if isinstance(made, dict) else None
            if user and answers:
                new_users.save_signup_fields(user, answers)
            if user:
                new_users.save_blank_email_as_null(user)
            began, backend = timezone.now(), context["backend"]
            result = self._run_steps(creation.start + 1, creation.stop, made)
            has_ended = isinstance(result, HttpResponseBase)
            if user and has_ended and not partials_since(began, backend, context["uid"]):
                transaction.set_rollback(True, database)  # The user would be left without a link.
            elif user and answers:
                answers["signup"](user)
            return result


def _send_connected_signal_if_new(result: Result) -> Result:
    if (
        isinstance(result, dict)
        and result.get("new_association")
        and (link := result.get("social"))
    ):
        request, proved = result["strategy"].request, emails.get_verified_email(result)
        links.send_account_signal(
            account_connected, link, user=link.user, request=request, proved_email=proved
        )
    return result


def _warn_if_email_is_shared(user: User, context: PipelineKwargs) -> None:
    """Tell a new user if another user has their verified address.

    An unverified one does not count, or anyone could find out which addresses are here.
    """
    if emails.other_user_has_verified_email(user, context):
        can_move = conf.move_accounts_enabled() and is_active(user)
        result = "address is shared, and accounts can move" if can_move else "address is shared"
        add_result_message(context["backend"], messages.WARNING, result)
