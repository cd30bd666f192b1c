import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.db.models import JSONField
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthConfigurationError,
    AuthProviderError,
    ErrorStage,
    SocialAuthBaseException,
)

from .._accounts.user_model import get_field_or_none
from .._shared import conf
from .._shared.social_auth import user_model
from ._openid import GameOpenId
from .base import Profile, failures

# A SteamID64 is this number plus a 32-bit account number.
FIRST_ID = 76561197960265728


class SteamOpenId(GameOpenId):
    """Its ``ID_KEY`` is empty, as that of social-core's backend is, so it finds the same rows."""

    name = "steam"
    title = "Steam"

    ENDPOINT = "https://steamcommunity.com/openid/login"
    CLAIM_URL = "https://steamcommunity.com/openid/id/"
    SUMMARIES_URL = "https://api.steampowered.com/ISteamUser/GetPlayerSummaries/v2/"
    REGISTRATION_URL = "https://steamcommunity.com/dev/apikey"

    OPTIONAL_CREDENTIALS = ("API_KEY",)
    PROFILES_PER_CALL = 100
    IMITATION = "django_gameauth.sandbox.steam.Steam"

    def uid_in_claim(self, claimed_id: str) -> str | None:
        prefixes = "|".join(map(re.escape, {self.CLAIM_URL, self.url(self.CLAIM_URL)}))
        match = re.fullmatch(f"(?:{prefixes})([0-9]{{17}})/?", claimed_id)
        return match[1] if match and 0 <= int(match[1]) - FIRST_ID < 2**32 else None

    def accepts_uid(self, uid: str) -> bool:
        return self.uid_in_claim(self.CLAIM_URL + uid) == uid

    @classmethod
    def canonical_uid(cls, uid: str) -> str:
        """Return the SteamID64, also for a game server's ``STEAM_0:1:1234`` or ``[U:1:2469]``."""
        if halved := re.fullmatch("STEAM_[01]:([01]):([0-9]{1,10})", uid.upper()):
            return str(FIRST_ID + 2 * int(halved[2]) + int(halved[1]))
        if whole := re.fullmatch(r"\[?U:1:([0-9]{1,10})\]?", uid.upper()):
            return str(FIRST_ID + int(whole[1]))
        return uid

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        if stage == "token_exchange":  # Steam throttles with a 403 too.
            return (AuthProviderError, "rate_limited") if status == 403 else failures.UNAVAILABLE
        return failures.BAD_CLIENT if status in (400, 401, 403) else failures.OTHER

    def has_public_profiles(self) -> bool:
        return bool(self.imitation() or conf.as_trimmed_text(self.setting("API_KEY")))

    def data_for_login(self, uid: str) -> dict[str, Any]:
        """Return the player's summary, or the id alone if that call fails.

        A login does not depend on the profile: the key is optional, and 429s come at random.
        """
        with suppress(SocialAuthBaseException):  # It has been logged.
            return self.public_data(uid)
        return {"steamid": uid}

    def public_data(self, uid: str) -> dict[str, Any]:
        found = self.public_data_of([uid]) if self.has_public_profiles() else {}
        return found.get(uid, {"steamid": uid})

    @sensitive_variables()
    def public_data_of(self, uids: Sequence[str]) -> dict[str, dict[str, Any]]:
        headers = {"x-webapi-key": self.credential("API_KEY")}  # URLs end up in logs.
        query = {"steamids": ",".join(uids)}
        url = self.url(self.SUMMARIES_URL)
        try:
            reply = self.get_json(url, params=query, headers=headers)
        except AuthConfigurationError as error:  # Steam's own answer is a page of HTML.
            error.detail = f"Steam refused the call. Check {self.setting_name('API_KEY')}."
            raise
        players = self.expect(self.expect(reply, dict).get("response"), dict).get("players")
        valid = (player for player in self.expect(players, list) if isinstance(player, dict))
        return {player["steamid"]: player for player in valid if player.get("steamid") in uids}

    def get_user_id(self, details: object, response: dict[str, Any]) -> str:
        return str(response["steamid"])

    def get_user_details(self, response: dict[str, Any]) -> dict[str, Any]:
        # Sites that come from social-core's backend may read the summary here, or in EXTRA_DATA.
        summary = dict(response) if "personaname" in response else {}
        return super().get_user_details(response) | {"player": summary}

    def details_for_the_user(self, details: dict[str, Any]) -> dict[str, Any]:
        """Return the details, with Steam's summary only if the site has a place for it.

        Many sites have a ``user.player`` of their own, which is no place for the summary.
        """
        field = get_field_or_none(user_model(self), "player")
        is_mapped = "player" in self.setting("USER_FIELD_MAPPING", {})
        is_wanted = (is_mapped or isinstance(field, JSONField)) and details.get("player")
        return self._without_fallback_username(details) | ({} if is_wanted else {"player": None})

    def extra_data(
        self,
        user: Any,
        uid: str,
        response: dict[str, Any],
        details: dict[str, Any],
        pipeline_kwargs: dict[str, Any],
    ) -> dict[str, Any]:
        details = self._without_fallback_username(details)
        return super().extra_data(user, uid, response, details, pipeline_kwargs)

    def _without_fallback_username(self, details: dict[str, Any]) -> dict[str, Any]:
        """Return the details, without the username if the call for the profile has failed.

        It is then made from the id, and must not replace a real one.
        """
        has_failed = self.has_public_profiles() and not details.get("player")
        return details | {"username": None} if has_failed else details

    def read_profile(self, data: dict[str, Any]) -> Profile:
        return Profile(
            display_name=data.get("personaname"),
            avatar_url=data.get("avatarfull"),
            profile_url=f"https://steamcommunity.com/profiles/{data['steamid']}/",
            facts={"country": data.get("loccountrycode")},
            complete="personaname" in data,
        )
