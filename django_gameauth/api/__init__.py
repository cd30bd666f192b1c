"""Clients for calling a provider: ``account.api`` as a player, ``app_client()`` as the site."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, overload

from .. import providers
from .._grants.app_grant import AppGrant
from .._shared import conf
from .._shared.errors import misconfigured
from .base import client_for

if TYPE_CHECKING:
    from .maniaplanet import ManiaPlanetClient
    from .osu import OsuClient
    from .toornament import ToornamentClient
    from .trackmania import TrackmaniaClient

__all__ = ["app_client"]

Scopes = Iterable[str] | str


@overload
def app_client(
    name: Literal["maniaplanet"], scopes: Scopes = (), strategy: object = None
) -> "ManiaPlanetClient": ...
@overload
def app_client(
    name: Literal["trackmania"], scopes: Scopes = (), strategy: object = None
) -> "TrackmaniaClient": ...
@overload
def app_client(
    name: Literal["toornament"], scopes: Scopes = (), strategy: object = None
) -> "ToornamentClient": ...
@overload
def app_client(
    name: Literal["osu"], scopes: Scopes = (), strategy: object = None
) -> "OsuClient": ...
@overload
def app_client(name: str, scopes: Scopes = (), strategy: object = None) -> Any: ...
def app_client(name: str, scopes: Scopes = (), strategy: object = None) -> Any:
    """Return a client that acts as the site, through the client credentials grant.

    ManiaPlanet, Trackmania, Toornament and osu! offer that grant. Another provider, or one that is
    not enabled, raises ``AuthConfigurationError``. Nothing is sent until the client's first
    call. Its token is cached, encrypted, for each client id and set of scopes. Pass a
    social-auth ``strategy`` if your keys depend on the request.
    """
    backend = providers.load_oauth2(name, strategy)
    if not backend.CLIENT_CREDENTIALS:
        sentence = f"Client credentials are not offered by {backend.title}. Use account.api."
        raise misconfigured(sentence, code="unsupported_feature")
    return client_for(backend, AppGrant(backend, conf.words(scopes)))
