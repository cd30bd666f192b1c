"""Asks a user who has a django-otp device for a token before they are signed in."""

from __future__ import annotations

import time
from typing import Any, Unpack

from django.db import router
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from django_otp import devices_for_user
from django_otp.forms import OTPTokenForm
from django_otp.models import Device
from social_core.exceptions import AuthCanceled
from social_core.pipeline.partial import partial
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME

from .._shared import rollback
from .._shared.social import partial_model, primary, request_of, user_model
from .._shared.types import Arguments, Outcome, User
from .frame import Page, refuse_forgery, render_page
from .paused import expired

SECONDS = 600
_ASKED_AT = "gameauth_second_factor_asked_at"


class TokenForm(OTPTokenForm):  # type: ignore[misc]
    """django-otp's own form, in a player's words."""

    otp_error_messages = OTPTokenForm.otp_error_messages | {
        "token_required": _("Please enter the code."),
        "invalid_token": _("That code is not right."),
        "not_interactive": _("This device shows its own codes, so there is nothing to send."),
        "challenge_exception": _("The code could not be sent. Please try again in a moment."),
        "challenge_message": "{0}",
    }

    def __init__(self, user: User, request: HttpRequest, *, bound: bool) -> None:
        super().__init__(user, request, request.POST if bound else None, label_suffix="")
        # The usual device first, and backup codes last.
        devices = sorted(devices_for_user(user), key=lambda one: hasattr(one, "token_set"))
        self.can_send = any(device.is_interactive() for device in devices)
        self.fields["otp_device"].choices = self._choices = [
            (device.persistent_id, device.name) for device in devices
        ]
        self.fields["otp_device"].label = _("Device")
        self.fields["otp_token"].label = _("Code")
        self.fields["otp_token"].widget.attrs |= {
            "autocomplete": "one-time-code",
            "autocapitalize": "none",
            "autofocus": True,
        }

    def device_choices(self, user: User) -> list[tuple[str, str]]:
        return getattr(self, "_choices", [])

    def clean_otp_token(self) -> str:
        token: str = self.cleaned_data["otp_token"][:255]
        digits = "".join(token.split())  # Apps show "123 456".
        return digits if digits.isdecimal() else token


def passed(user: User, device: Device | None) -> dict[str, list[str]]:
    """The pipeline argument that says so. django-otp reads ``otp_device`` when the user logs in."""
    if device is None:
        return {"gameauth_second_factor": [str(user.pk)]}
    user.otp_device = device  # type: ignore[attr-defined]
    return {"gameauth_second_factor": [str(user.pk), device.persistent_id]}


class TokenPage(Page):
    KIND, SECONDS = "otp", SECONDS

    def _user(self) -> User:
        user = primary(user_model(self.backend)).filter(pk=self.login.notes["user"]).first()
        if user is None:
            raise expired(self.backend)
        return user

    def show(self) -> HttpResponse:
        return self.render(form=TokenForm(self._user(), self.request, bound=False))

    @sensitive_variables()
    def submit(self) -> Outcome:
        form = TokenForm(user := self._user(), self.request, bound=True)
        if not form.is_valid():
            return self.render(form=form)
        return self.login.resume(user=user, **passed(user, form.get_user().otp_device))


@sensitive_variables()
def _ask_at_social_cores_pause(current_partial: Any, **context: Unpack[Arguments]) -> object:
    backend, user, request = context["backend"], context["user"], request_of(context["backend"])
    asked_at = current_partial.kwargs.setdefault(_ASKED_AT, int(time.time()))
    answered = _ASKED_AT in context and request.method == "POST"
    if answered and (refusal := refuse_forgery(request)):
        return refusal
    cancelled, late = (
        answered and "gameauth_cancel" in request.POST,
        time.time() - asked_at > SECONDS,
    )
    if cancelled or late or user is None:
        token = request.session.get(PARTIAL_TOKEN_SESSION_NAME)
        rollback.write_despite_rollback(
            lambda: backend.strategy.clean_partial_pipeline(token),
            router.db_for_write(partial_model(backend)),
        )
        raise AuthCanceled(backend, stage="pipeline") if cancelled else expired(backend)
    request.sensitive_post_parameters = list(request.POST)  # type: ignore[attr-defined]
    form = TokenForm(user, request, bound=answered)
    if form.is_valid():
        return passed(user, form.get_user().otp_device)
    title = backend.get_title(backend.strategy)
    names = {"provider": backend.name, "provider_title": title}
    return render_page(request, TokenPage.KIND, form=form, action=request.path, **names)


ask_at_social_cores_pause = partial(_ask_at_social_cores_pause)
