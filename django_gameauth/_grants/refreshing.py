"""Keeps a player's tokens valid, with one refresh however many workers ask.

Outside a request, nothing repeats a write that the caller rolls back. The mark of a refusal is then
lost, and new tokens wait in the cache until the old ones expire or are refused.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from django.db import transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthCredentialError,
    AuthProviderError,
    AuthResponseError,
    SocialAuthBaseException,
)

from .._shared import conf, rollback
from .._shared.errors import describe, misconfigured
from .._shared.types import Link
from . import locking, rows, safe_cache
from .record import Record, TokenState
from .tokens import Tokens

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

# Long enough for the daily command to come by, and for most refresh tokens to run out.
RESCUE_SECONDS = 31 * 24 * 3600

_REASONS = {
    TokenState.NONE: "No token is stored.",
    TokenState.UNREADABLE: "No configured key opens the stored tokens.",
}


class AccountGrant:
    """One player's permission to call a provider."""

    def __init__(self, link: Link, load_backend: Callable[[], GameOAuth2]) -> None:
        self.link, self._load_backend = link, load_backend

    @cached_property
    def _backend(self) -> GameOAuth2:
        return self._load_backend()  # Loaded late: a valid token works with its backend off.

    @property
    def scopes(self) -> list[str] | None:
        tokens = rows.get_record(self.link).tokens()
        return tokens.scopes if tokens else None

    def tokens(self) -> Tokens:
        """Return valid tokens, refreshed if need be. Good ones cost no lock and no request."""
        record = rows.get_record(self.link)
        current = None if record.refused else record.tokens()
        if current and not (current.expiring if current.refresh else current.expired):
            return current
        try:
            return self.renew(current)
        except (AuthProviderError, AuthResponseError):
            if current and not current.expired:
                return current  # The refresh was early, so an outage need not matter yet.
            raise

    def refresh_now(self, record: Record | None = None) -> Tokens:
        """Refresh, and give a grant that was marked as refused another chance.

        Pass the link's ``record`` if it has been read already.
        """
        record = record or rows.get_record(self.link)
        tokens = record.tokens()
        if tokens and (tokens.refresh or record.refused):
            return self.renew(tokens, retry=True)
        return self.tokens()

    @sensitive_variables()
    def renew(
        self,
        stale: Tokens | None,
        *,
        revoked: bool = False,
        retry: bool = False,
        options: dict[str, object] | None = None,
    ) -> Tokens:
        """Replace ``stale``, unless a login or another worker already has."""
        if conf.token_storage(self.link.provider) == "none":
            raise misconfigured('Token storage is "none".', "GAMEAUTH_TOKEN_STORAGE")
        asked_at, refusal = time.time(), None
        with locking.locked(self.link) as grant:
            before = grant.record
            record = self._with_rolled_back_tokens(before)
            current = record.tokens()
            if current and (retry or not record.refused) and (current == stale or current.expired):
                self._require_same_client(record)
                try:
                    if current.refresh and not (revoked and current == stale):
                        record = self._refresh_at_provider(record, current, asked_at, options or {})
                    elif record.refused and not current.expired:
                        self._backend.user_data(current.access)  # Raises if it is still refused.
                        record = record.with_refusal("")
                    else:
                        record = record.with_refusal(_refusal_reason(current, revoked))
                except AuthCredentialError as error:
                    if error.stage != "refresh" and not is_permanent_refusal(error):
                        raise
                    record = record.with_refusal(describe(refusal := error))
            grant.record = record
            if record != before:  # Inside the block, because its own write may fail too.
                again = partial(self._store_after_rollback, before, record)
                rollback.repeat_if_rolled_back(again, rows.database_of(self.link))
        # A refusal is raised outside the lock's transaction, so that its record is not rolled back.
        tokens = record.tokens()
        if tokens and not record.refused:
            return tokens
        raise refusal or AuthCredentialError(
            None,
            _REASONS.get(record.state, "The grant has ended."),
            code="token_revoked" if revoked else "reauthentication_required",
            stage="refresh",
        )

    @sensitive_variables()
    def _store_after_rollback(self, before: Record, after: Record) -> None:
        """Store a refresh again, unless the link has got other tokens meanwhile."""
        with locking.locked(self.link) as grant:
            if grant.record.token_pair == before.token_pair:
                grant.record = grant.record.with_tokens_of(after)
                if before.token_pair and before.token_pair[1]:
                    self._uncache_new_tokens_on_commit(before.token_pair[1])

    def _require_same_client(self, record: Record) -> None:
        """Raise if the grant was issued to another client id, or outside the sandbox that is on.

        The provider would refuse our keys, and that must not end the grant.
        """
        backend = self._backend
        if conf.uses_sandbox(backend):
            if record.is_from_real_provider(backend.name):
                sentence = "The sandbox is on, and this grant is from the real provider."
                raise misconfigured(sentence, "GAMEAUTH_SANDBOX")
        elif record.client_id not in ("", backend.credential("KEY")):
            setting = backend.setting_name("KEY")
            sentence = f"This grant was issued to another app than the one in {setting}."
            raise misconfigured(sentence, setting)

    def _refresh_at_provider(
        self, record: Record, current: Tokens, asked_at: float, options: dict[str, object]
    ) -> Record:
        """Send the refresh token, and return the record with the new tokens."""
        if not self._backend.may_refresh(current):
            return record.with_refusal("")
        spent = str(current.refresh)
        failure_key = self._cache_key("failed", spent)
        if (safe_cache.get(failure_key) or 0) > asked_at:
            # Otherwise everyone in the queue would sit through a timeout of their own.
            raise AuthProviderError(
                None, "Another worker's refresh just failed.", code="unavailable", stage="refresh"
            )
        try:
            reply = self._backend.refresh_token(spent, **{"scopes": current.scopes, **options})
        except SocialAuthBaseException as error:
            if not isinstance(error, AuthCredentialError):
                safe_cache.put(failure_key, time.time(), 60)
            raise
        fresh = Tokens.from_reply(reply, current.scopes)
        if fresh.refresh not in (None, spent):
            # The old pair is dead now, but the caller's transaction may yet be rolled back.
            safe_cache.put_tokens(self._cache_key("successor", spent), fresh, RESCUE_SECONDS)
            self._uncache_new_tokens_on_commit(spent)
        record = replace(record.with_refusal(""), client_id=self._backend.credential("KEY"))
        return record.with_new_tokens(replace(fresh, refresh=fresh.refresh or spent))

    def store_rolled_back_tokens(self) -> None:
        """Store the tokens of any refresh whose transaction was rolled back."""
        with locking.locked(self.link) as grant:
            grant.record = self._with_rolled_back_tokens(grant.record)

    @sensitive_variables()
    def _with_rolled_back_tokens(self, record: Record) -> Record:
        """Return the record with the cached tokens of any refresh that was rolled back."""
        seen = set()
        while record.token_pair and (spent := record.token_pair[1]) and spent not in seen:
            seen.add(spent)
            if successor := safe_cache.get_tokens(self._cache_key("successor", spent)):
                record = record.with_new_tokens(successor)
                self._uncache_new_tokens_on_commit(spent)
        return record

    def _uncache_new_tokens_on_commit(self, spent: str) -> None:
        forget = partial(safe_cache.delete, self._cache_key("successor", spent))
        transaction.on_commit(forget, rows.database_of(self.link))

    def _cache_key(self, purpose: str, refresh_token: str) -> str:
        return safe_cache.key(purpose, self.link.provider, self.link.uid, refresh_token)


def is_permanent_refusal(error: AuthCredentialError) -> bool:
    """Return whether an API's refusal ends the grant.

    A ban or unaccepted rules give a 403, and may pass.
    """
    final = error.status_code != 403 or error.code == "token_revoked"
    return final and bool(error.context.get("own_refusal", True))


def _refusal_reason(tokens: Tokens, revoked: bool) -> str:
    if revoked:
        return "token_revoked: The provider says that the token was revoked."
    fate = "expired" if tokens.expired else "was refused"
    return f"reauthentication_required: The token {fate}, and there is no refresh token."
