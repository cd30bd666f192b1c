"""Checks of how the site is put together."""

import sys
from collections.abc import Iterator

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning
from django.utils.module_loading import import_string
from social_core.exceptions import AuthConfigurationError
from social_django.middleware import SocialAuthExceptionMiddleware
from social_django.utils import load_strategy

from .._grants import encryption
from .._shared import conf
from ..middleware import GameAuthExceptionMiddleware
from .routes import has_own_route, how_to_silence


def _is_subclass(path: str, base: type) -> bool:
    try:
        found = import_string(path)
    except ImportError:
        return False  # Django reports that itself.
    return isinstance(found, type) and issubclass(found, base)


def middleware() -> Iterator[CheckMessage]:
    """Check that the exception middleware is installed."""
    if not any(_is_subclass(path, SocialAuthExceptionMiddleware) for path in settings.MIDDLEWARE):
        yield Error(
            "MIDDLEWARE has no exception middleware, so a player who cancels would get a 500.",
            hint='Add "django_gameauth.middleware.GameAuthExceptionMiddleware" to MIDDLEWARE.',
            id="gameauth.E003",
        )
    elif conf.mark_last_used_enabled() and not any(
        _is_subclass(path, GameAuthExceptionMiddleware) for path in settings.MIDDLEWARE
    ):
        yield Warning(
            "GAMEAUTH_MARK_LAST_USED has no effect, because only our middleware sets its cookie.",
            hint='Put "django_gameauth.middleware.GameAuthExceptionMiddleware" in place of '
            "social-django's in MIDDLEWARE.",
            id="gameauth.W040",
        )


def _debug_as_configured() -> bool:
    # Django's test runner turns DEBUG off and then runs the checks. The sandbox still refuses.
    state = getattr(sys.modules.get("django.test.utils"), "_TestState", None)
    return bool(settings.DEBUG or getattr(getattr(state, "saved_data", None), "debug", False))


def sandbox() -> Iterator[CheckMessage]:
    """Check that the sandbox is on only with ``DEBUG``, and has its page."""
    value = getattr(settings, "GAMEAUTH_SANDBOX", False)
    if value is True and not _debug_as_configured():
        yield Error(
            "GAMEAUTH_SANDBOX is on while DEBUG is off. The sandbox lets anyone be anyone.",
            hint="Remove GAMEAUTH_SANDBOX from these settings.",
            id="gameauth.E008",
        )
    elif value and value is not True:
        yield Error(
            "GAMEAUTH_SANDBOX is not a boolean.",
            hint="Set it to True or False.",
            id="gameauth.E008",
        )
    elif value is True and not has_own_route("sandbox", "provider"):
        yield Error(
            "GAMEAUTH_SANDBOX is on, but its consent page has no URL.",
            hint='Add path("accounts/", include("django_gameauth.urls")) to urlpatterns. '
            + how_to_silence("E009"),
            id="gameauth.E009",
        )


def booleans() -> Iterator[CheckMessage]:
    """Warn of a boolean setting that is neither true nor false."""
    for name, default in conf.BOOLEAN_DEFAULTS.items():
        if conf.parse_boolean(getattr(settings, name, default)) is None:
            yield Warning(
                f"{name} is neither true nor false, so its default applies, which is {default}.",
                hint="Set it to True or False. If it comes from the environment, check that the "
                "variable is set.",
                id="gameauth.W037",
            )


def encryption_keys() -> Iterator[CheckMessage]:
    """Check that each configured key is a Fernet key."""
    try:
        encryption.keys()
    except AuthConfigurationError as error:
        make = "from cryptography.fernet import Fernet; print(Fernet.generate_key().decode())"
        yield Error(str(error), hint=f'Make one with: python -c "{make}"', id="gameauth.E007")


def storage() -> Iterator[CheckMessage]:
    """Warn if the site keeps links in a table of its own."""
    from social_django.models import UserSocialAuth

    links: type = load_strategy().storage.user
    if not issubclass(links, UserSocialAuth):
        yield Warning(
            "SOCIAL_AUTH_STORAGE keeps links in a table of its own. Players can sign in, but "
            "GameAccount.objects, the Game accounts admin, the gameauth commands and the test "
            "helpers do not see their accounts.",
            hint="Make your link model a proxy of UserSocialAuth. Otherwise reach an account "
            "with GameAccount.from_link(link), and silence this check.",
            id="gameauth.W009",
        )


def cache_is(alias: str, *kinds: str) -> bool:
    """Return whether a cache is one of Django's own, given as ``"locmem.LocMemCache"``."""
    path = settings.CACHES.get(alias, {}).get("BACKEND", "")
    bases = (import_string(f"django.core.cache.backends.{kind}") for kind in kinds)
    return any(_is_subclass(path, base) for base in bases)


def sqlite_transactions() -> Iterator[CheckMessage]:
    """Warn of ``ATOMIC_REQUESTS`` on SQLite without immediate transactions."""
    for alias, database in settings.DATABASES.items():
        options = database.get("OPTIONS")
        mode = str(options.get("transaction_mode") if isinstance(options, dict) else "").upper()
        is_sqlite = str(database.get("ENGINE")).endswith(("sqlite3", "spatialite"))
        if is_sqlite and database.get("ATOMIC_REQUESTS") and mode not in ("IMMEDIATE", "EXCLUSIVE"):
            yield Warning(
                f"DATABASES[{alias!r}] is SQLite with ATOMIC_REQUESTS, so logins that overlap "
                'fail with "database is locked".',
                hint='Add "transaction_mode": "IMMEDIATE" to its OPTIONS.',
                id="gameauth.W023",
            )


def plugin_limits() -> Iterator[CheckMessage]:
    """Warn if the cache cannot count the calls to the ``openplanet/`` route."""
    loses_counts = cache_is("default", "db.DatabaseCache", "filebased.FileBasedCache")
    if conf.openplanet_secret() and loses_counts:
        yield Warning(
            "CACHES['default'] loses counts when calls overlap, so the limits on the openplanet/ "
            "route will not hold.",
            hint="Use Redis or Memcached as the default cache.",
            id="gameauth.W024",
        )
