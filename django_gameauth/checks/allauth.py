"""Checks that players who came through django-allauth will find their users again."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.apps import apps
from django.core.checks import CheckMessage, Warning
from django.db import DatabaseError

from .. import providers
from .._shared.social import links_at, primary


def not_imported(databases: Sequence[str]) -> Iterator[CheckMessage]:
    if not apps.is_installed("allauth.socialaccount"):
        return
    accounts = primary(apps.get_model("socialaccount", "SocialAccount"))  # type: ignore[misc]
    for backend in providers.load_all() if accounts.db in databases else ():
        with suppress(DatabaseError):  # The first "migrate" runs this before there is a table.
            if accounts.filter(provider=backend.name).exists() and not links_at(backend).exists():
                yield Warning(
                    f"django-allauth has {backend.name} accounts, and we have none. Each of those "
                    "players would get a second, empty user.",
                    hint='Run "manage.py gameauth_import_allauth". See the guide on allauth.',
                    id="gameauth.W035",
                )
