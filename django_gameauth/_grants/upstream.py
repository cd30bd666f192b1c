"""Gives social-auth's own ``UserSocialAuth`` methods our lock, and keeps tokens from their frames.

Its refresh asks the backend for a token, has it refreshed, and has the reply turned into
``extra_data``. Only that last call says which link it is about, so all the work waits for it.
"""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, SocialAuthBaseException

from .._shared import conf
from . import locking, withheld
from .record import Record, TokenState
from .refreshing import AccountGrant

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


class StoredToken(str):
    """Stands in for the refresh token of a record."""

    record: Record

    @classmethod
    def of(cls, record: Record) -> "StoredToken | None":
        tokens = record.tokens()
        if not (tokens and tokens.refresh) and record.state != TokenState.UNREADABLE:
            return None
        stand_in = cls("[stored]")
        stand_in.record = record
        return stand_in

    def reveal(self) -> str:
        tokens = self.record.tokens()
        if not (tokens and tokens.refresh):
            raise AuthCredentialError(code="reauthentication_required", stage="refresh")
        return tokens.refresh


class PutOffRefresh(dict[str, Any]):
    """Stands in for the reply. Its items are the arguments that the refresh was asked with."""

    @sensitive_variables()
    def carry_out(self, backend: "GameOAuth2", link: Any, extra_data: object) -> dict[str, Any]:
        if link is None:
            raise AuthCredentialError(backend, code="reauthentication_required", stage="refresh")
        held = Record(extra_data)
        AccountGrant(link, lambda: backend).renew(held.tokens(), **self)
        if conf.token_storage(backend.name) != "plain":
            withheld.warn(extra_data)
        return held.with_grant_of(Record(link.extra_data)).data


@sensitive_variables()
def revoke(backend: "GameOAuth2", link: Any) -> bool:
    """Revoke a link's tokens through social-core's hooks. A failure is logged, not raised."""
    record = locking.current(link)
    tokens = record.tokens()
    if tokens is None:
        return False
    sent, outcomes = [], []
    # The refresh token first: the access token may be what authorises both calls.
    for token in filter(None, (tokens.refresh, tokens.access)):
        with suppress(SocialAuthBaseException):
            call = _revocation(backend, token, tokens.access, link.uid)
            if call["url"] and call not in sent:
                sent.append(call)
                outcomes.append(backend.process_revoke_token_response(backend.request(**call)))
    return bool(sent) and len(outcomes) == len(sent) and all(outcomes)


@sensitive_variables()
def _revocation(backend: "GameOAuth2", token: str, access: str, uid: str) -> dict[str, Any]:
    headers = backend.revoke_token_headers(token, uid)
    basic = None if "Authorization" in headers else backend.auth_complete_credentials()
    fields = "params" if backend.REVOKE_TOKEN_METHOD == "GET" else "data"
    return {
        "url": backend.revoke_token_url(token, uid),
        "method": backend.REVOKE_TOKEN_METHOD,
        "headers": headers if headers or basic else backend.api_headers(access),
        "auth": basic,
        fields: backend.revoke_token_params(token, uid),
        "stage": "disconnect",
    }
