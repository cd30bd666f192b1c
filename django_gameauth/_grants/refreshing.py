"""Keeps a player's tokens valid, with one refresh however many workers ask."""

import time
from functools import partial

from django.db import transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthCredentialError,
    AuthProviderError,
    AuthResponseError,
    SocialAuthBaseException,
)
from social_django.models import UserSocialAuth

from .. import providers
from .._shared import conf
from .._shared.errors import misconfigured
from . import stash
from .locking import database_of, locked
from .record import Record, TokenState
from .tokens import Tokens

# As long as any provider's refresh token is known to last.
RESCUE_SECONDS = 31 * 24 * 3600

_REASONS = {
    TokenState.NONE: "No token is stored.",
    TokenState.UNREADABLE: "No configured key opens the stored tokens.",
}


class AccountGrant:
    """One player's permission to call a provider."""

    def __init__(self, link: UserSocialAuth) -> None:
        self.link = link

    @property
    def scopes(self) -> list[str] | None:
        tokens = self._record.tokens()
        return tokens.scopes if tokens else None

    @property
    def _record(self) -> Record:
        return Record(self.link.extra_data)

    def tokens(self) -> Tokens:
        """Valid tokens. While the ones in hand are good, this costs no query and no request."""
        held = None if self._record.refused else self._record.tokens()
        if held and not (held.expiring if held.refresh else held.expired):
            return held
        try:
            return self.renew(held)
        except (AuthProviderError, AuthResponseError):
            if held and not held.expired:
                return held  # The refresh was early, so an outage need not matter yet.
            raise

    @sensitive_variables()
    def renew(self, stale: Tokens | None, *, revoked: bool = False) -> Tokens:
        """Replace ``stale``, unless a login or another worker already has."""
        if conf.token_storage(self.link.provider) == "none":
            raise misconfigured('Token storage is "none".', "GAMEAUTH_TOKEN_STORAGE")
        asked_at = time.time()
        refusal = None
        with locked(self.link):
            self._recover()
            current = self._record.tokens()
            if current and not self._record.refused and (current == stale or current.expired):
                if current.refresh and not (revoked and current == stale):
                    refusal = self._refresh(current, current.refresh, asked_at)
                else:
                    self._mark_refused()
        # Raised only now, so that the mark is saved.
        tokens = self._record.tokens()
        if tokens and not self._record.refused:
            return tokens
        raise refusal or AuthCredentialError(
            None,
            _REASONS.get(self._record.state, "The grant has ended."),
            code="token_revoked" if revoked else "reauthentication_required",
            stage="refresh",
        )

    def _refresh(
        self, current: Tokens, refresh_token: str, asked_at: float
    ) -> AuthCredentialError | None:
        failure_key = self._key("failed", refresh_token)
        if (stash.get(failure_key) or 0) > asked_at:
            # Otherwise everyone in the queue would sit through a timeout of their own.
            raise AuthProviderError(
                None, "Another worker's refresh just failed.", code="unavailable", stage="refresh"
            )
        backend = providers.load(self.link.provider)
        try:
            reply = backend.refresh_token(refresh_token, scopes=current.scopes)
        except AuthCredentialError as refusal:
            self._mark_refused()
            return refusal
        except SocialAuthBaseException:
            stash.put(failure_key, time.time(), 60)
            raise
        fresh = Tokens.from_reply(reply, current.scopes)
        if fresh.refresh not in (None, refresh_token):
            # The old pair is dead now, but the caller's transaction may yet be rolled back.
            stash.put_tokens(self._key("successor", refresh_token), fresh, RESCUE_SECONDS)
        self._store(fresh, refresh_token)
        return None

    def _recover(self) -> None:
        """Catch up with refreshes whose transaction was rolled back."""
        seen = set()
        while (tokens := self._record.tokens()) and tokens.refresh and tokens.refresh not in seen:
            seen.add(tokens.refresh)
            if successor := stash.get_tokens(self._key("successor", tokens.refresh)):
                self._store(successor, tokens.refresh)

    def _store(self, tokens: Tokens, spent: str) -> None:
        mode = conf.token_storage(self.link.provider)
        self.link.extra_data = self._record.with_new_tokens(tokens, mode).data
        forget = partial(stash.delete, self._key("successor", spent))
        transaction.on_commit(forget, database_of(self.link))

    def _mark_refused(self) -> None:
        mode = conf.token_storage(self.link.provider)
        self.link.extra_data = self._record.stored_as(mode).with_refused(True).data

    def _key(self, purpose: str, refresh_token: str) -> str:
        return stash.key(purpose, self.link.provider, self.link.uid, refresh_token)
