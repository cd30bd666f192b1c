"""The ``response`` argument of pipeline steps."""

from dataclasses import asdict
from typing import Any

from .._grants.tokens import LoginMetadata, Tokens

_SEALED = "gameauth_sealed_tokens"
_LOGIN = "gameauth_login"
_REPLY = "gameauth_token_reply"
_PUBLIC = ("token_type", "expires_in", "scope")
TOKEN_NAMES = ("access_token", "refresh_token")


class LoginResponse(dict[str, Any]):
    """The provider's reply, whose tokens can be looked up but are not among its items.

    A paused pipeline stores the items and an error report prints them, so they hold the
    tokens only encrypted. ``response["access_token"]`` still works in a site's own steps.
    """

    def __init__(self, items: dict[str, Any], tokens: Tokens | None) -> None:
        super().__init__({name: items[name] for name in items if name not in TOKEN_NAMES})
        self.tokens = tokens

    @classmethod
    def from_token_reply(
        cls, data: dict[str, Any], reply: dict[str, Any], tokens: Tokens, login: LoginMetadata
    ) -> "LoginResponse":
        """Return the response for the profile ``data`` and the token ``reply``.

        Nothing in the reply may pass for a field of the profile.
        """
        public = {name: reply.get(name) for name in _PUBLIC}
        others = {name: reply[name] for name in reply if not _is_credential(name, reply[name])}
        return cls(data | public | {_LOGIN: asdict(login), _REPLY: others}, tokens)

    @classmethod
    def of(cls, items: dict[str, Any]) -> "LoginResponse":
        """Return the items as a ``LoginResponse``. A pause or a step may have made them a dict."""
        if isinstance(items, cls):
            return items
        return cls(items, Tokens.unseal(items.get(_SEALED)))

    def get_login_metadata(self, provider: str) -> LoginMetadata | None:
        if _LOGIN in self:
            return LoginMetadata(**self[_LOGIN])
        if tokens := self.tokens:  # Paused by an earlier release.
            sandbox = tokens.issued_by_sandbox(provider)
            return LoginMetadata(tokens.issued_at, tokens.lifetime, tokens.scopes, "", sandbox)
        return None

    @property
    def has_profile(self) -> bool:
        return not self.keys() <= {*_PUBLIC, _LOGIN, _REPLY}

    def keep_tokens_across_pauses(self) -> None:
        if self.tokens:
            self[_SEALED] = self.tokens.seal()

    def without_tokens(self) -> dict[str, Any]:
        """Return the profile and the rest of the token reply, for ``EXTRA_DATA``."""
        own = (_SEALED, _LOGIN, _REPLY)
        return {**self.get(_REPLY, {}), **{name: self[name] for name in self if name not in own}}

    def _token(self, name: object) -> str | None:
        if self.tokens is None or name not in TOKEN_NAMES:
            return None
        return self.tokens.access if name == "access_token" else self.tokens.refresh

    def __missing__(self, name: str) -> str:
        if token := self._token(name):
            return token
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return bool(self._token(name)) or super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self._token(name) or super().get(name, default)


def _is_credential(name: str, value: object) -> bool:
    return not isinstance(value, int | float) and name.lower().endswith(("token", "secret", "key"))
