"""Checks of what is fine on a developer's computer, and not in production."""

from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

import django
from django.conf import settings
from django.core.checks import CheckMessage, Warning

from .. import providers
from .._http.configuration import PROVIDER_ONLY_SETTINGS
from .._shared import conf
from .backends import own_backends
from .site import cache_is

_URLS = sorted(name for name in PROVIDER_ONLY_SETTINGS if name.endswith("_URL"))
_NON_DELIVERING_BACKENDS = [
    f"django.core.mail.backends.{kind}.EmailBackend" for kind in ("console", "dummy", "filebased")
]


def rollback_cache() -> Iterator[CheckMessage]:
    """Warn if the cache cannot keep a refreshed token through a rollback and a crash."""
    rotating = any(
        backend.KEEP_ALIVE_AFTER and backend.REFRESH_TOKEN_WORKS_ONCE
        for backend in providers.load_all_oauth2()
    )
    atomic = any(database.get("ATOMIC_REQUESTS") for database in settings.DATABASES.values())
    if (
        rotating
        and atomic
        and cache_is("default", "locmem.LocMemCache", "dummy.DummyCache", "db.DatabaseCache")
    ):
        yield Warning(
            "ATOMIC_REQUESTS is on, and CACHES['default'] cannot rescue a token: if a request "
            "refreshes one and its worker then dies, the new token is lost.",
            hint="Use Redis or Memcached as the default cache.",
            id="gameauth.W008",
        )


def plain_http() -> Iterator[CheckMessage]:
    """Warn of a provider's URL that is set to plain HTTP."""
    names = [backend.setting_name(name) for backend in own_backends() for name in _URLS]
    for name in (*names, "GAMEAUTH_OPENPLANET_URL"):
        url = conf.as_trimmed_text(getattr(settings, name, None)).lower()
        if url.startswith("http://") and not _is_loopback(url):
            yield Warning(
                f"{name} uses http, so others on the network can read and change what is sent.",
                hint="Use https, or remove the setting to use the provider's own address.",
                id="gameauth.W033",
            )


def _is_loopback(url: str) -> bool:
    with suppress(ValueError):
        host = urlsplit(url).hostname or ""
        return host.rpartition(".")[2] == "localhost" or ip_address(host).is_loopback
    return False


def mail() -> Iterator[CheckMessage]:
    """Warn if the sign-up form mails codes through a backend that delivers nothing."""
    if django.VERSION >= (6, 1) and hasattr(settings, "MAILERS"):
        name, backend = "MAILERS", settings.MAILERS.get("default", {}).get("BACKEND")
    else:
        name, backend = "EMAIL_BACKEND", getattr(settings, "EMAIL_BACKEND", None)
    mails_codes = getattr(settings, "GAMEAUTH_SIGNUP_FORM", None) and conf.verify_email_enabled()
    if mails_codes and backend in _NON_DELIVERING_BACKENDS:
        yield Warning(
            f"{name} sends no mail, so new players do not get the code of GAMEAUTH_SIGNUP_FORM.",
            hint="Use a mail backend that delivers, such as Django's SMTP backend.",
            id="gameauth.W034",
        )
