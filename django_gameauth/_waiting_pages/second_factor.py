"""Asks a user who has a django-otp device for a code before they are signed in."""

from __future__ import annotations

from typing import Self

from django.http import HttpResponse
from django.views.decorators.debug import sensitive_variables
from django_otp import user_has_device
from django_otp.models import Device

from .._shared.social_auth import authenticated_user_id, primary_queryset, user_model
from .._shared.types import LoginResult, PipelineKwargs, User
from .base import WaitingPage
from .paused_login import expired_error
from .second_factor_form import SecondFactorForm


def needs_second_factor(context: PipelineKwargs) -> bool:
    """Return whether the login's user has yet to give a code.

    If they have given one, it sets ``user.otp_device``, so that the session counts as verified.
    """
    user, signed_in = context.get("user"), getattr(context["strategy"].request, "user", None)
    if user is None or authenticated_user_id(signed_in) == str(user.pk):
        return False
    # An earlier release stored the user alone if they had no device.
    answered_by, *used = context.get("gameauth_second_factor", [""])
    device = Device.from_persistent_id(used[0]) if used and answered_by == str(user.pk) else None
    if device is None:
        return bool(user_has_device(user))
    user.otp_device = device  # type: ignore[attr-defined]  # django-otp reads it at the login.
    return False


class SecondFactorPage(WaitingPage):
    KIND, MAX_AGE_SECONDS = "otp", 600

    @classmethod
    def pause_for_user(cls, step: int, context: PipelineKwargs, **notes: object) -> Self:
        return cls.pause_login(step, context, user=authenticated_user_id(context["user"]), **notes)

    def _require_user_with_device(self) -> User:
        user = (
            primary_queryset(user_model(self.backend)).filter(pk=self.login.notes["user"]).first()
        )
        if user is None or not user_has_device(user):  # Staff may have removed a lost one.
            raise expired_error(self.backend)
        return user

    def show(self) -> HttpResponse:
        return self.render(
            form=SecondFactorForm(self._require_user_with_device(), self.request, bound=False)
        )

    @sensitive_variables()
    def submit(self) -> LoginResult:
        form = SecondFactorForm(user := self._require_user_with_device(), self.request, bound=True)
        device = form.verify_and_get_device()
        if device is None:
            return self.render(form=form)
        proof = [str(user.pk), device.persistent_id]
        return self.login.resume(user=user, gameauth_second_factor=proof)


def pause_for_second_factor(step: int, context: PipelineKwargs) -> HttpResponse:
    return SecondFactorPage.pause_for_user(step, context).show_or_redirect()
