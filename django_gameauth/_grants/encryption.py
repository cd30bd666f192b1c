"""Encrypts small JSON values with the site's keys."""

import base64
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.utils.encoding import force_bytes
from django.views.decorators.debug import sensitive_variables

from .._shared.conf import words
from .._shared.errors import misconfigured

SETTING = "GAMEAUTH_ENCRYPTION_KEYS"


@lru_cache(maxsize=16)
def _derive_key(secret: bytes) -> Fernet:
    # Part of the stored format: another label would make every stored token unreadable.
    key = HKDF(SHA256(), 32, salt=None, info=b"django-gameauth tokens v1").derive(secret)
    return Fernet(base64.urlsafe_b64encode(key))


@sensitive_variables()
def keys() -> list[Fernet]:
    """Return the site's keys, newest first.

    Derived keys come last, so that setting keys for the first time loses nothing.
    """
    configured = []
    for position, key in enumerate(words(getattr(settings, SETTING, None)), start=1):
        try:
            configured.append(Fernet(key))
        except ValueError:
            raise misconfigured(f"Key {position} of {SETTING} is no Fernet key.", SETTING) from None
    secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    return configured + [_derive_key(force_bytes(secret)) for secret in secrets]


@sensitive_variables()
def seal(value: Mapping[str, object]) -> str:
    """Return the value as JSON, encrypted with the newest key."""
    return keys()[0].encrypt(json.dumps(value).encode()).decode()


@sensitive_variables()
def unseal(sealed: object, *, newest_key_only: bool = False) -> dict[str, Any] | None:
    """Decrypt what ``seal()`` returned. Return ``None`` if it is damaged or no key opens it."""
    value, has_newest_key = decrypt(sealed)
    return value if has_newest_key or not newest_key_only else None


@sensitive_variables()
def decrypt(sealed: object) -> tuple[dict[str, Any] | None, bool]:
    """Return what ``unseal()`` does, and whether it was the newest key that opened it."""
    if isinstance(sealed, str):
        for position, key in enumerate(keys()):
            with suppress(InvalidToken, ValueError):
                return json.loads(key.decrypt(sealed)), position == 0
    return None, False
