"""Revokes a link's tokens through social-core's hooks."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException

from .._shared.types import Link
from . import rows
from .refreshing import AccountGrant

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


@sensitive_variables()
def revoke_tokens(backend: GameOAuth2, link: Link) -> bool:
    """Ask the provider to revoke the link's tokens, and return whether it agreed.

    A failure is logged, not raised.
    """
    tokens = rows.get_record(link).tokens()
    if tokens is None:
        return False
    with suppress(SocialAuthBaseException):
        call = _build_request_kwargs(backend, tokens.access, tokens.access, link.uid)
        if call["url"] and tokens.expired and tokens.access in str(call["headers"]):
            # An expired token cannot authorise the call.
            tokens = AccountGrant(link, lambda: backend).tokens()
    # The refresh token first: the access token may be what authorises both calls.
    both = [token for token in (tokens.refresh, tokens.access) if token]
    sent, outcomes = [], []
    for token in both[:1] if backend.REVOKES_WHOLE_GRANT else both:
        with suppress(SocialAuthBaseException):
            call = _build_request_kwargs(backend, token, tokens.access, link.uid)
            if call["url"] and call not in sent:
                sent.append(call)
                outcomes.append(backend.process_revoke_token_response(backend.request(**call)))
    return bool(sent) and len(outcomes) == len(sent) and all(outcomes)


@sensitive_variables()
def _build_request_kwargs(backend: GameOAuth2, token: str, access: str, uid: str) -> dict[str, Any]:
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
