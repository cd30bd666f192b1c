"""Runs a pipeline's steps, and asks for the second factor as soon as one has found the user."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from django.http import HttpResponse
from social_core.utils import module_member

from .._shared.errors import misconfigured
from .._shared.social_auth import authenticated_user_id, user_model
from .._shared.types import PipelineKwargs, User
from .._waiting_pages.second_factor import needs_second_factor
from .steps import REQUIRE_TOKEN


class SecondFactorGate:
    """Looks at the user before each step and after the last, since any step can find one."""

    def __init__(
        self, steps: Sequence[str], ask: Callable[[int, PipelineKwargs], HttpResponse]
    ) -> None:
        self._steps, self._ask = steps, ask
        self._checked: User | None = None

    def run_steps(
        self, first: int, stop: int, context: PipelineKwargs
    ) -> PipelineKwargs | HttpResponse:
        """Run these steps and update ``context``. The position after the last step only asks."""
        for index in range(first, stop):
            context["pipeline_index"] = index
            if self._needs_code_before_step(index, context):
                return self._ask(index, context)
            if index < len(self._steps) and self._steps[index] != REQUIRE_TOKEN:
                result = module_member(self._steps[index])(**context) or {}
                if not isinstance(result, dict):
                    _reject_unverified_user_result(result, context)
                    return result  # type: ignore[no-any-return]
                if self._steps[index].endswith("create_user") and result.get("is_new"):
                    context["gameauth_made_user"] = authenticated_user_id(result.get("user"))
                context.update(result)  # type: ignore[typeddict-item]
        return context

    def _needs_code_before_step(self, next_step: int, context: PipelineKwargs) -> bool:
        user = context.get("user")
        is_at_our_step = REQUIRE_TOKEN in self._steps[next_step : next_step + 1]
        # A site may give each new user a device. Asking at once would leave them without a link.
        is_due = next_step >= len(self._steps) or (is_at_our_step and context.get("social"))
        if authenticated_user_id(user) == context.get("gameauth_made_user") and not is_due:
            return False
        # The steps before ours may have given the user a device since we looked.
        if user is self._checked and not is_at_our_step:
            return False
        self._checked = user
        return needs_second_factor(context)


def _reject_unverified_user_result(result: object, context: PipelineKwargs) -> None:
    """Raise if a step has returned a user who has yet to give a code.

    social-core signs a user in if a step returns them in place of a dict.
    """
    model = user_model(context["backend"])
    if isinstance(result, model) and needs_second_factor(context | {"user": result}):
        sentence = 'A step returned a user who owes a code. Have it return {"user": user} instead.'
        raise misconfigured(sentence, "SOCIAL_AUTH_PIPELINE")
