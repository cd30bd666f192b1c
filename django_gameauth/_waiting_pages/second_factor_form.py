"""The form for a second factor. django-otp verifies the code, and throttles wrong ones."""

from __future__ import annotations

import logging
import math
import re
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import DEFAULT_DB_ALIAS, transaction
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _
from django_otp import devices_for_user
from django_otp.forms import OTPTokenForm
from django_otp.models import Device, SideChannelDevice

from .._shared import rollback
from .._shared.text import normalize_code
from .._shared.types import User
from .otp_devices import (
    DeviceKind,
    device_email,
    device_kind,
    device_label,
    menu_sort_key,
    takes_codes,
)

logger = logging.getLogger(__name__)

_ON_ITS_WAY = _("A code is on its way.")


def _normalize_backup_code(code: str) -> str:
    return re.sub(r"[\W_]", "", normalize_code(code)).lower()


def _append_wait_time(words: str, until: datetime | None) -> str:
    if until is None:
        return words
    seconds = max(1, math.ceil((until - timezone.now()).total_seconds()))
    if seconds < 120:
        count = seconds
        wait = ngettext(
            "You can try again in %(count)d second.",
            "You can try again in %(count)d seconds.",
            count,
        )
    else:
        count = math.ceil(seconds / 60)
        wait = ngettext(
            "You can try again in %(count)d minute.",
            "You can try again in %(count)d minutes.",
            count,
        )
    return f"{words} {wait % {'count': count}}"


class SecondFactorForm(OTPTokenForm):  # type: ignore[misc]
    otp_error_messages = OTPTokenForm.otp_error_messages | {
        "token_required": _("Please enter the code."),
        "invalid_token": _("That code is not right."),
        "not_interactive": _("This device shows its own codes, so there is nothing to send."),
        "challenge_exception": _("The code could not be sent. Please try again in a moment."),
        "challenge_message": "{0}",
        "device_required": _("Please choose a device."),
    }

    def __init__(self, user: User, request: HttpRequest, *, bound: bool) -> None:
        devices = sorted(devices_for_user(user), key=menu_sort_key)
        self.devices = {one.persistent_id: one for one in devices if takes_codes(type(one))}
        self.has_security_key = len(self.devices) < len(devices)
        self.kinds = [device_kind(device) for device in self.devices.values()]
        #: The menu's entries for the devices that send a code.
        self.senders = [device_label(one) for one in self.devices.values() if one.is_interactive()]
        self.can_send = bool(self.senders)
        super().__init__(user, request, request.POST if bound else None, label_suffix="")
        self.fields["otp_device"].label = _("Device")
        self.fields["otp_token"].label = _("Code")
        self.fields["otp_token"].widget.attrs |= {
            "autocomplete": "one-time-code",
            "autocapitalize": "none",
            "autofocus": True,
        }

    def device_choices(self, user: User) -> list[tuple[str, str]]:
        return [(key, device_label(device)) for key, device in self.devices.items()]

    @property
    def _selected_device(self) -> Any:
        return self.devices.get(self.cleaned_data.get("otp_device"))

    def clean_otp_token(self) -> str:
        """Settle on one spelling before the code is verified, so that it costs only one try."""
        typed: str = self.cleaned_data["otp_token"][:255]
        if device_kind(self._selected_device) != DeviceKind.BACKUP_CODES:
            code = normalize_code(typed)  # As for "123 456".
            return code if code.isdecimal() else typed
        codes: list[str] = list(self._selected_device.token_set.values_list("token", flat=True))
        alike = [
            code
            for code in codes
            if constant_time_compare(_normalize_backup_code(code), _normalize_backup_code(typed))
        ]
        return alike[0] if alike and typed not in alike else typed

    def clean(self) -> None:
        """Run django-otp's checks, and put our translated words in place of its own."""
        if self._selected_device is None:
            raise ValidationError(self.otp_error_messages["device_required"], "device_required")
        if self.cleaned_data.get("otp_challenge"):
            self._require_can_send_code()
        try:
            super().clean()
        except ValidationError as error:
            if error.code is None:  # django-otp gives no code when the device is locked.
                raise self._throttled_error() from None
            if error.code == "challenge_exception":  # Its own words may hold the code or a number.
                logger.warning("A code could not be sent: %s", type(error.__context__).__name__)
            if error.code == "not_interactive" and self._selected_device.is_interactive():
                raise self._sent_or_throttled_error() from None
            # Any other device's challenge may be something that the player has to answer.
            sends_codes = isinstance(self._selected_device, SideChannelDevice)
            if error.code == "challenge_message" and sends_codes:
                raise ValidationError(_ON_ITS_WAY, "challenge_message") from None
            raise

    def _require_can_send_code(self) -> None:
        device = self._selected_device
        if device_kind(device) == DeviceKind.EMAIL and not device_email(device):
            words = gettext(
                "Your account here has no email address, so we cannot mail you a code. Please "
                "contact the site's staff."
            )
            raise ValidationError(words, "no_address")
        is_allowed, reason = device.generate_is_allowed()
        if not is_allowed:
            # The wait also follows a mail that has failed, so we do not say that one was sent.
            words = gettext("You cannot ask for another code yet.")
            until = (reason or {}).get("next_generation_at")
            raise ValidationError(_append_wait_time(words, until), "cooldown")

    def _throttled_error(self) -> ValidationError:
        _is_allowed, reason = self._selected_device.verify_is_allowed()
        if until := (reason or {}).get("locked_until"):
            words = gettext("After a wrong code, you have to wait before the next try.")
            return ValidationError(_append_wait_time(words, until), "throttled")
        return ValidationError(gettext("This device cannot be used just now."), "throttled")

    def _sent_or_throttled_error(self) -> ValidationError:
        """Return the message for a device whose challenge has returned nothing.

        django-two-factor-auth's phones do that. They send a code unless they are throttled.
        """
        is_allowed, _reason = self._selected_device.verify_is_allowed()
        return (
            ValidationError(_ON_ITS_WAY, "challenge_message")
            if is_allowed
            else self._throttled_error()
        )

    def verify_and_get_device(self) -> Device | None:
        """Validate the form, and return the device whose code was right, or ``None``.

        A wrong code counts even if the request is then rolled back.
        """
        with transaction.atomic(DEFAULT_DB_ALIAS):  # That is the database which django-otp uses.
            rollback.repeat_if_rolled_back(self._throttle_if_code_was_wrong, DEFAULT_DB_ALIAS)
            return self.user.otp_device if self.is_valid() else None

    def _throttle_if_code_was_wrong(self) -> None:
        typed = self.cleaned_data  # It lacks any field that is invalid.
        was_tried = typed.get("otp_token") and not typed.get("otp_challenge")
        was_right = getattr(self.user, "otp_device", None) is not None
        if was_tried and not was_right and hasattr(self._selected_device, "throttle_increment"):
            with transaction.atomic(DEFAULT_DB_ALIAS):
                device = Device.from_persistent_id(
                    self._selected_device.persistent_id, for_verify=True
                )
                device.throttle_increment()
