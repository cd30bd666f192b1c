from collections.abc import Iterable
from typing import Any, TypedDict
from urllib.parse import quote, urlencode

from .. import providers
from .._shared.conf import words
from .base import Client

__all__ = ["DedicatedServer", "ManiaPlanetClient", "implicit_authorize_url"]


class DedicatedServer(TypedDict):
    """A server. Its ``last_used_date`` is an object with a ``timestamp``."""

    login: str
    last_used_date: Any


class ManiaPlanetClient(Client):
    """For the scopes ``titles`` and ``events``, whose routes are unconfirmed, use ``get()``."""

    PLAYER_ROUTES = ("/webservices/me/",)
    ROUTE_SCOPES = {
        "GET /webservices/me": "basic",
        "GET /webservices/me/email": "email",
        "GET /webservices/me/dedicated": "dedicated",
        "GET /webservices/me/maps": "maps",
    }

    def dedicated_servers(self) -> list[DedicatedServer]:
        """List the player's dedicated servers. It needs the scope ``dedicated``."""
        return self.objects(self.get("/webservices/me/dedicated"))

    def maps(self) -> list[Any] | dict[str, Any]:
        """Return the player's maps as they came, in an unpublished shape. It needs ``maps``."""
        reply = self.get("/webservices/me/maps")
        return reply if isinstance(reply, dict) else self.backend.expect(reply, list)


def implicit_authorize_url(
    redirect_uri: str, *, state: str, scopes: Iterable[str] | str = ("basic",)
) -> str:
    """Return the URL where a browser-only client sends a player to get a token of its own.

    That token is never accepted as a login. Make ``state`` random and compare it on return.
    """
    if not state:
        raise ValueError("state must not be empty.")
    backend = providers.load_oauth2("maniaplanet")
    params = {
        "response_type": "token",
        "client_id": backend.credential("KEY"),  # No secret, whatever ManiaPlanet's page lists.
        "redirect_uri": redirect_uri,
        "scope": " ".join(words(scopes)),
        "state": state,
    }
    return f"{backend.authorization_url()}?{urlencode(params, quote_via=quote)}"
