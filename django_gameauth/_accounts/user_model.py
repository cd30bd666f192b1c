"""What the site's user model asks of a username and an email address, and who may sign in."""

from __future__ import annotations

import inspect

from django.conf import settings
from django.core.exceptions import FieldDoesNotExist
from django.db.models import CharField, Field, TextField, UniqueConstraint

from .._shared.social_auth import primary_queryset
from .._shared.types import User


def get_field_or_none(model: type[User], name: str) -> Field[object, object] | None:
    try:
        field = model._meta.get_field(name)
    except FieldDoesNotExist:
        return None
    return field if isinstance(field, Field) else None


def _email_field_name(model: type[User]) -> str:
    return getattr(model, "EMAIL_FIELD", "email")


def _username_field_name(model: type[User]) -> str:
    return getattr(model, "USERNAME_FIELD", "username")


def email_field(model: type[User]) -> Field[object, object] | None:
    return get_field_or_none(model, _email_field_name(model))


def signs_in_by_email(model: type[User]) -> bool:
    return _email_field_name(model) == _username_field_name(model)


def username_field(model: type[User]) -> Field[object, object] | None:
    """Return the field that takes a player's name, if there is one."""
    field = get_field_or_none(
        model, "username" if signs_in_by_email(model) else _username_field_name(model)
    )
    return field if isinstance(field, CharField | TextField) else None


def create_user_accepts(model: type[User], argument: str) -> bool:
    """Return whether the manager's ``create_user()`` can be given this argument."""
    create_user = getattr(model._default_manager, "create_user", lambda **fields: None)
    parameters = inspect.signature(create_user).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return argument in parameters or (takes_any and get_field_or_none(model, argument) is not None)


def default_user_fields(model: type[User]) -> list[str]:
    """Return our default for ``USER_FIELDS``. social-core's has ``email`` for any model."""
    names = dict.fromkeys(("email", _email_field_name(model)))
    return ["username", *[name for name in names if create_user_accepts(model, name)][:1]]


def needs_email(model: type[User]) -> bool:
    """Return whether a user without an address would be invalid, or clash with the next one."""
    field = email_field(model)
    if field is None:
        return False
    unique = field.unique or any(
        isinstance(rule, UniqueConstraint) and rule.fields == (field.name,) and not rule.condition
        for rule in model._meta.constraints
    )
    return signs_in_by_email(model) or not field.blank or (unique and not field.null)


def is_staff(user: User) -> bool:
    return bool(getattr(user, "is_staff", False) or getattr(user, "is_superuser", False))


def is_active(user: User) -> bool:
    """Return whether the user is active, and is not banned by social-auth's own filter either."""
    active = getattr(user, "is_active", True)
    if not (active() if callable(active) else active):
        return False
    wanted = getattr(settings, "SOCIAL_AUTH_ACTIVE_USERS_FILTER", None)
    return (
        not wanted
        or primary_queryset(user._meta.model).filter(pk=user.pk).filter(**wanted).exists()
    )
