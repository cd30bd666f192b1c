"""The form for a second factor. django-otp verifies the code, and throttles wrong ones."""

from __future__ import annotations

import logging
import re
from typing import Any

from django.core.exceptions import ValidationError
from django.db import DEFAULT_DB_ALIAS, transaction
from django.http import HttpRequest
from django.utils.crypto import constant_time_compare
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_otp import devices_for_user
from django_otp.forms import OTPTokenForm
from django_otp.models import Device

from .._shared import rollback
from .._shared.text import typed_code
from .._shared.types import User

logger = logging.getLogger(__name__)

_SENT_BY_EMAIL = "sent by email"  # django-otp's own words, which are no sentence.
_ON_ITS_WAY = _("A code is on its way.")


def takes_codes(kind: type[Device]) -> bool:
    """A security key does not. It is verified by a form and a script of its own."""
    return kind.verify_token is not Device.verify_token


def _holds_backup_codes(device: Device | None) -> bool:
    return hasattr(device, "token_set")


def _loosely(code: str) -> str:
    return re.sub(r"[\W_]", "", typed_code(code)).lower()


class TokenForm(OTPTokenForm):  # type: ignore[misc]
    otp_error_messages = OTPTokenForm.otp_error_messages | {
        "token_required": _("Please enter the code."),
        "invalid_token": _("That code is not right."),
        "not_interactive": _("This device shows its own codes, so there is nothing to send."),
        "challenge_exception": _("The code could not be sent. Please try again in a moment."),
        "challenge_message": "{0}",
    }

    def __init__(self, user: User, request: HttpRequest, *, bound: bool) -> None:
        devices = sorted(devices_for_user(user), key=_holds_backup_codes)  # Backup codes come last.
        self.devices = {one.persistent_id: one for one in devices if takes_codes(type(one))}
        self.has_security_key = len(self.devices) < len(devices)
        self.can_send = any(device.is_interactive() for device in self.devices.values())
        super().__init__(user, request, request.POST if bound else None, label_suffix="")
        self.fields["otp_device"].label = _("Device")
        self.fields["otp_token"].label = _("Code")
        self.fields["otp_token"].widget.attrs |= {
            "autocomplete": "one-time-code",
            "autocapitalize": "none",
            "autofocus": True,
        }

    def device_choices(self, user: User) -> list[tuple[str, str]]:
        return [(key, device.name) for key, device in self.devices.items()]

    @property
    def _device(self) -> Any:
        return self.devices.get(self.cleaned_data.get("otp_device"))

    def clean_otp_token(self) -> str:
        """Settle on one spelling before the code is verified, so that it costs only one try."""
        typed: str = self.cleaned_data["otp_token"][:255]
        if not _holds_backup_codes(self._device):
            return typed_code(typed) if typed_code(typed).isdecimal() else typed  # "123 456"
        codes: list[str] = list(self._device.token_set.values_list("token", flat=True))
        alike = [code for code in codes if constant_time_compare(_loosely(code), _loosely(typed))]
        return alike[0] if alike and typed not in alike else typed

    def clean(self) -> None:
        try:
            super().clean()
        except ValidationError as error:
            if error.code == "challenge_exception":  # Its own words may hold the code or a number.
                logger.warning("A code could not be sent: %s", type(error.__context__).__name__)
            if error.code == "not_interactive" and self._device and self._device.is_interactive():
                raise self._what_became_of_the_code() from None
            if error.messages == [gettext(_SENT_BY_EMAIL)]:
                raise ValidationError(_ON_ITS_WAY, code="challenge_message") from None
            raise

    def _what_became_of_the_code(self) -> ValidationError:
        """django-two-factor-auth's phones return nothing. They send a code unless throttled."""
        is_allowed, _reason = self._device.verify_is_allowed()
        if is_allowed:
            return ValidationError(_ON_ITS_WAY, code="challenge_message")
        return ValidationError(self.otp_error_messages["challenge_exception"])

    def verified_device(self) -> Device | None:
        """Validate the form. A wrong code counts even if the request is then rolled back."""
        with transaction.atomic(DEFAULT_DB_ALIAS):  # That is the database which django-otp uses.
            rollback.repeat_if_rolled_back(self._count_a_wrong_code, DEFAULT_DB_ALIAS)
            return self.user.otp_device if self.is_valid() else None

    def _count_a_wrong_code(self) -> None:
        typed = self.cleaned_data  # It lacks any field that is invalid.
        was_tried = typed.get("otp_token") and not typed.get("otp_challenge")
        was_right = getattr(self.user, "otp_device", None) is not None
        if was_tried and not was_right and hasattr(self._device, "throttle_increment"):
            with transaction.atomic(DEFAULT_DB_ALIAS):
                device = Device.from_persistent_id(self._device.persistent_id, for_verify=True)
                device.throttle_increment()
