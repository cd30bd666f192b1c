"""The client credentials grant."""

from __future__ import annotations

from typing import TYPE_CHECKING

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthConfigurationError, AuthCredentialError

from . import safe_cache
from .tokens import Tokens

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

UNKNOWN_LIFETIME_SECONDS = 3600


class AppGrant:
    """The site's own permission. Its token can be had again at will, so it needs no lock."""

    def __init__(self, backend: GameOAuth2, scopes: list[str]) -> None:
        self.backend = backend
        self.scopes = sorted(scopes or backend.APP_SCOPE)

    @property
    def _cache_key(self) -> str:
        client_id = self.backend.credential("KEY")
        return safe_cache.key("app", self.backend.access_token_url(), client_id, *self.scopes)

    def tokens(self) -> Tokens:
        return self.renew(None)

    def renew(self, stale: Tokens | None, *, revoked: bool = False) -> Tokens:
        """Return the cached token, or fetch a new one if that is ``stale`` or about to expire."""
        cached = safe_cache.get_tokens(self._cache_key)
        if cached and cached != stale and not cached.expiring:
            return cached
        tokens = self.fetch()
        safe_cache.put_tokens(self._cache_key, tokens, tokens.lifetime or UNKNOWN_LIFETIME_SECONDS)
        return tokens

    @sensitive_variables()
    def fetch(self) -> Tokens:
        key, secret = self.backend.get_key_and_secret()
        form = {"grant_type": "client_credentials", "client_id": key, "client_secret": secret}
        if self.scopes:
            form["scope"] = self.backend.SCOPE_SEPARATOR.join(self.scopes)
        try:
            reply = self.backend.request_tokens(form, "token_exchange")
        except AuthCredentialError as error:  # There is no code here that could be stale.
            raise AuthConfigurationError(error.backend, error.detail, stage=error.stage) from None
        return Tokens.from_reply(reply, self.scopes)
