"""A few API calls per provider, for the profile page."""

from itertools import islice
from typing import Any

from django.utils.html import format_html

from django_gameauth.api.trackmania import player_names
from django_gameauth.nicknames import nickname_html

Highlights = dict[str, list[str]]


def maniaplanet(api: Any) -> Highlights:
    return {"Runs servers": [server["login"] for server in api.dedicated_servers()]}


def trackmania(api: Any) -> Highlights:
    maps = api.favorite_maps()
    authors = player_names(item["author"] for item in maps)
    return {
        "Runs clubs": [nickname_html(club["name"]) for club in api.clubs()],
        "Favourites": [
            format_html(
                "{} by {}", nickname_html(item["name"]), authors.get(item["author"], "someone")
            )
            for item in maps
        ],
    }


def contentdb(api: Any) -> Highlights:
    return {"Rank today": [api.profile()["rank"].replace("_", " ").capitalize()]}


def elyby(api: Any) -> Highlights:
    skin = api.skin()
    return {
        "Skin": ["Slim arms" if skin.slim else "Classic arms"] if skin else ["The default one"],
        "Cape": ["Wears one"] if api.cape() else [],
    }


def toornament(api: Any) -> Highlights:
    return {"Tournaments": [item["name"] for item in islice(api.tournaments(), 3)]}


def discord(api: Any) -> Highlights:
    return {"Servers": [server["name"] for server in api.servers()]}


def osu(api: Any) -> Highlights:
    return {"Plays": [api.me()["playmode"]]}


# Steam has no tokens, and Minecraft's are not stored.
BY_PROVIDER = {
    call.__name__: call
    for call in (maniaplanet, trackmania, contentdb, elyby, toornament, discord, osu)
}
