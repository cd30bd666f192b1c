import base64
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.views.decorators.debug import sensitive_variables

from .base import GameOAuth2, Profile


def game_login(account_id: str | UUID) -> str:
    """The login that the game and its servers show. Raises ``ValueError`` unless given a UUID."""
    return base64.urlsafe_b64encode(UUID(str(account_id).strip()).bytes).decode().rstrip("=")


class TrackmaniaOAuth2(GameOAuth2):
    name = "trackmania"
    title = "Trackmania"

    AUTHORIZATION_URL = "https://api.trackmania.com/oauth/authorize"
    ACCESS_TOKEN_URL = "https://api.trackmania.com/api/access_token"
    USER_DATA_URL = "https://api.trackmania.com/api/user"
    REGISTRATION_URL = "https://api.trackmania.com"

    ID_KEY = "accountId"
    MUTABLE_ID_KEYS = ("displayName",)
    KNOWN_SCOPES = ("clubs", "read_favorite", "write_favorite")
    CLIENT_CREDENTIALS = True
    KEEP_ALIVE_AFTER = timedelta(days=14)  # The refresh token lasts about a month.

    API_CLIENT = "django_gameauth.api.trackmania.TrackmaniaClient"
    IMITATION = "django_gameauth.sandbox.trackmania.Trackmania"

    @sensitive_variables()
    def user_data(self, access_token: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        data = super().user_data(access_token)
        for name, older_name in (("accountId", "account_id"), ("displayName", "display_name")):
            if data.get(name) is None:
                data[name] = data.get(older_name)
        return data

    def read_profile(self, data: dict[str, Any]) -> Profile:
        facts = {}
        with suppress(ValueError):
            facts["login"] = game_login(data["accountId"])
        return Profile(display_name=data.get("displayName"), facts=facts)
