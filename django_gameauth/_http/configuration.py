"""How a backend reads its hosts, credentials and scopes."""

from typing import TYPE_CHECKING, Any, ClassVar

from django.http import HttpResponse
from django.urls import NoReverseMatch
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.backends.oauth import BaseOAuth2
from social_core.utils import setting_name

from .._shared import conf
from .._shared.errors import misconfigured
from .._shared.text import origin, web_url

if TYPE_CHECKING:
    from ..sandbox.base import Imitation

# social-core falls back to bare Django settings, where these names mean something else.
_OWN_SETTINGS = {
    *("KEY", "SECRET", "API_KEY", "SCOPE"),
    *("BASE_URL", "AUTHORIZATION_URL", "ACCESS_TOKEN_URL", "REVOKE_TOKEN_URL"),
}
# What copying from a web page or a file leaves around a value.
_PADDING = " \t\r\n\xa0\ufeff\u200b"


class Configuration(BaseOAuth2[HttpResponse]):
    #: Where a site owner gets the credentials.
    REGISTRATION_URL: ClassVar[str] = ""
    #: The settings that the provider hands out, without their prefix.
    CREDENTIALS: ClassVar[tuple[str, ...]] = ("KEY", "SECRET")
    #: Every scope there is. ``None`` turns the check for unknown scopes off.
    KNOWN_SCOPES: ClassVar[tuple[str, ...] | None] = None
    #: Dotted path of the sandbox's stand-in. Without one, the sandbox leaves the provider alone.
    IMITATION: ClassVar[str] = ""

    def setting(self, name: str, default: Any = None) -> Any:
        if name == "UUID_LENGTH":
            # The suffix of a taken username. Sixteen hex digits would bury the name.
            default = 4
        if name not in _OWN_SETTINGS:
            return super().setting(name, default)
        try:
            return self.strategy.get_setting(self.setting_name(name))
        except (AttributeError, KeyError):
            return default
        except NoReverseMatch:  # social-django takes a bare word in a _URL setting for a route.
            raise self._not_a_url(name) from None

    def setting_name(self, name: str) -> str:
        return setting_name(self.name, name)

    def imitation(self) -> "Imitation | None":
        """The provider's stand-in while the sandbox is on."""
        if not (self.IMITATION and conf.sandbox_requested()):
            return None
        if not conf.sandbox_active():
            raise misconfigured("GAMEAUTH_SANDBOX needs DEBUG = True.", "GAMEAUTH_SANDBOX")
        imitation: Imitation = import_string(self.IMITATION).shared(self.name)
        return imitation

    @sensitive_variables()
    def credential(self, name: str) -> str:
        """One of ``CREDENTIALS``, trimmed. Raises rather than let a blank one be sent."""
        if imitation := self.imitation():
            return imitation.credential(name)
        setting, value = self.setting_name(name), self.setting(name)
        value = value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")
        value = value.strip(_PADDING)
        if not value:
            raise misconfigured(f"{setting} is not set.", setting, "missing_setting")
        if not (value.isascii() and value.isprintable()):
            raise misconfigured(f"{setting} holds a line break or a non-ASCII character.", setting)
        return value

    def get_key_and_secret(self) -> tuple[str, str]:
        return self.credential("KEY"), self.credential("SECRET")

    def get_scope(self) -> list[str]:
        default = None if self.setting("IGNORE_DEFAULT_SCOPE") else self.DEFAULT_SCOPE
        return conf.words([default, self.setting("SCOPE")])

    def url(self, url: str) -> str:
        """Move one of the provider's URLs to ``BASE_URL``, if the site set that."""
        base = str(self.setting("BASE_URL") or "").strip(_PADDING).rstrip("/")
        if not base or self.imitation():
            return url
        if not web_url(base) or "?" in base or "#" in base:
            raise self._not_a_url("BASE_URL")
        return base + url.removeprefix(origin(url))

    def authorization_url(self) -> str:
        if imitation := self.imitation():
            return imitation.consent_url()
        return self.setting("AUTHORIZATION_URL") or self.url(self.AUTHORIZATION_URL)

    def access_token_url(self) -> str:
        return self.setting("ACCESS_TOKEN_URL") or self.url(self.ACCESS_TOKEN_URL)

    def _not_a_url(self, name: str) -> Exception:
        setting = self.setting_name(name)
        return misconfigured(f"{setting} must look like https://host.example.", setting)
