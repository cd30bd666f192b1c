import re
from contextlib import suppress
from typing import Any

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthProviderError, ErrorStage, SocialAuthBaseException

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
    IMITATION = "django_gameauth.sandbox.steam.Steam"

    def uid_in_claim(self, claimed_id: str) -> str | None:
        prefixes = "|".join(map(re.escape, {self.CLAIM_URL, self.url(self.CLAIM_URL)}))
        match = re.fullmatch(f"(?:{prefixes})([0-9]{{17}})/?", claimed_id)
        return match[1] if match and 0 <= int(match[1]) - FIRST_ID < 2**32 else None

    @classmethod
    def canonical_uid(cls, uid: str) -> str:
        """Game servers write a player's id as ``STEAM_0:1:1234`` or ``[U:1:2469]``."""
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

    @sensitive_variables()
    def public_data(self, uid: str) -> dict[str, Any]:
        """A login does not depend on the profile: the key is optional, and 429s come at random."""
        if self.imitation() or self.setting("API_KEY"):
            with suppress(SocialAuthBaseException):  # It has been logged.
                return self._summary(uid) | {"steamid": uid}
        return {"steamid": uid}

    @sensitive_variables()
    def _summary(self, uid: str) -> dict[str, Any]:
        headers = {"x-webapi-key": self.credential("API_KEY")}  # URLs end up in logs.
        reply = self.get_json(
            self.url(self.SUMMARIES_URL), params={"steamids": uid}, headers=headers
        )
        players = self.expect(self.expect(reply, dict).get("response"), dict).get("players")
        found = (self.expect(player, dict) for player in self.expect(players, list))
        return next((player for player in found if player.get("steamid") == uid), {})

    def get_user_id(self, details: object, response: dict[str, Any]) -> str:
        return str(response["steamid"])

    def get_user_details(self, response: dict[str, Any]) -> dict[str, Any]:
        # Sites that come from social-core's backend may read the summary here, or in EXTRA_DATA.
        player = {"player": dict(response)} if "personaname" in response else {}
        return super().get_user_details(response) | player

    def read_profile(self, data: dict[str, Any]) -> Profile:
        return Profile(
            display_name=data.get("personaname"),
            avatar_url=data.get("avatarfull"),
            profile_url=f"https://steamcommunity.com/profiles/{data['steamid']}/",
            facts={"country": data.get("loccountrycode")},
            complete="personaname" in data,
        )
