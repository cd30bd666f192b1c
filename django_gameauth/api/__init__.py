"""Clients for calling a provider: ``account.api`` as a player, ``app_client()`` as the site."""

from collections.abc import Iterable
from typing import Any

from .. import providers
from .._grants.app_grant import AppGrant
from .._shared import conf
from .._shared.errors import misconfigured
from .base import client_for

__all__ = ["app_client"]


def app_client(name: str, scopes: Iterable[str] | str = ()) -> Any:
    """A client that acts as the site, through the client credentials grant.

    Nothing is sent until its first call. Raises ``AuthConfigurationError`` if the backend is
    not enabled or the provider does not offer that grant.
    """
    backend = providers.load(name)
    if not backend.CLIENT_CREDENTIALS:
        sentence = f"Client credentials are not offered by {backend.title}. Use account.api."
        raise misconfigured(sentence, code="unsupported_feature")
    return client_for(backend, AppGrant(backend, conf.words(scopes)))
