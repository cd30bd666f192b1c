"""Each provider's wire facts, written down apart from both the backends and the sandbox.

Ely.by's come from elyby/accounts at 09c51c94, and those of osu! from ppy/osu-web at 3f5de518.
"""

from dataclasses import dataclass
from uuid import UUID

ACCESS, REFRESH = "first-access-token", "first-refresh-token"
PAIR = {
    "token_type": "Bearer",
    "expires_in": 3600,
    "access_token": ACCESS,
    "refresh_token": REFRESH,
}


@dataclass
class Sheet:
    name: str
    title: str
    authorize_url: str
    token_url: str
    user_url: str
    scope: str | None
    token: dict
    user: dict
    id_key: str
    name_key: str
    uid: str
    username: str
    display_name: str
    facts: dict
    cancels: list[str]  # query strings; {state} is filled in
    stale_codes: list[tuple[int, dict]]
    bad_clients: list[tuple[int, dict]]
    extras: dict | None = None  # URL: body
    pkce: bool = False
    # The token for user_url, where it is not the one from token_url.
    user_token: str = ACCESS


DENIED = "error=access_denied&state={state}"
LEAGUE_STALE = (
    400,
    {"error": "invalid_request", "message": "Bad request", "hint": "Code has expired"},
)
LEAGUE_CLIENT = (401, {"error": "invalid_client", "message": "Client authentication failed"})
XBOX_USER = "https://user.auth.xboxlive.com/user/authenticate"
XSTS = "https://xsts.auth.xboxlive.com/xsts/authorize"
GAME_LOGIN = "https://api.minecraftservices.com/authentication/login_with_xbox"
XBOX_CLAIMS = {"DisplayClaims": {"xui": [{"uhs": "77"}]}}

_ALL = [
    Sheet(
        name="maniaplanet",
        title="ManiaPlanet",
        authorize_url="https://prod.live.maniaplanet.com/login/oauth2/authorize",
        token_url="https://prod.live.maniaplanet.com/login/oauth2/access_token",
        user_url="https://prod.live.maniaplanet.com/webservices/me",
        scope="basic",
        token=PAIR,
        user={"login": "swift_hare-7", "nickname": "$o$f80Swift$fffHare", "path": "World|Asia"},
        id_key="login",
        name_key="nickname",
        uid="swift_hare-7",
        username="SwiftHare",
        display_name="SwiftHare",
        facts={"login": "swift_hare-7", "nickname": "$o$f80Swift$fffHare", "zone": "World|Asia"},
        cancels=[DENIED + "&message=Denied&hint=The+user+denied+the+request"],
        stale_codes=[LEAGUE_STALE],
        bad_clients=[LEAGUE_CLIENT, (400, {"error": "invalid_scope", "message": "Unknown scope"})],
        extras={"https://prod.live.maniaplanet.com/webservices/me/email": "hare@example.org"},
    ),
    Sheet(
        name="trackmania",
        title="Trackmania",
        authorize_url="https://api.trackmania.com/oauth/authorize",
        token_url="https://api.trackmania.com/api/access_token",
        user_url="https://api.trackmania.com/api/user",
        scope=None,
        token=PAIR | {"token_type": "bearer"},
        user={"accountId": "3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27aa", "displayName": "Swift.Hare-7"},
        id_key="accountId",
        name_key="displayName",
        uid="3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27aa",
        username="Swift.Hare-7",
        display_name="Swift.Hare-7",
        facts={"login": "PyqcHntETQqeZQyNUfsnqg"},
        cancels=[DENIED, "state={state}"],
        stale_codes=[LEAGUE_STALE, (400, {"error": "invalid_grant", "error_description": "Spent"})],
        bad_clients=[(401, {"error": "invalid_client", "error_description": "Who are you"})],
    ),
    Sheet(
        name="contentdb",
        title="ContentDB",
        authorize_url="https://content.luanti.org/oauth/authorize/",
        token_url="https://content.luanti.org/oauth/token/",
        user_url="https://content.luanti.org/api/whoami/",
        scope=None,
        token={"success": True, "access_token": ACCESS, "token_type": "Bearer"},
        user={"is_authenticated": True, "username": "Swift.Hare-7"},
        id_key="username",
        name_key="display_name",
        uid="Swift.Hare-7",
        username="Swift.Hare-7",
        display_name="The Swift Hare",
        facts={"rank": "member"},
        cancels=[""],
        stale_codes=[
            (400, {"success": False, "error": "Incorrect code. It may have already been redeemed"})
        ],
        bad_clients=[
            (400, {"success": False, "error": "client_id and/or client_secret is incorrect"}),
            (400, {"success": False, "error": "Missing client_id"}),
            (400, {"success": False, "error": "Missing client_secret"}),
        ],
        extras={
            "https://content.luanti.org/api/users/Swift.Hare-7/": {
                "username": "Swift.Hare-7",
                "display_name": "The Swift Hare",
                "rank": "member",
                "profile_pic_url": "/uploads/hare.png",
                "website_url": None,
            }
        },
    ),
    Sheet(
        name="elyby",
        title="Ely.by",
        authorize_url="https://account.ely.by/oauth2/v1",
        token_url="https://account.ely.by/api/oauth2/v1/token",
        user_url="https://account.ely.by/api/account/v1/info",
        scope="account_info",
        token={"access_token": ACCESS, "token_type": "Bearer"},
        user={
            "id": 77001,
            "uuid": "0b5c2f6e-1d3a-4c7b-8e9f-a1b2c3d4e5f6",
            "username": "Swift_Hare",
            "profileLink": "http://ely.by/u77001",
            "preferredLanguage": "be",
            "registeredAt": 1470566470,
        },
        id_key="id",
        name_key="username",
        uid="77001",
        username="Swift_Hare",
        display_name="Swift_Hare",
        facts={
            "uuid": "0b5c2f6e-1d3a-4c7b-8e9f-a1b2c3d4e5f6",
            "language": "be",
            "registered_at": 1470566470,
        },
        cancels=[
            "error=access_denied&error_message=Denied",
            "error=access_denied&error_description=Denied&hint=Denied",
            "state={state}error=access_denied&error_description=Denied&hint=Denied",
            DENIED,
        ],
        stale_codes=[
            (400, {"error": "invalid_grant", "message": "Expired"}),
            (400, {"error": "invalid_request", "error_description": "Check the code"}),
        ],
        bad_clients=[
            LEAGUE_CLIENT,
            (400, LEAGUE_CLIENT[1]),
            (400, {"error": "unsupported_grant_type", "message": "No"}),
        ],
    ),
    Sheet(
        name="toornament",
        title="Toornament",
        authorize_url="https://account.toornament.com/oauth2/authorize",
        token_url="https://api.toornament.com/oauth/v2/token",
        user_url="https://api.toornament.com/account/v2/me/info",
        scope="user:info",
        token=PAIR | {"expires_in": 90000, "scope": None},
        user={"id": "7009876543210987654", "name": "Swift Hare", "country": "FR"},
        id_key="id",
        name_key="name",
        uid="7009876543210987654",
        username="Swift_Hare",
        display_name="Swift Hare",
        facts={"country": "FR"},
        cancels=["state={state}", DENIED],
        stale_codes=[LEAGUE_STALE, (400, {"error": "invalid_grant", "error_description": "Spent"})],
        bad_clients=[LEAGUE_CLIENT],
    ),
    Sheet(
        name="discord",
        title="Discord",
        authorize_url="https://discord.com/oauth2/authorize",
        token_url="https://discord.com/api/v10/oauth2/token",
        user_url="https://discord.com/api/v10/users/@me",
        scope="identify",
        token=PAIR | {"expires_in": 604800},
        user={
            "id": "1180000000000000042",
            "username": "swift.hare",
            "global_name": "Swift Hare",
            "discriminator": "0",
            "avatar": None,
            "locale": "fr",
        },
        id_key="id",
        name_key="global_name",
        uid="1180000000000000042",
        username="swift.hare",
        display_name="Swift Hare",
        facts={"username": "swift.hare", "locale": "fr"},
        cancels=[DENIED + "&error_description=Denied"],
        stale_codes=[
            (400, {"error": "invalid_grant", "error_description": "Invalid code"}),
            (400, {"error": "invalid_request", "error_description": "Invalid code"}),
        ],
        bad_clients=[(401, {"error": "invalid_client"}), (400, {"error": "invalid_client"})],
    ),
    Sheet(
        name="osu",
        title="osu!",
        authorize_url="https://osu.ppy.sh/oauth/authorize",
        token_url="https://osu.ppy.sh/oauth/token",
        user_url="https://osu.ppy.sh/api/v2/me",
        scope="identify",
        token=PAIR | {"expires_in": 86400},
        user={
            "id": 90210417,
            "username": "Swift Hare",
            "country_code": "FR",
            "is_restricted": True,
        },
        id_key="id",
        name_key="username",
        uid="90210417",
        username="Swift_Hare",
        display_name="Swift Hare",
        facts={"country": "FR", "is_restricted": True},
        cancels=[DENIED + "&error_description=Denied&hint=Denied&message=Denied"],
        stale_codes=[LEAGUE_STALE, (400, {"error": "invalid_grant", "hint": "Wrong verifier"})],
        bad_clients=[LEAGUE_CLIENT],
    ),
    Sheet(
        name="minecraft",
        title="Minecraft",
        authorize_url="https://login.microsoftonline.com/consumers/oauth2/v2.0/authorize",
        token_url="https://login.microsoftonline.com/consumers/oauth2/v2.0/token",
        user_url="https://api.minecraftservices.com/minecraft/profile",
        scope="XboxLive.signin",
        token={"token_type": "Bearer", "expires_in": 3600, "access_token": ACCESS},
        user={
            "id": "7C1E9A40D3B54F6E8A2C05B9E47D1F38",
            "name": "Swift_Hare",
            "skins": [{"state": "ACTIVE", "url": "http://textures.minecraft.net/texture/ab"}],
        },
        id_key="id",
        name_key="name",
        uid="7c1e9a40-d3b5-4f6e-8a2c-05b9e47d1f38",
        username="Swift_Hare",
        display_name="Swift_Hare",
        facts={"skin_url": "https://textures.minecraft.net/texture/ab"},
        cancels=["error=access_denied&error_description=Denied", DENIED],
        stale_codes=[(400, {"error": "invalid_grant", "error_description": "Spent"})],
        bad_clients=[(401, {"error": "invalid_client", "error_description": "Who are you"})],
        extras={
            XBOX_USER: {"Token": "xbox-user-token", **XBOX_CLAIMS},
            XSTS: {"Token": "xsts-token", **XBOX_CLAIMS},
            GAME_LOGIN: {"username": "not-the-uuid", "access_token": "game-token"},
        },
        pkce=True,
        user_token="game-token",
    ),
]
SHEETS = {sheet.name: sheet for sheet in _ALL}
ROTATING = ("maniaplanet", "trackmania", "toornament", "discord", "osu")
WITH_APP_TOKENS = ("maniaplanet", "trackmania", "toornament", "osu")


def any_uid(provider, number):
    return str(UUID(int=number)) if provider == "minecraft" else str(number)
