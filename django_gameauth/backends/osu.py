from datetime import timedelta
from typing import Any

from django.views.decorators.debug import sensitive_variables

from .base import GameOAuth2, Profile

HOST = "https://osu.ppy.sh"

# The reply also has pages of statistics, which a paused login would store.
_KEPT = ("id", "username", "avatar_url", "country_code", "playmode", "default_group", "join_date")


class OsuOAuth2(GameOAuth2):
    name = "osu"
    title = "osu!"

    AUTHORIZATION_URL = f"{HOST}/oauth/authorize"
    ACCESS_TOKEN_URL = f"{HOST}/oauth/token"
    USER_DATA_URL = f"{HOST}/api/v2/me"
    REVOKE_TOKEN_URL = f"{HOST}/api/v2/oauth/tokens/current"
    REVOKE_TOKEN_METHOD = "DELETE"
    REGISTRATION_URL = f"{HOST}/home/account/edit#new-oauth-application"

    ID_KEY = "id"
    NUMERIC_ID = True
    MUTABLE_ID_KEYS = ("username",)
    DEFAULT_SCOPE = ["identify"]
    KNOWN_SCOPES = (
        *("identify", "public", "friends.read", "forum.write"),
        *("chat.read", "chat.write", "chat.write_manage", "multiplayer.write_manage"),
    )
    CLIENT_CREDENTIALS = True
    APP_SCOPE = ("public",)
    KEEP_ALIVE_AFTER = timedelta(days=30)  # The refresh token lasts three months.
    MAX_RATE = 0.5  # Logins share the limit of 60 requests a minute.

    API_CLIENT = "django_gameauth.api.osu.OsuClient"
    IMITATION = "django_gameauth.sandbox.osu.Osu"

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        data = super().user_data(access_token)
        return {name: data[name] for name in data if name in _KEPT or name.startswith("is_")}

    def read_profile(self, data: dict[str, Any]) -> Profile:
        flags = ("is_restricted", "is_supporter", "is_bot")
        return Profile(
            display_name=data.get("username"),
            avatar_url=data.get("avatar_url"),
            profile_url=self.url(f"{HOST}/users/{data.get('id')}"),
            facts={"country": data.get("country_code"), "playmode": data.get("playmode")}
            | {name: data[name] for name in flags if isinstance(data.get(name), bool)},
        )
