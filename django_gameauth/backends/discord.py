import math
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import ErrorStage

from .. import __version__
from .._accounts import group_settings
from .._shared.text import origin, web_url
from ._discord_servers import API, ServerMemberships
from .base import GameOAuth2, Profile, failures

CDN = "https://cdn.discordapp.com"
_BLOCKED_BY_CLOUDFLARE = 40333


class DiscordOAuth2(GameOAuth2):
    name = "discord"
    title = "Discord"

    AUTHORIZATION_URL = "https://discord.com/oauth2/authorize"
    ACCESS_TOKEN_URL = f"{API}/oauth2/token"
    REVOKE_TOKEN_URL = f"{API}/oauth2/token/revoke"
    USER_DATA_URL = f"{API}/users/@me"
    REGISTRATION_URL = "https://discord.com/developers/applications"

    ID_KEY = "id"
    NUMERIC_ID = True
    MUTABLE_ID_KEYS = ("username", "global_name", "email")
    DEFAULT_SCOPE = ["identify"]
    EMAIL_SCOPE = "email"
    EMAIL_VERIFIED = True
    ERROR_CODE_KEY = "code"
    GROUP_KIND = "server"
    GROUP_PATTERN = "[0-9]{1,20}"
    FURTHER_GROUP_KINDS = {"role": "[0-9]{1,20}:[0-9]{1,20}"}
    GROUP_SCOPE = "guilds.members.read"
    MESSAGES = {
        "not_in_groups": _(
            "This site is only for members of its %(provider)s server, and you may need a certain "
            "role there. Join the server and accept its rules, or ask the site's staff."
        )
    }
    KEEP_ALIVE_AFTER = timedelta(days=7)  # The refresh token's lifetime is not published.
    REVOKES_WHOLE_GRANT = True
    LOGIN_MAY_END_EARLIER_TOKENS = True

    API_CLIENT = "django_gameauth.api.discord.DiscordClient"
    IMITATION = "django_gameauth.sandbox.discord.Discord"

    def get_scope(self) -> list[str]:
        for_groups = [self.GROUP_SCOPE] if self.needs_groups() else []
        return list(dict.fromkeys([*super().get_scope(), *for_groups]))

    def user_agent(self) -> str:
        """Return the ``User-Agent`` in Discord's form, since Cloudflare may block any other.

        The site's address is known only in a request.
        """
        site = origin(str(self.redirect_uri)) if web_url(self.redirect_uri) else "django-gameauth"
        return f"DiscordBot ({site}, {__version__})"

    def is_own_refusal(self, body: dict[str, object]) -> bool:
        return "error" in body or body.get("code", _BLOCKED_BY_CLOUDFLARE) != _BLOCKED_BY_CLOUDFLARE

    def retry_after(self, body: dict[str, object], headers: Mapping[str, str]) -> str | None:
        seconds = body.get("retry_after")
        in_body = str(math.ceil(seconds)) if isinstance(seconds, int | float) else None
        return super().retry_after(body, headers) or in_body

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        if status in (403, 404) and not self.is_own_refusal(body):
            return failures.UNAVAILABLE
        return super().classify(body, stage, status)

    def revoke_token_headers(self, token: object, uid: object) -> dict[str, Any]:
        return dict(self.auth_headers())

    @sensitive_variables()
    def revoke_token_params(self, token: object, uid: object) -> dict[str, Any]:
        key, secret = self.get_key_and_secret()
        return {"token": token, "client_id": key, "client_secret": secret}

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        data = super().user_data(access_token)
        data.pop("server_groups", None)
        if self._should_fetch_groups(kwargs):
            with self._tag_errors_with_uid(data):
                data["server_groups"] = ServerMemberships(self, access_token).fetch_groups(
                    group_settings.configured_groups(self)
                )
        return data

    def get_user_groups(self, response: dict[str, Any]) -> list[str] | None:
        return (
            response["server_groups"]
            if "server_groups" in response
            else group_settings.default_groups_if_not_fetched(self)
        )

    def get_email_verified(self, response: dict[str, Any]) -> bool:
        return response.get("verified") is True

    def read_profile(self, data: dict[str, Any]) -> Profile:
        uid, handle = str(data.get("id")), data.get("username")
        return Profile(
            display_name=Profile(data.get("global_name")).display_name or handle,
            usernames=(handle, data.get("global_name")),
            email=data.get("email"),
            avatar_url=_avatar_url(uid, data) if re.fullmatch("[0-9]{1,20}", uid) else "",
            facts={"username": handle, "locale": data.get("locale")},
        )


def _avatar_url(uid: str, data: dict[str, Any]) -> str:
    picture, tag = data.get("avatar"), str(data.get("discriminator"))
    if isinstance(picture, str) and re.fullmatch("[a-z0-9_]{1,64}", picture):
        return f"{CDN}/avatars/{uid}/{picture}.png"
    number = int(tag) % 5 if re.fullmatch("[0-9]{4}", tag) and int(tag) else (int(uid) >> 22) % 6
    return f"{CDN}/embed/avatars/{number}.png"
