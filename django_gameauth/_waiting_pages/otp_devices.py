"""Describes a user's django-otp devices, whose own names are often only "default" or "backup"."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

from django.utils.translation import gettext as _
from django_otp.models import Device

# django-otp and django-two-factor-auth give these names, and a user has not chosen them.
_STOCK_NAMES = ("", "default", "backup", "backup code", "email")


class DeviceKind(StrEnum):
    APP = "app"
    EMAIL = "email"
    PHONE = "phone"
    BACKUP_CODES = "backup_codes"
    OTHER = "other"


def takes_codes(model: type[Device]) -> bool:
    """Return ``False`` for a security key, which is verified by a form and a script of its own."""
    return model.verify_token is not Device.verify_token


def device_kind(device: Device | None) -> DeviceKind:
    """Tell the kinds by their fields, since their models load only if their apps are installed."""
    fields = {
        "token_set": DeviceKind.BACKUP_CODES,
        "email": DeviceKind.EMAIL,
        "number": DeviceKind.PHONE,
        "drift": DeviceKind.APP,
    }
    return next((kind for name, kind in fields.items() if hasattr(device, name)), DeviceKind.OTHER)


def menu_sort_key(device: Device) -> tuple[bool, bool]:
    """Return a sort key that puts spare devices after the others, and backup codes last."""
    return device_kind(device) == DeviceKind.BACKUP_CODES, device.name == "backup"


def device_email(device: Any) -> str:
    """Return the address to which an email device sends its codes, or ``""``."""
    return device.email or getattr(device.user, "email", None) or ""


def device_label(device: Device) -> str:
    """Return the device's entry in the menu. Its reader has not given a code yet."""
    words = _describe_device(device)
    name: str = "" if device.name.lower() in _STOCK_NAMES else device.name
    return f"{words} ({name})" if words and name else words or name or _("Device")


def _describe_device(device: Any) -> str:
    match device_kind(device):
        case DeviceKind.APP:
            return _("Authenticator app")
        case DeviceKind.BACKUP_CODES:
            return _("Backup codes")
        case DeviceKind.EMAIL:
            local, _at, domain = device_email(device).rpartition("@")
            address = f"{local[:1]}…@{domain}"
            return _("Email to %(address)s") % {"address": address} if domain else _("Email")
        case DeviceKind.PHONE:
            is_call = getattr(device, "method", "") == "call"
            words = _("Call to %(number)s") if is_call else _("Text message to %(number)s")
            return words % {"number": f"…{str(device.number)[-4:]}"}
    return ""
