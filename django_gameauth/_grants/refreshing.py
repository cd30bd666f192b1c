"""Keeps a player's tokens valid, with one refresh however many workers ask."""

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from django.db import transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthCredentialError,
    AuthProviderError,
    AuthResponseError,
    SocialAuthBaseException,
)

from .._shared import conf
from .._shared.errors import describe, misconfigured
from . import locking, stash
from .record import Record, TokenState
from .tokens import Tokens

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

# As long as any provider's refresh token is known to last.
RESCUE_SECONDS = 31 * 24 * 3600

_REASONS = {
    TokenState.NONE: "No token is stored.",
    TokenState.UNREADABLE: "No configured key opens the stored tokens.",
}


class AccountGrant:
    """One player's permission to call a provider."""

    def __init__(self, link: Any, load_backend: Callable[[], "GameOAuth2"]) -> None:
        self.link, self._load_backend = link, load_backend

    @cached_property
    def _backend(self) -> "GameOAuth2":
        return self._load_backend()  # Only when needed: a valid token outlives its backend.

    @property
    def scopes(self) -> list[str] | None:
        tokens = locking.current(self.link).tokens()
        return tokens.scopes if tokens else None

    @property
    def _record(self) -> Record:
        """The grant, while the lock is held or just after."""
        return Record(self.link.extra_data)

    def tokens(self) -> Tokens:
        """Valid tokens. While the ones in hand are good, this takes no lock and no request."""
        record = locking.current(self.link)
        held = None if record.refused else record.tokens()
        if held and not (held.expiring if held.refresh else held.expired):
            return held
        try:
            return self.renew(held)
        except (AuthProviderError, AuthResponseError):
            if held and not held.expired:
                return held  # The refresh was early, so an outage need not matter yet.
            raise

    def refresh_now(self) -> Tokens:
        """Refresh, and give a grant that was marked as refused another chance."""
        record = locking.current(self.link)
        tokens = record.tokens()
        if tokens and (tokens.refresh or record.refused):
            return self.renew(tokens, retry=True)
        return self.tokens()

    @sensitive_variables()
    def renew(
        self, stale: Tokens | None, *, revoked: bool = False, retry: bool = False, **options: Any
    ) -> Tokens:
        """Replace ``stale``, unless a login or another worker already has."""
        if conf.token_storage(self.link.provider) == "none":
            raise misconfigured('Token storage is "none".', "GAMEAUTH_TOKEN_STORAGE")
        asked_at = time.time()
        refusal = None
        with locking.locked(self.link):
            self._recover()
            current, refused = self._record.tokens(), self._record.refused
            if current and (retry or not refused) and (current == stale or current.expired):
                self._require_its_own_app()
                try:
                    if current.refresh and not (revoked and current == stale):
                        self._refresh(current, current.refresh, asked_at, options)
                    elif refused and not current.expired:
                        self._try_again(current)
                    else:
                        self._mark_refused(_reason_for(current, revoked))
                except AuthCredentialError as error:
                    self._mark_refused(describe(refusal := error))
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

    def _require_its_own_app(self) -> None:
        """Any other app would be refused, and that says nothing about the grant."""
        backend, record = self._backend, self._record
        if backend.imitation():
            if record.is_real(backend.name):
                sentence = "The sandbox is on, and this grant is from the real provider."
                raise misconfigured(sentence, "GAMEAUTH_SANDBOX")
        elif record.client_id not in ("", backend.credential("KEY")):
            setting = backend.setting_name("KEY")
            sentence = f"This grant was issued to another app than the one in {setting}."
            raise misconfigured(sentence, setting)

    def _refresh(
        self, current: Tokens, refresh_token: str, asked_at: float, options: dict[str, Any]
    ) -> None:
        failure_key = self._key("failed", refresh_token)
        if (stash.get(failure_key) or 0) > asked_at:
            # Otherwise everyone in the queue would sit through a timeout of their own.
            raise AuthProviderError(
                None, "Another worker's refresh just failed.", code="unavailable", stage="refresh"
            )
        try:
            options = {"scopes": current.scopes} | options
            reply = self._backend.refresh_token(refresh_token, **options)
        except SocialAuthBaseException as error:
            if not isinstance(error, AuthCredentialError):
                stash.put(failure_key, time.time(), 60)
            raise
        fresh = Tokens.from_reply(reply, current.scopes)
        if fresh.refresh not in (None, refresh_token):
            # The old pair is dead now, but the caller's transaction may yet be rolled back.
            stash.put_tokens(self._key("successor", refresh_token), fresh, RESCUE_SECONDS)
        self._store(fresh, refresh_token)
        self.link.extra_data = self._record.with_facts(
            client_id=self._backend.credential("KEY")
        ).data

    def _try_again(self, current: Tokens) -> None:
        """There is nothing to refresh with, so see whether the provider takes the token now."""
        self._backend.user_data(current.access)
        self.link.extra_data = self._record.with_refusal("").data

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
        transaction.on_commit(forget, locking.database_of(self.link))

    def _mark_refused(self, reason: str) -> None:
        mode = conf.token_storage(self.link.provider)
        self.link.extra_data = self._record.stored_as(mode).with_refusal(reason).data

    def _key(self, purpose: str, refresh_token: str) -> str:
        return stash.key(purpose, self.link.provider, self.link.uid, refresh_token)


def _reason_for(tokens: Tokens, revoked: bool) -> str:
    if revoked:
        return "token_revoked: The provider says that the token was revoked."
    fate = "expired" if tokens.expired else "was refused"
    return f"reauthentication_required: The token {fate}, and there is no refresh token."
