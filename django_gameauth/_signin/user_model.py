"""What the site's user model asks of a username and an email address."""

import inspect
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import CharField, Field, TextField, UniqueConstraint


def _field(model: Any, name: str) -> "Field[Any, Any] | None":
    try:
        field: Field[Any, Any] = model._meta.get_field(name)
    except FieldDoesNotExist:
        return None
    return field


def email_field(model: Any) -> "Field[Any, Any] | None":
    return _field(model, getattr(model, "EMAIL_FIELD", "email"))


def signs_in_by_email(model: Any) -> bool:
    return bool(getattr(model, "EMAIL_FIELD", "email") == model.USERNAME_FIELD)


def name_field(model: Any) -> "Field[Any, Any] | None":
    """The field that takes a player's name, if there is one."""
    field = _field(model, "username" if signs_in_by_email(model) else model.USERNAME_FIELD)
    return field if isinstance(field, CharField | TextField) else None


def accepts(model: Any, argument: str) -> bool:
    """Whether the manager's ``create_user()`` can be given this argument."""
    create_user = getattr(model._default_manager, "create_user", lambda **fields: None)
    parameters = inspect.signature(create_user).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return argument in parameters or (takes_any and _field(model, argument) is not None)


def user_fields(model: Any) -> list[str]:
    """The default of social-core's ``USER_FIELDS``, whose own has an ``email`` for any model."""
    names = ("email", getattr(model, "EMAIL_FIELD", "email"))
    return ["username", *[name for name in names if accepts(model, name)][:1]]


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


def is_staff(user: Any) -> bool:
    return bool(getattr(user, "is_staff", False) or getattr(user, "is_superuser", False))
