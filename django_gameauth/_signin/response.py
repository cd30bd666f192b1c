"""The ``response`` argument of pipeline steps."""

from typing import Any

from .._grants.tokens import Tokens

_SEALED = "gameauth_sealed_tokens"
TOKEN_NAMES = ("access_token", "refresh_token")


class LoginResponse(dict[str, Any]):
    """The provider's reply, whose tokens can be looked up but are not among its items.

    A paused pipeline stores the items and an error report prints them, so they hold the
    tokens only sealed. ``response["access_token"]`` still works in a site's own steps.
    """

    def __init__(self, items: dict[str, Any], tokens: Tokens | None) -> None:
        super().__init__({name: items[name] for name in items if name not in TOKEN_NAMES})
        self.tokens = tokens

    @classmethod
    def of(cls, items: dict[str, Any]) -> "LoginResponse":
        """Restore one that a pause, or a step that copied it, made a plain dict."""
        return items if isinstance(items, cls) else cls(items, Tokens.unseal(items.get(_SEALED)))

    def keep_tokens_across_pauses(self) -> None:
        if self.tokens:
            self[_SEALED] = self.tokens.seal()

    def without_tokens(self) -> dict[str, Any]:
        return {name: value for name, value in self.items() if name != _SEALED}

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
