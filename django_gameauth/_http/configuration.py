"""How a backend reads its hosts and credentials."""

from contextlib import suppress

from django.urls import NoReverseMatch
from django.views.decorators.debug import sensitive_variables
from social_core.strategy import BaseStrategy
from social_core.utils import setting_name

from .._shared import conf
from .._shared.errors import misconfigured
from .._shared.text import PADDING, is_base_url, origin
from .._shared.types import Backend

# social-core falls back to bare Django settings, where these names mean something else.
PROVIDER_ONLY_SETTINGS = {
    *("KEY", "SECRET", "API_KEY", "SCOPE", "OPTIONAL_SCOPE"),
    *("BASE_URL", "AUTHORIZATION_URL", "ACCESS_TOKEN_URL", "REVOKE_TOKEN_URL"),
}


class Configuration:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    @sensitive_variables()
    def provider_setting(self, name: str, default: object) -> object:
        """Return the provider's own setting, and never one that has a more general name."""
        backend, strategy = self._backend, self._backend.strategy
        try:
            strategy.get_setting(setting_name(backend.name, name))
        except NoReverseMatch:  # social-django takes a bare word in a _URL setting for a route.
            raise self._invalid_url_error(name) from None
        except (AttributeError, KeyError):
            general = default
            with suppress(NoReverseMatch):
                general = BaseStrategy.setting(strategy, name, default)
            with suppress(NoReverseMatch):
                value = strategy.setting(name, default=default, backend=backend)
                return default if value == general else value
            return default
        return strategy.setting(name, default=default, backend=backend)

    @sensitive_variables()
    def credential(self, name: str) -> str:
        """Return a trimmed credential. Raise if it is missing or unfit for a header."""
        setting = setting_name(self._backend.name, name)
        value = conf.as_trimmed_text(self._backend.setting(name))
        if not value:
            raise misconfigured(f"{setting} is not set.", setting, "missing_setting")
        if not (value.isascii() and value.isprintable()):
            raise misconfigured(f"{setting} holds a line break or a non-ASCII character.", setting)
        return value

    def url(self, url: str) -> str:
        """Return the URL on the host of ``BASE_URL``, if the site has set that."""
        base = str(self._backend.setting("BASE_URL") or "").strip(PADDING).rstrip("/")
        if not base or conf.uses_sandbox(self._backend):
            return url
        if not is_base_url(base):
            raise self._invalid_url_error("BASE_URL")
        return base + url.removeprefix(origin(url))

    def _invalid_url_error(self, name: str) -> Exception:
        setting = setting_name(self._backend.name, name)
        return misconfigured(f"{setting} must look like https://host.example.", setting)
