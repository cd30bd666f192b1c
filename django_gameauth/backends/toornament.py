from datetime import timedelta
from typing import Any

from .base import GameOAuth2, Profile


class ToornamentOAuth2(GameOAuth2):
    name = "toornament"
    title = "Toornament"

    AUTHORIZATION_URL = "https://account.toornament.com/oauth2/authorize"
    ACCESS_TOKEN_URL = "https://api.toornament.com/oauth/v2/token"
    USER_DATA_URL = "https://api.toornament.com/account/v2/me/info"
    REGISTRATION_URL = "https://developer.toornament.com"

    ID_KEY = "id"
    NUMERIC_ID = True
    MUTABLE_ID_KEYS = ("name",)
    CREDENTIALS = ("KEY", "SECRET", "API_KEY")
    DEFAULT_SCOPE = ["user:info"]
    KNOWN_SCOPES = (
        "user:info",
        *("participant:manage_registrations", "participant:manage_participations"),
        *("organizer:view", "organizer:admin", "organizer:result", "organizer:participant"),
        *("organizer:registration", "organizer:permission", "organizer:delete", "organizer:file"),
        *("organizer:placement", "platform:admin", "platform:user", "platform:team"),
    )
    CLIENT_CREDENTIALS = True
    KEEP_ALIVE_AFTER = timedelta(days=7)  # The refresh token lasts 14 days.

    API_CLIENT = "django_gameauth.api.toornament.ToornamentClient"
    IMITATION = "django_gameauth.sandbox.toornament.Toornament"

    def auth_headers(self) -> dict[str, str | bytes]:
        # Not documented for the token endpoint, but clients work with it and the host is the same.
        return {**super().auth_headers(), "X-Api-Key": self.credential("API_KEY")}

    def api_headers(self, access_token: str) -> dict[str, str]:
        return super().api_headers(access_token) | {"X-Api-Key": self.credential("API_KEY")}

    def read_profile(self, data: dict[str, Any]) -> Profile:
        return Profile(display_name=data.get("name"), facts={"country": data.get("country")})
