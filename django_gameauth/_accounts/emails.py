"""Which email address a user gets. One that nobody has proved never selects a user."""

from __future__ import annotations

import re
from contextlib import suppress
from email.errors import HeaderParseError
from email.headerregistry import Address
from typing import Unpack

import idna
from django.apps import apps
from django.db import IntegrityError, router, transaction
from django.db.models import QuerySet
from social_core.pipeline.mail import mail_validation
from social_core.pipeline.social_auth import associate_by_email

from .._shared.social_auth import primary_queryset, user_model
from .._shared.types import Backend, PipelineKwargs, User
from . import usernames
from .user_model import email_field, needs_email

MAX_LENGTH = 254


class EmailTaken(Exception):
    """The address in a sign-up form is another user's."""


def normalize_email(address: object) -> str:
    """Return the address without quotes and with an ASCII domain, or ``""`` if that fails."""
    if not isinstance(address, str) or len(address) > MAX_LENGTH:
        return ""
    local, _at, domain = address.strip().rpartition("@")
    if not local.isascii() or "=?" in local:  # Mail software decodes "=?" as an encoded word.
        return ""
    try:
        parsed = Address(addr_spec=f"{local}@{idna.encode(domain, uts46=True).decode()}")
    except (ValueError, HeaderParseError, IndexError):
        return ""
    plain = f"{parsed.username}@{parsed.domain}"
    is_valid = parsed.addr_spec == plain and "" not in parsed.username.split(".")
    return plain if is_valid and "=?" not in plain else ""


def users_with_email(model: type[User], address: str) -> QuerySet[User]:
    """Return the users who have this address.

    Other code may have stored its domain in Unicode.
    """
    field, plain = email_field(model), normalize_email(address) or address
    if field is None or not plain:
        return primary_queryset(model).none()
    found = usernames.users_matching_iexact(model, field.name, plain)
    local, _at, domain = plain.rpartition("@")
    if "xn--" in domain:
        with suppress(ValueError):
            found |= usernames.users_matching_iexact(
                model, field.name, f"{local}@{idna.decode(domain)}"
            )
    return found


def is_taken(model: type[User], address: str) -> bool:
    return users_with_email(model, address).exists()


def normalize_for_model(model: type[User], address: object) -> str:
    """Return the normalised address, or ``""`` if the model's field is too short for it."""
    plain = normalize_email(address)
    return plain if len(plain) <= (getattr(email_field(model), "max_length", 0) or 254) else ""


def get_verified_email(context: PipelineKwargs) -> str:
    """Return the address that the provider or a mailed code has verified, or ``""``.

    It does not read ``details``, which any step can change.
    """
    provider = context["gameauth_player"]["verified_email"]
    return normalize_email(context.get("gameauth_proved_email") or provider).lower()


def _requires_email_validation(backend: Backend) -> bool:
    return bool(backend.REQUIRES_EMAIL_VALIDATION or backend.setting("FORCE_EMAIL_VALIDATION"))


def run_mail_validation(**context: Unpack[PipelineKwargs]) -> object:
    """Run ``mail_validation`` with the unverified address, so that it can mail a code there."""
    backend, details = context["backend"], context["details"]
    is_due = context.get("is_new") or backend.setting("PASSWORDLESS")
    mails = _requires_email_validation(backend) and is_due
    if not details.get("email"):
        context["details"] = details = details | {"email": details.get("unverified_email")}
    result = mail_validation(**context)
    return result or ({"gameauth_proved_email": details["email"]} if mails else None)


def run_associate_by_email(**context: Unpack[PipelineKwargs]) -> object:
    """Run ``associate_by_email``, but only for a verified address or one that a step supplied."""
    given = context["details"].get("email")
    if given == context["gameauth_player"]["verified_email"]:
        return associate_by_email(**context)
    address = normalize_email(given).lower()
    if not address:  # Without a plain spelling, we cannot tell where it came from.
        return None
    is_trusted = address == get_verified_email(context) or _was_added_by_site_step(address, context)
    return associate_by_email(**context) if is_trusted else None


def _was_added_by_site_step(address: str, context: PipelineKwargs) -> bool:
    """Return whether a step of the site supplied the address, and not the provider.

    A copy of the provider's address is recognised despite changes to its case, dots or ``+tag``,
    but not after a bigger change. If a backend with only the mixin has put an unverified address in
    ``details``, no address counts as the site's.
    """
    player = context["gameauth_player"]
    at_first = context["backend"].get_user_details(context["response"]).get("email")
    if at_first and not player["verified_email"]:  # A step may only have tidied that address.
        return False
    given = player["profile"]["email"]
    return given == player["verified_email"] or _comparison_key(address) != _comparison_key(given)


def _comparison_key(address: object) -> str:
    """Return the normalised address without the dots and the tag that a step may tidy away."""
    return re.sub(r"\.|\+[^@]*", "", normalize_email(address)).lower()


def stores_unverified_email(backend: Backend) -> bool:
    """Return whether a new user gets an address that the provider has not verified."""
    # allauth mails a password reset to any user's address, even if that user has no password.
    lets_its_owner_in = apps.is_installed("allauth.account")
    can_do_without = not needs_email(user_model(backend))
    return not (_requires_email_validation(backend) or (lets_its_owner_in and can_do_without))


def email_for_new_user(context: PipelineKwargs) -> str:
    """Return a new user's address.

    It may be unverified, because no step can look a user up by it any more.
    """
    backend, details = context["backend"], context["details"]
    email = context.get("email") or details.get("email")
    if not email and stores_unverified_email(backend):
        email = details.get("unverified_email")
    return normalize_for_model(user_model(backend), email)


def other_user_has_verified_email(user: User, context: PipelineKwargs) -> bool:
    """Return whether someone else has the address that this player has proved."""
    others = users_with_email(user_model(context["backend"]), get_verified_email(context))
    return others.exclude(pk=user.pk).exists()


def save_verified_email_if_blank(user: User, context: PipelineKwargs) -> None:
    """Give a user who has no address the one that the provider has verified."""
    backend, verified = context["backend"], context["gameauth_player"]["verified_email"]
    if context["details"].get("email") != verified or backend.ASSOCIATION_ONLY:
        return
    model = user_model(backend)
    field, address = email_field(model), normalize_for_model(model, verified)
    if not (field and address) or getattr(user, field.name):
        return
    if field.name in (backend.setting("PROTECTED_USER_FIELDS") or ()):
        return
    database = router.db_for_write(model)
    with suppress(IntegrityError), transaction.atomic(database):
        usernames.lock_usernames(model)
        user.refresh_from_db(database, [field.name])
        if not getattr(user, field.name) and not is_taken(model, address):
            setattr(user, field.name, address)
            user.save(update_fields=[field.name])
