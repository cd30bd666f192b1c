from typing import Any
from urllib.parse import quote

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthException, ErrorStage

from .._shared.errors import suppress_refusal_logs
from .._shared.text import one_line, web_url
from .base import GameOAuth2, Profile, failures

HOST = "https://content.luanti.org"

# ContentDB has sentences where others have error codes, and it never answers 401.
_FAILURES_BY_MESSAGE = {
    "client_id and/or client_secret is incorrect": failures.BAD_CLIENT,
    "Missing client_id": failures.BAD_CLIENT,
    "Missing client_secret": failures.BAD_CLIENT,
    "Unsupported grant_type, only authorization_code is supported": failures.BAD_CLIENT,
    "Unknown API token": failures.REVOKED,
    "API token is too short": failures.BAD_TOKEN,
    "Unsupported authentication method": failures.BAD_TOKEN,
}


class ContentDBOAuth2(GameOAuth2):
    name = "contentdb"
    title = "ContentDB"

    AUTHORIZATION_URL = f"{HOST}/oauth/authorize/"
    ACCESS_TOKEN_URL = f"{HOST}/oauth/token/"
    USER_DATA_URL = f"{HOST}/api/whoami/"
    REVOKE_TOKEN_URL = f"{HOST}/api/delete-token/"
    REVOKE_TOKEN_METHOD = "DELETE"
    REGISTRATION_URL = f"{HOST}/user/apps/"

    ID_KEY = "username"
    ID_CAN_CHANGE = True
    MUTABLE_ID_KEYS = ("display_name",)
    KNOWN_SCOPES = ("public",)
    LOGIN_MAY_END_EARLIER_TOKENS = True
    GROUP_KIND = "rank"
    GROUP_PATTERN = (
        "banned|not_joined|new_member|member|trusted_member|approver|editor|bot|moderator|admin"
    )
    MESSAGES = {
        "not_in_groups": _(
            "This site is only for %(provider)s members who have one of these ranks: %(groups)s."
        )
    }

    API_CLIENT = "django_gameauth.api.contentdb.ContentDBClient"
    IMITATION = "django_gameauth.sandbox.contentdb.ContentDB"

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        known = _FAILURES_BY_MESSAGE.get(one_line(body.get("error")))
        return known or super().classify(body, stage, status)

    def is_own_refusal(self, body: dict[str, object]) -> bool:
        return one_line(body.get("error")) in _FAILURES_BY_MESSAGE

    @sensitive_variables()
    def current_user_id(self, access_token: str) -> str:
        whoami = super().user_data(access_token)
        if whoami.get("is_authenticated") is not True:  # Anonymous callers get a 200 too.
            raise self.reported(AuthCredentialError(self, "Not authenticated.", stage="user_info"))
        return self.get_user_id({}, whoami)

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        username = self.current_user_id(access_token)
        try:
            with self._tag_errors_with_uid({"username": username}):
                return self.profile_data(access_token, username)
        except AuthException:
            if self.needs_groups():
                raise
            return {"username": username}  # A login can do without the profile.

    @sensitive_variables()
    def profile_data(self, access_token: str, uid: str) -> dict[str, Any]:
        profile = {"username": uid} | self.public_profile(uid)
        if profile["username"] != uid:
            raise self.malformed("The profile is another player's.")
        return profile

    def get_user_groups(self, response: dict[str, Any]) -> list[str] | None:
        if rank := one_line(response.get("rank")):
            return [f"rank:{rank}"]
        if self.needs_groups():
            raise self.malformed("The profile has no rank.")
        return [] if "display_name" in response else None

    def public_profile(self, username: str) -> dict[str, Any]:
        url = self.url(f"{HOST}/api/users/{quote(username, safe='')}/")
        return self.expect(self.get_json(url), dict)

    def is_name_free(self, uid: str) -> bool:
        try:
            with suppress_refusal_logs():
                profile = self.public_profile(uid)
        except AuthException as error:
            if (error.status_code, error.provider_code) == (404, "User not found"):
                return True
            raise
        self.expect(profile.get("username"), str)
        return False

    def picture_url(self, profile: dict[str, Any]) -> str:
        picture = profile.get("profile_pic_url")
        if isinstance(picture, str) and picture.startswith("/") and not picture.startswith("//"):
            picture = self.url(HOST + picture)
        return web_url(picture)

    def read_profile(self, data: dict[str, Any]) -> Profile:
        username = data["username"]
        return Profile(
            display_name=one_line(data.get("display_name")) or username,
            usernames=(username,),
            avatar_url=self.picture_url(data),
            profile_url=self.url(f"{HOST}/users/{quote(username, safe='')}/"),
            facts={"rank": data.get("rank"), "website_url": web_url(data.get("website_url"))},
            complete="display_name" in data,
        )
