"""What the site's user model asks of an email address."""

from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import Field, UniqueConstraint


def email_field(model: Any) -> "Field[Any, Any] | None":
    try:
        field: Field[Any, Any] = model._meta.get_field(getattr(model, "EMAIL_FIELD", "email"))
    except FieldDoesNotExist:
        return None
    return field


def needs_email(model: Any) -> bool:
    """Whether a user without an address would be invalid, or clash with the next one."""
    field = email_field(model)
    if field is None:
        return False
    unique = field.unique or any(
        isinstance(rule, UniqueConstraint) and rule.fields == (field.name,) and not rule.condition
        for rule in model._meta.constraints
    )
    return field.name == model.USERNAME_FIELD or not field.blank or (unique and not field.null)
