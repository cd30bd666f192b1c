"""The format of ``UserSocialAuth.extra_data``. docs/tokens.rst describes it."""

from dataclasses import replace
from enum import StrEnum
from typing import Any

from django.views.decorators.debug import sensitive_variables

from .._shared.conf import StorageMode, words
from ..profiles import Profile
from . import sealing
from .tokens import Tokens, read_lifetime, read_seconds, read_token

KEY = "gameauth"
VERSION = 1

# Other backends write expires_on (a time) or expires (a time or a duration).
_OTHER_EXPIRIES = ("expires_on", "expires")


class TokenState(StrEnum):
    VALID = "valid"
    REFRESHABLE = "refreshable"
    DEAD = "dead"
    UNREADABLE = "unreadable"
    NONE = "none"


class Record:
    """Reads one row's ``extra_data``. The ``with_`` methods return a changed copy."""

    RESERVED = (KEY, "access_token", "refresh_token", "auth_time", "expires_in", *_OTHER_EXPIRIES)

    def __init__(self, extra_data: object) -> None:
        self.data: dict[str, Any] = extra_data if isinstance(extra_data, dict) else {}
        ours = self.data.get(KEY)
        self._ours: dict[str, Any] = ours if isinstance(ours, dict) else {}

    @property
    def profile(self) -> dict[str, Any]:
        return self._ours.get("profile") or {}

    @property
    def refused(self) -> bool:
        return bool(self._ours.get("refused"))

    @property
    def state(self) -> TokenState:
        tokens = self.tokens()
        if tokens is None:
            return TokenState.UNREADABLE if self._ours.get("sealed") else TokenState.NONE
        if self.refused or (tokens.expired and not tokens.refresh):
            return TokenState.DEAD
        return TokenState.REFRESHABLE if tokens.expired else TokenState.VALID

    @sensitive_variables()
    def tokens(self) -> Tokens | None:
        """The stored tokens, or ``None`` if there are none or no key opens them."""
        pair = self.data
        if not pair.get("access_token") and self._ours.get("version") == VERSION:
            pair = sealing.unseal(self._ours.get("sealed")) or {}
        access = read_token(pair.get("access_token"))
        if access is None:
            return None
        issued_at = read_seconds(self.data.get("auth_time"))
        return Tokens(
            access=access,
            refresh=read_token(pair.get("refresh_token")),
            issued_at=issued_at or 0,
            lifetime=self._lifetime(issued_at) if issued_at else None,
            scopes=self._ours.get("scopes", words(self.data.get("scope")) or None),
        )

    def _lifetime(self, issued_at: int) -> int | None:
        for name in ("expires_in", *_OTHER_EXPIRIES):
            if seconds := read_seconds(self.data.get(name)):
                return read_lifetime(seconds) or read_lifetime(seconds - issued_at)
        return None

    def is_stored_as(self, mode: StorageMode) -> bool:
        """Whether the tokens, if any, are as ``mode`` wants them, under the newest key."""
        in_clear = self.data.get("access_token") or self.data.get("refresh_token")
        sealed = self._ours.get("sealed")
        if in_clear:
            return mode == "plain"
        if sealed:
            return mode == "encrypted" and bool(sealing.unseal(sealed, newest_key_only=True))
        return True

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
        return self.with_tokens(tokens, mode).with_refused(False)

    def with_refused(self, refused: bool) -> "Record":
        return self._with({}, refused=refused)

    def with_profile(self, profile: Profile) -> "Record":
        if self.profile and not profile.complete:
            return self
        names = ("display_name", "avatar_url", "profile_url", "facts")
        return self._with({}, profile={name: getattr(profile, name) for name in names})

    def _with(self, data: dict[str, Any], **ours: Any) -> "Record":
        return Record({**self.data, **data, KEY: {**self._ours, **ours, "version": VERSION}})
