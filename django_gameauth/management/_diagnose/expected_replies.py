"""The routes that we depend on, and the fields that we read from their replies.

A shape is a type's name, a list with the shape of its items, or a dict of shapes. ``?`` after a
field's name means that we can do without it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

Shape: TypeAlias = str | Sequence["Shape"] | Mapping[str, "Shape"]


@dataclass(frozen=True)
class Route:
    #: ``*`` stands for a name or an id, which is never printed.
    path: str
    shape: Shape
    #: A login calls the routes that have no scope. The others are called if the grant has theirs.
    scope: str | None = None
    #: Statuses that are an ordinary answer, beside a success.
    also: tuple[int, ...] = ()


_ID = "string|number"
_XBOX: Shape = {"Token": "string", "DisplayClaims": {"xui": [{"uhs": "string"}]}}
_DISCORD = "/api/v10/users/@me"

TOKEN_REPLY: Shape = {"access_token": "string", "refresh_token?": "string", "expires_in?": _ID}

ROUTES: dict[str, list[Route]] = {
    "maniaplanet": [
        Route("/webservices/me", {"login": "string", "nickname?": "string", "path?": "string"}),
        Route("/webservices/me/email", "string|object|null", "email"),
        Route("/webservices/me/dedicated", [{"login": "string"}], "dedicated"),
        Route("/webservices/me/maps", "list|object", "maps"),
    ],
    "trackmania": [
        Route("/api/user", {"accountId": "string", "displayName?": "string"}),
        Route("/api/user/clubs/admin", {"clubs?": [{"id": _ID, "name?": "string"}]}, "clubs"),
        Route(
            "/api/user/maps/favorite",
            {"list": [{"uid": "string", "name?": "string", "author?": "string"}]},
            "read_favorite",
        ),
    ],
    "contentdb": [
        Route("/api/whoami/", {"is_authenticated": "boolean", "username": "string"}),
        Route(
            "/api/users/*/",
            {
                "username": "string",
                "display_name": "string",
                "rank": "string",
                "profile_pic_url?": "string|null",
                "website_url?": "string|null",
            },
        ),
    ],
    "elyby": [
        Route(
            "/api/account/v1/info",
            {
                "id": _ID,
                "username": "string",
                "uuid?": "string",
                "profileLink?": "string",
                "preferredLanguage?": "string",
                "registeredAt?": "number",
                "email?": "string",
            },
        ),
    ],
    "toornament": [
        Route("/account/v2/me/info", {"id": _ID, "name?": "string", "country?": "string|null"}),
    ],
    "discord": [
        Route(
            _DISCORD,
            {
                "id": _ID,
                "username": "string",
                "global_name?": "string|null",
                "avatar?": "string|null",
                "locale?": "string",
                "email?": "string|null",
                "verified?": "boolean",
            },
        ),
        Route(
            f"{_DISCORD}/guilds/*/member",
            {"roles": ["string"], "pending?": "boolean", "flags?": "number"},
            also=(404,),
        ),
        Route(f"{_DISCORD}/guilds", [{"id": "string", "name?": "string"}], "guilds"),
        Route(f"{_DISCORD}/connections", [{"type": "string", "id": "string"}], "connections"),
    ],
    "osu": [
        Route(
            "/api/v2/me",
            {
                "id": _ID,
                "username": "string",
                "is_restricted": "boolean",
                "avatar_url?": "string",
                "country_code?": "string",
                "playmode?": "string",
            },
        ),
    ],
    "minecraft": [
        Route("/user/authenticate", _XBOX),
        Route("/xsts/authorize", _XBOX),
        Route("/authentication/login_with_xbox", {"access_token": "string"}),
        Route(
            "/minecraft/profile",
            {"id": "string", "name": "string", "skins?": [{"url?": "string", "state?": "string"}]},
        ),
    ],
}
