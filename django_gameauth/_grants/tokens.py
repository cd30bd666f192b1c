"""A provider's tokens and the rules for their expiry."""

import re
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from django.core import signing
from django.views.decorators.debug import sensitive_variables

from .._shared.conf import words
from .._shared.text import one_line
from . import encryption

REFRESH_AHEAD_SECONDS = 60
# Ely.by's tokens never expire, and it says so with a lifetime that ends in 2038.
LONGEST_LIFETIME = 366 * 24 * 3600


def read_token(value: object) -> str | None:
    """Return a token that is fit for an HTTP header, or ``None``."""
    return value if isinstance(value, str) and re.fullmatch(r"[!-~]{1,16384}", value) else None


def read_seconds(value: object) -> int | None:
    """Return a positive number, which may be spelled as a string, or ``None``."""
    match = re.fullmatch(r"([0-9]{1,12})(\.[0-9]*)?", str(value).strip())
    return (int(match[1]) or None) if match else None


def read_lifetime(value: object) -> int | None:
    seconds = read_seconds(value)
    return seconds if seconds and seconds <= LONGEST_LIFETIME else None


@dataclass(frozen=True)
class Tokens:
    access: str = field(repr=False)
    refresh: str | None = field(repr=False)
    issued_at: int
    lifetime: int | None  # None: good until the provider refuses it
    scopes: list[str] | None  # None: not recorded

    @classmethod
    def from_reply(cls, reply: dict[str, Any], requested: Iterable[str] | None) -> "Tokens":
        """Read a token reply whose ``access_token`` has been checked."""
        granted = words(one_line(reply.get("scope"), 2000))
        return cls(
            access=reply["access_token"],
            refresh=read_token(reply.get("refresh_token")),
            issued_at=int(time.time()),
            lifetime=read_lifetime(reply.get("expires_in")),
            scopes=granted or (None if requested is None else list(requested)),
        )

    @classmethod
    @sensitive_variables()
    def unseal(cls, sealed: object) -> "Tokens | None":
        fields = encryption.unseal(sealed)
        return cls(**fields) if fields else None

    @sensitive_variables()
    def seal(self) -> str:
        return encryption.seal(asdict(self))

    def issued_by_sandbox(self, provider: str) -> bool:
        # The sandbox signs its tokens with this public key. Production never imports it to ask.
        signer = signing.Signer(key="sandbox", salt=provider, fallback_keys=[])
        try:
            signer.unsign(self.access)
        except signing.BadSignature:
            return False
        return True

    @property
    def age(self) -> float:
        return time.time() - self.issued_at

    @property
    def expired(self) -> bool:
        return self.lifetime is not None and self.age >= self.lifetime

    @property
    def expiring(self) -> bool:
        if self.lifetime is None:
            return False
        # Wait for at least half the lifetime, so that a short-lived token is not refreshed at once.
        return self.age >= self.lifetime - min(REFRESH_AHEAD_SECONDS, self.lifetime / 2)


@dataclass(frozen=True)
class LoginMetadata:
    """What a login knows about its tokens. None of it is secret, so it outlives any pause."""

    at: float
    lifetime: int | None
    scopes: list[str] | None
    client_id: str
    sandbox: bool
