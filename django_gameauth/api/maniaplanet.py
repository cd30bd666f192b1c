from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, urlencode

from .. import providers
from .._shared.conf import words
from .base import Client

__all__ = ["ManiaPlanetClient", "implicit_authorize_url"]


class ManiaPlanetClient(Client):
    ROUTE_SCOPES = {
        "GET /webservices/me": "basic",
        "GET /webservices/me/email": "email",
        "GET /webservices/me/dedicated": "dedicated",
        "GET /webservices/me/maps": "maps",
    }

    def dedicated_servers(self) -> list[dict[str, Any]]:
        return self.objects(self.get("/webservices/me/dedicated"))

    def maps(self) -> list[Any] | dict[str, Any]:
        """The player's maps as ManiaPlanet sends them. The shape is not published."""
        reply = self.get("/webservices/me/maps")
        return reply if isinstance(reply, dict) else self.backend.expect(reply, list)


def implicit_authorize_url(
    redirect_uri: str, *, state: str, scopes: Iterable[str] | str = ("basic",)
) -> str:
    """Where a browser-only client sends a player to get a token of its own.

    That token is never accepted as a login. Make ``state`` random and compare it on return.
    """
    if not state:
        raise ValueError("state must not be empty.")
    backend = providers.load("maniaplanet")
    params = {
        "response_type": "token",
        "client_id": backend.credential("KEY"),  # No secret, whatever ManiaPlanet's page lists.
        "redirect_uri": redirect_uri,
        "scope": " ".join(words(scopes)),
        "state": state,
    }
    return f"{backend.authorization_url()}?{urlencode(params, quote_via=quote)}"
