"""Keeps a working grant with an optional scope when a login brings a token without that scope."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException

from .._grants import rows
from .._grants.api_calls import call_with_token
from .._grants.record import Record, TokenState
from .._grants.refreshing import AccountGrant
from .._grants.tokens import LoginMetadata, Tokens
from .._http import failures
from .._shared.errors import suppress_refusal_logs
from .._shared.types import Link

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


class StoredGrantCheck:
    """Decides for one login whether its token replaces the stored grant."""

    def __init__(self, backend: GameOAuth2) -> None:
        self._backend = backend
        self._has_asked = False
        #: The record of a grant that the provider has not accepted.
        self._failed: Record | None = None

    @sensitive_variables()
    def verify_stored_grant(self, link: Link, login: LoginMetadata, tokens: Tokens | None) -> None:
        """Find out whether the stored grant still works, if the login would take a scope from it.

        Call it before the link is locked, so that nobody waits for the provider's answer. It asks
        only once, although a login is stored again after a rollback.
        """
        if self._has_asked:
            return
        stored = rows.get_record(link)
        if self._is_worth_keeping(stored, stored.with_login(login, tokens)):
            self._has_asked = True
            if not self._provider_accepts_grant(link, stored):
                self._failed = stored

    @sensitive_variables()
    def choose_record(self, stored: Record, login: LoginMetadata, tokens: Tokens | None) -> Record:
        """Return what to store in place of ``stored``, which was read under the link's lock."""
        new = stored.with_login(login, tokens)
        # If another login has been stored since we asked, our answer is not about its grant.
        has_failed = self._failed and self._failed.granted_at == stored.granted_at
        if has_failed or not self._is_worth_keeping(stored, new):
            return new
        return replace(stored, granted_at=login.at)

    def _is_worth_keeping(self, stored: Record, new: Record) -> bool:
        backend = self._backend
        had, gets = (set(backend.granted_scopes(record)) for record in (stored, new))
        return (
            not (had - gets).isdisjoint(backend.get_optional_scope())
            and not backend.LOGIN_MAY_END_EARLIER_TOKENS
            and stored.is_usable
            and stored.client_id in ("", new.client_id)
            # Without the scope for groups, the daily run could not see a demotion.
            and backend.GROUP_SCOPE not in gets - had
        )

    @sensitive_variables()
    def _provider_accepts_grant(self, link: Link, stored: Record) -> bool:
        """Use the grant as ``account.api`` would. During an outage it counts as working."""
        backend = self._backend
        grant = AccountGrant(link, lambda: backend)
        try:
            with suppress_refusal_logs():
                if stored.state == TokenState.REFRESHABLE:
                    return bool(grant.tokens())
                return call_with_token(grant, backend.current_user_id, as_player=True) == link.uid
        except SocialAuthBaseException as error:
            return failures.is_outage(error)
