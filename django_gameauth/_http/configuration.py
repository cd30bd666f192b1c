"""How a backend reads its hosts and credentials."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from django.urls import NoReverseMatch
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.strategy import BaseStrategy

from .._shared import conf
from .._shared.errors import misconfigured
from .._shared.text import PADDING, origin, web_url

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2
    from ..sandbox.base import Imitation

# social-core falls back to bare Django settings, where these names mean something else.
OWN_SETTINGS = {
    *("KEY", "SECRET", "API_KEY", "SCOPE"),
    *("BASE_URL", "AUTHORIZATION_URL", "ACCESS_TOKEN_URL", "REVOKE_TOKEN_URL"),
}


class Configuration:
    def __init__(self, backend: "GameOAuth2") -> None:
        self._backend = backend

    @sensitive_variables()
    def own_setting(self, name: str, default: Any) -> Any:
        """Ask the site's strategy, but take nothing that it found under a more general name."""
        backend, strategy = self._backend, self._backend.strategy
        try:
            strategy.get_setting(backend.setting_name(name))
        except NoReverseMatch:  # social-django takes a bare word in a _URL setting for a route.
            raise self._not_a_url(name) from None
        except (AttributeError, KeyError):
            general = default
            with suppress(NoReverseMatch):
                general = BaseStrategy.setting(strategy, name, default)
            with suppress(NoReverseMatch):
                value = strategy.setting(name, default=default, backend=backend)
                return default if value == general else value
            return default
        return strategy.setting(name, default=default, backend=backend)

    def imitation(self) -> "Imitation | None":
        if not (self._backend.IMITATION and conf.sandbox_allowed()):
            return None
        imitation: Imitation = import_string(self._backend.IMITATION).shared(self._backend.name)
        return imitation

    @sensitive_variables()
    def credential(self, name: str) -> str:
        if imitation := self._backend.imitation():
            return imitation.credential(name)
        setting = self._backend.setting_name(name)
        value = conf.pasted(self._backend.setting(name))
        if not value:
            raise misconfigured(f"{setting} is not set.", setting, "missing_setting")
        if not (value.isascii() and value.isprintable()):
            raise misconfigured(f"{setting} holds a line break or a non-ASCII character.", setting)
        return value

    def url(self, url: str) -> str:
        base = str(self._backend.setting("BASE_URL") or "").strip(PADDING).rstrip("/")
        if not base or self._backend.imitation():
            return url
        if not web_url(base) or "?" in base or "#" in base:
            raise self._not_a_url("BASE_URL")
        return base + url.removeprefix(origin(url))

    def _not_a_url(self, name: str) -> Exception:
        setting = self._backend.setting_name(name)
        return misconfigured(f"{setting} must look like https://host.example.", setting)
