from datetime import timedelta
from typing import Any

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthException

from .._shared.text import one_line
from ..nicknames import strip_codes
from .base import GameOAuth2, Profile


class ManiaPlanetOAuth2(GameOAuth2):
    name = "maniaplanet"
    title = "ManiaPlanet"

    AUTHORIZATION_URL = "https://prod.live.maniaplanet.com/login/oauth2/authorize"
    ACCESS_TOKEN_URL = "https://prod.live.maniaplanet.com/login/oauth2/access_token"
    USER_DATA_URL = "https://prod.live.maniaplanet.com/webservices/me"
    EMAIL_URL = "https://prod.live.maniaplanet.com/webservices/me/email"
    REGISTRATION_URL = "https://www.maniaplanet.com"

    ID_KEY = "login"
    MUTABLE_ID_KEYS = ("nickname",)
    DEFAULT_SCOPE = ["basic"]
    KNOWN_SCOPES = ("basic", "email", "dedicated", "titles", "events", "maps")
    EMAIL_SCOPE = "email"
    GROUP_KIND = "zone"
    GROUP_PATTERN = r"World(\|[^|]+)*"
    MESSAGES = {
        "not_in_groups": _(
            "This site is only for %(provider)s players from these zones: %(groups)s."
        )
    }
    CLIENT_CREDENTIALS = True
    KEEP_ALIVE_AFTER = timedelta(days=7)  # The refresh token's lifetime is not published.

    API_CLIENT = "django_gameauth.api.maniaplanet.ManiaPlanetClient"
    IMITATION = "django_gameauth.sandbox.maniaplanet.ManiaPlanet"

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: Any) -> dict[str, Any]:
        data = super().user_data(access_token)
        wanted = self.EMAIL_SCOPE in (kwargs.get("scopes") or ())
        return data | {"email": self._fetch_email(access_token) if wanted else None}

    def _fetch_email(self, access_token: str) -> object:
        try:
            reply = self.get_json(self.url(self.EMAIL_URL), headers=self.api_headers(access_token))
        except AuthException:
            return None  # An account without an address may well answer with an error.
        return reply.get("email") if isinstance(reply, dict) else reply

    def read_profile(self, data: dict[str, Any]) -> Profile:
        login, nickname = data.get("login"), data.get("nickname")
        plain = one_line(strip_codes(nickname)) if isinstance(nickname, str) else ""
        return Profile(
            display_name=plain or login,
            usernames=(plain, login),
            email=data.get("email"),
            facts={"login": login, "nickname": nickname, "zone": data.get("path")},
        )

    def get_user_groups(self, response: dict[str, Any]) -> list[str]:
        levels = [level.strip() for level in one_line(response.get("path")).split("|") if level]
        return ["zone:" + "|".join(levels[:depth]) for depth in range(1, len(levels) + 1)]

    def refresh_token_params(self, token: str, *args: object, **kwargs: Any) -> dict[str, str]:
        params = super().refresh_token_params(token)
        # The granted scopes, not today's setting: a refresh may not ask for more.
        if scopes := kwargs.get("scopes"):
            params["scope"] = " ".join(scopes)
        return params
