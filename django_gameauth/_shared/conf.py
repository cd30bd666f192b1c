"""The ``GAMEAUTH_`` settings, read on access."""

import re
import threading
from collections.abc import Iterable
from typing import Literal, cast, get_args

from django.conf import settings
from social_core.utils import setting_name

from .errors import misconfigured
from .social_auth import backend_classes
from .text import PADDING

StorageMode = Literal["encrypted", "plain", "none"]

RESERVED_USERNAMES = (
    *("admin", "administrator", "root", "superuser", "system"),
    *("staff", "moderator", "support", "webmaster"),
)

BOOLEAN_DEFAULTS = {
    "GAMEAUTH_VERIFY_EMAIL": True,
    "GAMEAUTH_MOVE_ACCOUNTS": False,
    "GAMEAUTH_MARK_LAST_USED": False,
}
_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}

# Set by the test helpers alone. It is no setting, so that no configuration can set it.
sandbox_for_tests = threading.Event()


def sandbox_requested() -> bool:
    # Identity, not truth: the string "False" must not let anyone be anyone.
    return getattr(settings, "GAMEAUTH_SANDBOX", False) is True or sandbox_for_tests.is_set()


def sandbox_active() -> bool:
    return (sandbox_requested() and bool(settings.DEBUG)) or sandbox_for_tests.is_set()


def sandbox_active_or_raise() -> bool:
    """Return whether the sandbox is on. Raise if it is asked for without ``DEBUG``."""
    if sandbox_requested() and not sandbox_active():
        raise misconfigured("GAMEAUTH_SANDBOX needs DEBUG = True.", "GAMEAUTH_SANDBOX")
    return sandbox_requested()


def uses_sandbox(backend: object) -> bool:
    """Return whether the sandbox imitates this backend's provider."""
    return bool(getattr(backend, "IMITATION", "")) and sandbox_active_or_raise()


def keeps_grants(provider: str) -> bool:
    """Return whether we store the provider's tokens.

    That stays so when its backend is turned off.
    """
    backend = backend_classes().get(provider)
    return backend is None or getattr(backend, "KEEPS_GRANTS", False)


def token_storage(provider: str) -> StorageMode:
    """Return how the provider's tokens are stored. Raise if the setting is invalid."""
    name = setting_name(provider, "TOKEN_STORAGE")
    if not hasattr(settings, name):
        if not getattr(backend_classes().get(provider), "STORES_TOKENS_UNASKED", True):
            return "none"
        name = "GAMEAUTH_TOKEN_STORAGE"
    mode = getattr(settings, name, "encrypted")
    mode = mode.strip().lower() if isinstance(mode, str) else mode
    if mode not in get_args(StorageMode):
        raise misconfigured(f'{name} must be "encrypted", "plain" or "none".', name)
    return cast(StorageMode, mode)


def parse_boolean(value: object) -> bool | None:
    """Return the boolean that a value spells, as from an environment variable, or ``None``."""
    return _BOOLEANS.get(str(value).strip(PADDING).lower())


def _boolean_setting(name: str) -> bool:
    value = parse_boolean(getattr(settings, name, None))
    return BOOLEAN_DEFAULTS[name] if value is None else value


def verify_email_enabled() -> bool:
    return _boolean_setting("GAMEAUTH_VERIFY_EMAIL")


def move_accounts_enabled() -> bool:
    return _boolean_setting("GAMEAUTH_MOVE_ACCOUNTS")


def mark_last_used_enabled() -> bool:
    return _boolean_setting("GAMEAUTH_MARK_LAST_USED")


def openplanet_secret() -> str:
    return as_trimmed_text(getattr(settings, "GAMEAUTH_OPENPLANET_SECRET", None))


def reserved_usernames() -> list[str]:
    return words(getattr(settings, "GAMEAUTH_RESERVED_USERNAMES", RESERVED_USERNAMES))


def readable_csrf_cookie_name() -> str:
    """Return the name of Django's CSRF cookie if a script can read it, and otherwise ``""``."""
    is_hidden = settings.CSRF_COOKIE_HTTPONLY or settings.CSRF_USE_SESSIONS
    return "" if is_hidden else str(settings.CSRF_COOKIE_NAME)


def as_trimmed_text(value: object) -> str:
    """Return a setting as text, without the spaces and line ends that pasting leaves."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")
    return text.strip(PADDING)


def words(value: object) -> list[str]:
    """Read ``"a b"``, ``"a, b"`` or any sequence of those as ``["a", "b"]``, without repeats."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = " ".join(word for item in value for word in words(item))
    return list(dict.fromkeys(re.findall(r"[^\s,\ufeff\u200b]+", str(value or ""))))
