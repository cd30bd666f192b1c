"""Which email address a user gets. One that nobody has proved never selects a user."""

from contextlib import suppress
from typing import Any

from django.db import IntegrityError, router, transaction
from social_core.pipeline.mail import mail_validation

from . import usernames
from .user_model import email_field


class Taken(Exception):
    """The address in a sign-up form is another user's."""


def is_taken(model: Any, address: str) -> bool:
    field = email_field(model)
    return bool(field and address and usernames.holders(model, field.name, address).exists())


def fitting(model: Any, address: str | None) -> str:
    limit = getattr(email_field(model), "max_length", None)
    return address if address and len(address) <= (limit or len(address)) else ""


def _must_be_proved(backend: Any) -> bool:
    return bool(backend.REQUIRES_EMAIL_VALIDATION or backend.setting("FORCE_EMAIL_VALIDATION"))


def validate_by_mail(backend: Any, details: dict[str, Any], **context: Any) -> Any:
    """``mail_validation``, shown the unverified address. Later steps see it once it is proved."""
    mails = _must_be_proved(backend) and (context.get("is_new") or backend.setting("PASSWORDLESS"))
    if mails and not details.get("email"):
        details = details | {"email": details.get("unverified_email")}
    return mail_validation(backend=backend, details=details, **context)


def for_new_user(context: dict[str, Any]) -> str:
    """An unverified address comes in only now, after every lookup."""
    backend, details = context["backend"], context["details"]
    email = context.get("email") or details.get("email")
    if not email and not _must_be_proved(backend):
        email = details.get("unverified_email")
    return fitting(backend.strategy.storage.user.user_model(), email)


def fill_in(backend: Any, user: Any, details: dict[str, Any]) -> None:
    """Give a user who has no address the one that the provider has verified."""
    model = backend.strategy.storage.user.user_model()
    field, address = email_field(model), fitting(model, details.get("email"))
    if not (field and address and backend.EMAIL_VERIFIED) or getattr(user, field.name):
        return
    if backend.ASSOCIATION_ONLY or field.name in (backend.setting("PROTECTED_USER_FIELDS") or ()):
        return
    with suppress(IntegrityError), transaction.atomic(router.db_for_write(model)):
        usernames.hold_names(model)
        user.refresh_from_db(fields=[field.name])
        if not getattr(user, field.name) and not is_taken(model, address):
            setattr(user, field.name, address)
            user.save(update_fields=[field.name])
