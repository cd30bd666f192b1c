"""A link's ``extra_data``: the profile, and a copy of the grant for code that reads it there."""

import json
import re
import time
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from typing import Any

from django.views.decorators.debug import sensitive_variables

from .._shared.conf import StorageMode, words
from ..profiles import Profile
from . import sealing
from .tokens import Login, Tokens, read_lifetime, read_seconds, read_token

KEY = "gameauth"
VERSION = 1  # Of this layout, which workers of an earlier release must still recognise.

# Other backends write expires_on (a time) or expires (a time or a duration).
_OTHER_EXPIRIES = ("expires_on", "expires")
_CREDENTIAL = re.compile(r"token|secret|password|(^|[_-]|api)key$", re.IGNORECASE)
# Columns of the table that are copied under their own names.
_FACTS = ("revision", "granted_at", "client_id", "refused_at", "sandbox", "renamed_to")


class TokenState(StrEnum):
    """What can be done with an account's tokens. Each member equals its lower-case name."""

    #: The access token can be used.
    VALID = "valid"
    #: The access token has expired, and the next call will refresh it.
    REFRESHABLE = "refreshable"
    #: The provider has refused the tokens, or they have expired for good.
    DEAD = "dead"
    #: None of the site's keys decrypts the tokens.
    UNREADABLE = "unreadable"
    #: No tokens are stored.
    NONE = "none"


class Record:
    """Reads one row's ``extra_data``. The ``with_`` methods return a changed copy."""

    RESERVED = (KEY, "access_token", "refresh_token", "auth_time", "expires_in", *_OTHER_EXPIRIES)

    def __init__(self, extra_data: object) -> None:
        if isinstance(extra_data, str):  # Some earlier backends encoded it twice.
            with suppress(ValueError):
                extra_data = json.loads(extra_data)
        # A plain copy, so that our own reads set off no warning (see withheld.py).
        self.data: dict[str, Any] = dict(extra_data) if isinstance(extra_data, dict) else {}
        ours = self.data.get(KEY)
        self._ours: dict[str, Any] = ours if isinstance(ours, dict) else {}

    @property
    def is_ours(self) -> bool:
        return bool(self._ours)

    @property
    def profile(self) -> dict[str, Any]:
        return self._ours.get("profile") or {}

    @property
    def revision(self) -> int:
        return self._ours.get("revision") or 0

    @property
    def issued_at(self) -> int:
        return read_seconds(self.data.get("auth_time")) or 0

    @property
    def granted_at(self) -> float:
        """When the login took place that the tokens descend from, or 0."""
        return self._ours.get("granted_at") or 0

    @property
    def scopes(self) -> list[str] | None:
        scopes: list[str] | None = self._ours.get("scopes", words(self.data.get("scope")) or None)
        return scopes

    @property
    def client_id(self) -> str:
        return self._ours.get("client_id") or ""

    @property
    def refused(self) -> bool:
        return bool(self._ours.get("refused"))

    @property
    def refusal(self) -> str:
        return (self._ours.get("refusal") or "unknown") if self.refused else ""

    @property
    def refused_at(self) -> int | None:
        return self._ours.get("refused_at") if self.refused else None

    @property
    def renamed_to(self) -> str:
        return self._ours.get("renamed_to") or ""

    @property
    def state(self) -> TokenState:
        tokens = self.tokens()
        if tokens is None:
            return TokenState.UNREADABLE if self._ours.get("sealed") else TokenState.NONE
        if self.refused or (tokens.expired and not tokens.refresh):
            return TokenState.DEAD
        return TokenState.REFRESHABLE if tokens.expired else TokenState.VALID

    def from_sandbox(self, provider: str) -> bool:
        """Whether the sandbox made the link. Format 1 has no mark, but its tokens may tell."""
        mark = self._ours.get("sandbox")
        return self._has_sandbox_tokens(provider) if mark is None else bool(mark)

    def is_real(self, provider: str) -> bool:
        """Whether a real login stored this, so that the sandbox has to leave it alone."""
        if self.from_sandbox(provider) or self._has_sandbox_tokens(provider):
            return False
        return self.is_ours or self.tokens() is not None

    def _has_sandbox_tokens(self, provider: str) -> bool:
        tokens = self.tokens()
        return tokens is not None and tokens.issued_by_sandbox(provider)

    @sensitive_variables()
    def tokens(self) -> Tokens | None:
        """The stored tokens, or ``None`` if there are none or no key opens them."""
        pair = self.data
        if not pair.get("access_token") and self._ours.get("version") == VERSION:
            pair = sealing.unseal(self._ours.get("sealed")) or {}
        access = read_token(pair.get("access_token"))
        if access is None:
            return None
        refresh = read_token(pair.get("refresh_token"))
        return Tokens(access, refresh, self.issued_at, self._lifetime, self.scopes)

    @property
    def _lifetime(self) -> int | None:
        for name in ("expires_in", *_OTHER_EXPIRIES) if self.issued_at else ():
            if seconds := read_seconds(self.data.get(name)):
                return read_lifetime(seconds) or read_lifetime(seconds - self.issued_at)
        return None

    @sensitive_variables()
    def sites_own_data(self) -> Any:
        """The other keys, without whatever an earlier backend may have kept a credential under."""
        tokens = self.tokens()
        own = {name: value for name, value in self.data.items() if name not in self.RESERVED}
        return _without_credentials(own, (tokens.access, tokens.refresh) if tokens else ())

    def is_stored_as(self, mode: StorageMode) -> bool:
        """Whether the tokens, if any, are as ``mode`` wants them, under the newest key."""
        in_clear = self.data.get("access_token") or self.data.get("refresh_token")
        sealed = self._ours.get("sealed")
        if in_clear:
            return mode == "plain"
        if sealed:
            return mode == "encrypted" and bool(sealing.unseal(sealed, newest_key_only=True))
        return True

    def supersedes(self, other: "Record") -> bool:
        """Whether this is ``other`` or a change to it, and not an older state written back."""
        if self.issued_at > other.issued_at:
            return True
        if self.revision < other.revision:
            return False
        return self.issued_at == other.issued_at or self._access() == other._access()

    def _access(self) -> str | None:
        tokens = self.tokens()
        return tokens.access if tokens else None

    # To and from the table.

    def columns(self) -> dict[str, Any]:
        sealed = self._ours.get("sealed")
        if self.data.get("access_token"):
            sealed = self.stored_as("encrypted")._ours.get("sealed")
        return {
            **{name: self._ours.get(name) for name in _FACTS},
            "sealed": sealed if isinstance(sealed, str) else "",
            "issued_at": self.issued_at or None,
            "lifetime": self._lifetime,
            "scopes": self.scopes,
            "client_id": self.client_id,
            "refusal": self.refusal,
            "renamed_to": self.renamed_to,
        }

    def with_row(self, row: Any) -> "Record":
        """Take the grant from its row, sealed. The profile and the site's own keys stay."""
        return self.with_tokens(None, "none")._with(
            {"auth_time": row.issued_at, "expires_in": row.lifetime},
            sealed=row.sealed or None,
            scopes=row.scopes,
            refused=bool(row.refusal),
            refusal=row.refusal,
            **{name: getattr(row, name) for name in _FACTS},
        )

    def with_grant_of(self, other: "Record") -> "Record":
        """Take the grant from another copy. The profile and the site's own keys stay."""
        own = {name: value for name, value in self.data.items() if name not in self.RESERVED}
        grant = {name: other.data[name] for name in self.RESERVED if name in other.data}
        return Record(own | grant)._with({}, profile=self.profile or other.profile)

    # Changes.

    @sensitive_variables()
    def with_tokens(self, tokens: Tokens | None, mode: StorageMode) -> "Record":
        """Replace the tokens, and leave the ``refused`` mark as it is."""
        # None rather than absent: social-core merges this into the row and cannot remove keys,
        # and it revokes on disconnect only where "access_token" is a key.
        data: dict[str, Any] = {"access_token": None, "refresh_token": None, "expires_in": None}
        data |= {name: None for name in _OTHER_EXPIRIES if name in self.data}
        sealed = None
        if tokens:
            data |= {"auth_time": tokens.issued_at, "expires_in": tokens.lifetime}
            pair = {"access_token": tokens.access, "refresh_token": tokens.refresh}
            if mode == "plain":
                data |= pair
            elif mode == "encrypted":
                sealed = sealing.seal(pair)
        return self._with(data, sealed=sealed, scopes=tokens.scopes if tokens else None)

    def stored_as(self, mode: StorageMode) -> "Record":
        """Store the same tokens afresh. Ones that no key opens are left for their key to return."""
        tokens = self.tokens()
        return self.with_tokens(tokens, mode) if tokens or mode == "none" else self

    def with_new_tokens(self, tokens: Tokens, mode: StorageMode) -> "Record":
        """Store a reply's tokens. One without a refresh token keeps the stored one."""
        if not tokens.refresh and not self.refused and (stored := self.tokens()):
            tokens = replace(tokens, refresh=stored.refresh)
        return self.with_tokens(tokens, mode).with_refusal("")

    def with_login(self, login: Login, tokens: Tokens | None, mode: StorageMode) -> "Record":
        if login.at < self.granted_at <= time.time():
            return self  # It was paused, and a later login has overtaken it.
        record = self
        if tokens is None or self.client_id not in ("", login.client_id):
            record = self.with_tokens(None, "none")  # Another app's refresh token is of no use.
        record = record.with_new_tokens(tokens, mode) if tokens else record.with_refusal("")
        return record._with(
            {"auth_time": int(login.at), "expires_in": login.lifetime},
            scopes=login.scopes,
            granted_at=login.at,
            client_id=login.client_id,
            sandbox=bool(self._ours.get("sandbox")),
        )

    def with_refusal(self, reason: str) -> "Record":
        """Record why the grant ended. An empty reason takes the mark away."""
        at = int(time.time()) if reason else None
        return self._with({}, refused=bool(reason), refusal=reason, refused_at=at)

    def with_profile(self, profile: Profile) -> "Record":
        if self.profile and not profile.complete:
            return self
        names = ("display_name", "avatar_url", "profile_url", "facts")
        return self._with({}, profile={name: getattr(profile, name) for name in names})

    def with_facts(self, **facts: Any) -> "Record":
        return self._with({}, **facts)

    def _with(self, data: dict[str, Any], **ours: Any) -> "Record":
        return Record({**self.data, **data, KEY: {**self._ours, **ours, "version": VERSION}})


def _without_credentials(value: Any, tokens: tuple[str | None, ...]) -> Any:
    if isinstance(value, dict):
        names = (name for name in value if not _CREDENTIAL.search(name))
        return {name: _without_credentials(value[name], tokens) for name in names}
    if isinstance(value, list):
        return [_without_credentials(item, tokens) for item in value]
    return None if any(token and token in str(value) for token in tokens) else value
