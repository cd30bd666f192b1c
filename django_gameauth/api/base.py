"""What every provider's client can do."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar
from urllib.parse import urlsplit

import requests
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthPolicyError

from .. import providers
from .._grants.api_calls import Grant, call_with_token
from .._grants.refreshing import AccountGrant
from .._shared.errors import misconfigured, spelled_out
from .._shared.text import origin, same_origin
from .._shared.types import Link
from ..backends.base import GameOAuth2

__all__ = ["Client"]

ResultT = TypeVar("ResultT")


class Client:
    """Calls one provider as a player, or as the site if ``uid`` is ``None``.

    ``get``, ``post``, ``put``, ``patch`` and ``delete`` take a path and the options of
    :meth:`request`. They return decoded JSON, or ``None`` for status 204.
    """

    #: ``"METHOD /path"`` and the scope it needs. Other routes are left to the provider to judge.
    ROUTE_SCOPES: ClassVar[Mapping[str, str]] = {}
    #: The beginnings of the paths that only a player's token can call.
    PLAYER_ROUTES: ClassVar[tuple[str, ...]] = ()

    def __init__(self, backend: GameOAuth2, grant: Grant, uid: str | None = None) -> None:
        self.backend, self.grant, self.uid = backend, grant, uid

    @classmethod
    def of(cls, account: Link, strategy: object = None) -> Self:
        """Return ``account.api`` with its exact type. Another provider's account raises.

        Pass a social-auth ``strategy`` if your keys depend on the request.
        """
        backend = providers.load_oauth2(account.provider, strategy)
        client = client_for(backend, AccountGrant(account, lambda: backend), account.uid)
        if not isinstance(client, cls):
            sentence = f"{cls.__name__} cannot act for an account at {backend.title}."
            raise misconfigured(sentence, code="unsupported_feature")
        return client

    @sensitive_variables()
    def get_access_token(self) -> str:
        """Return a valid token, for use with another library. It is renewed if need be."""
        return self.grant.tokens().access

    get_access_token.alters_data = True  # type: ignore[attr-defined]  # Keeps it out of templates.

    def get(self, path: str, **options: Any) -> Any:
        return self._request_json("GET", path, options)

    def post(self, path: str, **options: Any) -> Any:
        return self._request_json("POST", path, options)

    def put(self, path: str, **options: Any) -> Any:
        return self._request_json("PUT", path, options)

    def patch(self, path: str, **options: Any) -> Any:
        return self._request_json("PATCH", path, options)

    def delete(self, path: str, **options: Any) -> Any:
        return self._request_json("DELETE", path, options)

    def _request_json(self, method: str, path: str, options: dict[str, Any]) -> Any:
        reply = self.request(method, path, **options)
        if reply.status_code == 204 or (method != "GET" and not reply.content):
            return None
        return self.backend.decode(reply)

    @sensitive_variables()
    def request(
        self,
        method: str,
        path: str,
        *,
        params: Any = None,
        json: Any = None,
        data: Any = None,
        headers: Mapping[str, str] | None = None,
        scope: str | None = None,
        timeout: float | None = None,
    ) -> requests.Response:
        """Return the ``requests.Response`` itself, for its status or headers.

        With ``scope``, a grant that lacks that scope is reported before any request is sent.
        """
        method, url = method.upper(), self._resolve_url(path)
        self.check_route(method, path, scope)
        return self.with_token(
            lambda token: self.backend.request(
                url,
                method=method,
                params=params,
                json=json,
                data=data,
                headers={**(headers or {}), **self.backend.api_headers(token)},
                timeout=timeout,
            )
        )

    @sensitive_variables()
    def with_token(self, call: Callable[[str], ResultT]) -> ResultT:
        """Run ``call(token)``, and once more with a new token if the provider refuses that one."""
        return call_with_token(self.grant, call, as_player=bool(self.uid))

    def check_route(self, method: str, path: str, scope: str | None = None) -> None:
        path = "/" + urlsplit(path).path.strip("/")
        if self.uid is None and f"{path}/".startswith(self.PLAYER_ROUTES):
            sentence = f"{path} needs a player. Call it through account.api, not app_client()."
            raise misconfigured(sentence, code="unsupported_feature")
        self.require_scope(scope or self.ROUTE_SCOPES.get(f"{method} {path}"))

    def require_scope(self, scope: str | None) -> None:
        granted = self.grant.scopes if scope else None
        if granted is None or scope in granted:
            return
        needs = f"This call needs the {self.backend.title} scope {scope!r}."
        if self.uid is None:
            raise misconfigured(f"{needs} Pass it to app_client().", "scopes", "missing_setting")
        if scope not in (*self.backend.get_scope(), *self.backend.get_optional_scope()):
            setting, optional = map(self.backend.setting_name, ("SCOPE", "OPTIONAL_SCOPE"))
            advice = f"Add it to {setting}. If only some players need it, add it to {optional}."
            raise misconfigured(f"{needs} {advice}", setting, "missing_setting")
        sentence = f"{needs} The player has to reconnect to grant it."
        raise spelled_out(
            AuthCredentialError(self.backend, sentence, code="reauthentication_required")
        )

    def objects(self, value: Any, key: str | None = None) -> list[Any]:
        """Check that a reply, or its ``key``, is a list of objects."""
        if key and value != []:  # PHP writes an empty object as [].
            value = self.backend.expect(value, dict).get(key)
        return [self.backend.expect(item, dict) for item in self.backend.expect(value, list)]

    def _resolve_url(self, path: str) -> str:
        root = self.backend.url(origin(self.backend.USER_DATA_URL) + "/")
        absolute = re.match(r"\s*([a-z][a-z0-9+.-]*:|[/\\]{2})", path, re.IGNORECASE)
        url = path if absolute else root + path.lstrip("/")
        if not same_origin(url, root):
            sentence = f"Credentials are sent to {origin(root)} only."
            raise spelled_out(AuthPolicyError(self.backend, sentence))
        return url


def client_for(backend: GameOAuth2, grant: Grant, uid: str | None = None) -> Any:
    return import_string(backend.API_CLIENT)(backend, grant, uid)
