import base64
import re
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables

from .._accounts import group_settings
from .._accounts.display_name_cache import DisplayNameCache
from .._shared.errors import misconfigured
from .._shared.text import dashed_uuid
from .base import GameOAuth2, Profile

# Any other last character would decode too, but to an id whose login is spelled differently.
_LOGIN = re.compile(r"[A-Za-z0-9_-]{21}[AQgw]")


def game_login(account_id: str | UUID) -> str:
    """Return the login that the game shows for an account id. A non-UUID raises ``ValueError``."""
    return base64.urlsafe_b64encode(UUID(str(account_id).strip()).bytes).decode().rstrip("=")


def account_id(login: str) -> str:
    """Return the account id behind an in-game login. Anything else raises ``ValueError``."""
    login = login.strip()
    if not _LOGIN.fullmatch(login):
        raise ValueError("A Trackmania login is 22 characters of URL-safe Base64.")
    return str(UUID(bytes=base64.urlsafe_b64decode(login + "==")))


def _with_current_field_names(data: dict[str, Any]) -> dict[str, Any]:
    names = {"accountId": "account_id", "displayName": "display_name"}
    return data | {name: data.get(older) for name, older in names.items() if data.get(name) is None}


class TrackmaniaOAuth2(GameOAuth2):
    name = "trackmania"
    title = "Trackmania"

    AUTHORIZATION_URL = "https://api.trackmania.com/oauth/authorize"
    ACCESS_TOKEN_URL = "https://api.trackmania.com/api/access_token"
    USER_DATA_URL = "https://api.trackmania.com/api/user"
    CLUBS_URL = "https://api.trackmania.com/api/user/clubs/admin"
    REGISTRATION_URL = "https://api.trackmania.com"

    ID_KEY = "accountId"
    MUTABLE_ID_KEYS = ("displayName",)
    KNOWN_SCOPES = ("clubs", "read_favorite", "write_favorite")
    GROUP_KIND = "club-admin"
    GROUP_SCOPE = "clubs"
    GROUP_PATTERN = "[1-9][0-9]*"
    MESSAGES = {
        "not_in_groups": _(
            "This site is only for the admins of certain %(provider)s clubs, and this account "
            "administers none of them."
        )
    }
    CLIENT_CREDENTIALS = True
    KEEP_ALIVE_AFTER = timedelta(days=14)  # The refresh token lasts about a month.

    API_CLIENT = "django_gameauth.api.trackmania.TrackmaniaClient"
    IMITATION = "django_gameauth.sandbox.trackmania.Trackmania"

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        data = _with_current_field_names(super().user_data(access_token))
        if self._should_fetch_groups(kwargs):
            with self._tag_errors_with_uid(data):
                data["club_ids"] = self._fetch_club_ids(access_token)
        return data

    @sensitive_variables()
    def _fetch_club_ids(self, access_token: str) -> list[str]:
        if self.GROUP_SCOPE not in self.get_scope():
            setting = self.setting_name("SCOPE")
            raise misconfigured(f"Groups need the scope 'clubs' in {setting}.", setting)
        reply = self.request(self.url(self.CLUBS_URL), headers=self.api_headers(access_token))
        clubs = [] if reply.status_code == 204 else self.decode(reply)
        if isinstance(clubs, dict) and (not clubs or "clubs" in clubs):
            clubs = clubs.get("clubs") or []  # How "none" is spelled is not published.
        ids = [str(self.expect(club, dict).get("id")) for club in self.expect(clubs, list)]
        if not all(map(str.isdecimal, ids)):
            raise self.malformed("A club has no id.")
        return ids

    def get_user_groups(self, response: dict[str, Any]) -> list[str] | None:
        if "club_ids" in response:
            return [f"club-admin:{club}" for club in response["club_ids"]]
        return group_settings.default_groups_if_not_fetched(self)

    def read_profile(self, data: dict[str, Any]) -> Profile:
        facts = {}
        with suppress(ValueError):
            facts["login"] = game_login(data["accountId"])
        return Profile(display_name=data.get("displayName"), facts=facts)

    def _uid_from_response(self, response: dict[str, Any]) -> str:
        # A profile that another package has stored may have the older names.
        return super()._uid_from_response(_with_current_field_names(response))

    @classmethod
    def canonical_uid(cls, uid: str) -> str:
        return uid.lower()

    @classmethod
    def uid_for_lookup(cls, given: str) -> str:
        return account_id(given) if _LOGIN.fullmatch(given) else dashed_uuid(given) or given

    def name_changed(self, uid: str, profile: Profile) -> None:
        if profile.display_name:
            DisplayNameCache.for_imitation(self.imitation()).update_if_cached(
                uid.lower(), profile.display_name
            )
