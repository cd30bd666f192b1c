"""Which email address a user gets. One that nobody has proved never selects a user."""

from typing import Any

from social_core.pipeline.mail import mail_validation

from .user_model import email_field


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
    limit = getattr(email_field(backend.strategy.storage.user.user_model()), "max_length", None)
    return str(email) if email and len(email) <= (limit or len(email)) else ""
