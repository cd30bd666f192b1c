"""A grant as one value, with what else we know about its link."""

import time
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

from django.views.decorators.debug import sensitive_variables

from .._shared.conf import StorageMode
from . import encryption
from .tokens import LoginMetadata, Tokens, read_token

TokenPair = tuple[str, str | None]  # The access token and the refresh token.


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


@sensitive_variables()
def read_token_pair(fields: dict[str, object] | None) -> TokenPair | None:
    access = read_token((fields or {}).get("access_token"))
    return (access, read_token(fields.get("refresh_token"))) if fields and access else None


@dataclass(frozen=True)
class Record:
    """A link's grant. docs/reference/stored-format.rst describes the fields that are columns."""

    revision: int = 0
    sealed: str = field(default="", repr=False)
    granted_at: float | None = None
    issued_at: int | None = None
    lifetime: int | None = None
    scopes: list[str] | None = None
    client_id: str = ""
    refusal: str = ""
    refused_at: int | None = None
    sandbox: bool | None = None
    renamed_to: str = ""
    freed_at: int | None = None
    groups: dict[str, list[str]] | None = None

    #: Tokens that have yet to be encrypted. They count in place of ``sealed``.
    unsealed: TokenPair | None = field(default=None, repr=False)
    #: False for a link that only the site's earlier backend has written.
    is_ours: bool = True
    #: What _decrypt() has found so far. Changed copies share it, so that none decrypts again.
    decrypted: dict[str, tuple[TokenPair | None, bool]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @sensitive_variables()
    def _decrypt(self) -> tuple[TokenPair | None, bool]:
        """Return the decrypted tokens, and whether they are under the newest key."""
        if self.sealed and self.sealed not in self.decrypted:
            fields, has_newest_key = encryption.decrypt(self.sealed)
            self.decrypted[self.sealed] = read_token_pair(fields), has_newest_key
        return self.decrypted.get(self.sealed, (None, False))

    @property
    def token_pair(self) -> TokenPair | None:
        """The tokens, or ``None`` if there are none or no key opens them."""
        return self.unsealed or self._decrypt()[0]

    @property
    def needs_encryption(self) -> bool:
        """Whether there are tokens that are not encrypted under the newest key."""
        return bool(self.unsealed or (self.token_pair and not self._decrypt()[1]))

    def tokens(self) -> Tokens | None:
        if self.token_pair is None:
            return None
        return Tokens(*self.token_pair, self.issued_at or 0, self.lifetime, self.scopes)

    @property
    def refused(self) -> bool:
        return bool(self.refusal)

    @property
    def has_ever_had_grant(self) -> bool:
        """Whether a login has ever stored a grant. An imported link has had none."""
        return bool(self.granted_at or self.issued_at or self.sealed or self.unsealed)

    @property
    def is_freed_or_renamed(self) -> bool:
        """Whether the link's name is freed, or its player is known to have another one now."""
        return bool(self.freed_at or self.renamed_to)

    @property
    def state(self) -> TokenState:
        tokens = self.tokens()
        if tokens is None:
            return TokenState.UNREADABLE if self.sealed else TokenState.NONE
        if self.refused or (tokens.expired and not tokens.refresh):
            return TokenState.DEAD
        return TokenState.REFRESHABLE if tokens.expired else TokenState.VALID

    @property
    def is_usable(self) -> bool:
        """Whether calls can be made with the grant, as far as we know."""
        return self.state in (TokenState.VALID, TokenState.REFRESHABLE)

    def from_sandbox(self, provider: str) -> bool:
        """Return whether the sandbox made the link.

        Where that was not recorded, its tokens may tell.
        """
        return self._has_sandbox_tokens(provider) if self.sandbox is None else self.sandbox

    def is_from_real_provider(self, provider: str) -> bool:
        """Return whether a real login stored this, so that the sandbox has to leave it alone."""
        if self.sandbox or self._has_sandbox_tokens(provider):
            return False
        return self.is_ours or self.token_pair is not None

    def _has_sandbox_tokens(self, provider: str) -> bool:
        tokens = self.tokens()
        return tokens is not None and tokens.issued_by_sandbox(provider)

    # Each method below returns a changed copy.

    @sensitive_variables()
    def for_storage_mode(self, mode: StorageMode) -> Self:
        """Return the record with its tokens encrypted under the newest key, or without any.

        Tokens that no key opens are kept as they are.
        """
        if mode == "none":
            return replace(self, sealed="", unsealed=None)
        if self.token_pair is None or not self.needs_encryption:
            return self
        sealed = encryption.seal(
            dict(zip(("access_token", "refresh_token"), self.token_pair, strict=True))
        )
        self.decrypted[sealed] = self.token_pair, True
        return replace(self, sealed=sealed, unsealed=None)

    def without_tokens(self) -> Self:
        bare = replace(self, sealed="", unsealed=None, lifetime=None, scopes=None)
        return bare.with_refusal("")

    @sensitive_variables()
    def with_new_tokens(self, tokens: Tokens) -> Self:
        """Return the record with a reply's tokens. A missing refresh token keeps the stored one."""
        refresh = tokens.refresh or (
            self.token_pair[1] if self.token_pair and not self.refused else None
        )
        return replace(
            self.with_refusal(""),
            sealed="",
            unsealed=(tokens.access, refresh),
            issued_at=tokens.issued_at,
            lifetime=tokens.lifetime,
            scopes=tokens.scopes,
        )

    def with_tokens_of(self, other: "Record") -> Self:
        """Return the record with another one's tokens and what describes them."""
        names = ("sealed", "unsealed", "issued_at", "lifetime", "scopes", "refusal", "refused_at")
        return replace(self, **{name: getattr(other, name) for name in names})

    def with_grant_of(self, other: "Record", *, with_groups: bool) -> Self:
        """Return the record with the grant of another link of the same player."""
        record = replace(self.with_tokens_of(other), client_id=other.client_id)
        if with_groups and other.groups:
            return replace(record, groups=(self.groups or {}) | other.groups)
        return record

    def with_login(self, login: LoginMetadata, tokens: Tokens | None) -> Self:
        """Return the record after a login, with its tokens if it has kept any."""
        record = self
        if tokens is None or self.client_id not in ("", login.client_id):
            record = self.without_tokens()  # Another app's refresh token is of no use.
        return replace(
            record.with_new_tokens(tokens) if tokens else record,
            issued_at=int(login.at),
            lifetime=login.lifetime,
            scopes=login.scopes,
            granted_at=login.at,
            client_id=login.client_id,
            sandbox=bool(self.sandbox),
        )

    def with_refusal(self, reason: str) -> Self:
        """Return the record with the reason why the grant ended. ``""`` takes the mark away."""
        return replace(self, refusal=reason, refused_at=int(time.time()) if reason else None)
