"""Checks for a site that has django-allauth too."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.apps import apps
from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.checks import CheckMessage, Warning
from django.db import DatabaseError

from .. import providers
from .._accounts.emails import stores_unverified_email
from .._accounts.user_model import email_field
from .._shared import conf
from .._shared.social_auth import primary_queryset, provider_links
from ..backends._provider import GameBackend
from .backends import own_backends
from .pipeline import SET_THE_FORM, asks_for_email

_RISK = "allauth's password reset lets the owner of that mailbox into the player's user."


def unproved_addresses() -> Iterator[CheckMessage]:
    """Warn if allauth's password reset could be sent to an unverified address."""
    if not (apps.is_installed("allauth.account") and email_field(get_user_model())):
        return
    if getattr(settings, "GAMEAUTH_SIGNUP_FORM", None):
        if not conf.verify_email_enabled():
            yield Warning(
                f"GAMEAUTH_VERIFY_EMAIL is off, so a player can give any address. {_RISK}",
                hint="Remove GAMEAUTH_VERIFY_EMAIL, so that the sign-up form mails a code.",
                id="gameauth.W041",
            )
        return
    for backend in own_backends():
        if _may_give_an_unverified_address(backend) and stores_unverified_email(backend):
            yield Warning(
                f"AUTH_USER_MODEL needs an email address, and the one from {backend.title} may be "
                f"unverified. {_RISK}",
                hint=f"To prove each address with a mailed code, set {SET_THE_FORM}.",
                id="gameauth.W041",
            )


def _may_give_an_unverified_address(backend: GameBackend) -> bool:
    # A backend that has this method of its own decides for each player, as Discord's does.
    decides_each_time = type(backend).get_email_verified is not GameBackend.get_email_verified
    makes_users = not backend.ASSOCIATION_ONLY
    return (
        makes_users
        and asks_for_email(backend)
        and (decides_each_time or not backend.EMAIL_VERIFIED)
    )


def not_imported(databases: Sequence[str]) -> Iterator[CheckMessage]:
    """Warn if allauth has accounts at a provider, and none has been imported."""
    if not apps.is_installed("allauth.socialaccount"):
        return
    accounts = primary_queryset(apps.get_model("socialaccount", "SocialAccount"))  # type: ignore[misc]
    for backend in providers.load_all() if accounts.db in databases else ():
        with suppress(DatabaseError):  # The first "migrate" runs this before there is a table.
            if (
                accounts.filter(provider=backend.name).exists()
                and not provider_links(backend).exists()
            ):
                yield Warning(
                    f"django-allauth has {backend.name} accounts, and we have none. Each of those "
                    "players would get a second, empty user.",
                    hint='Run "manage.py gameauth_import_allauth". See the guide on allauth.',
                    id="gameauth.W035",
                )
