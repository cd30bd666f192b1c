"""A few API calls per provider, for the profile page."""

from itertools import islice
from typing import Any

from django_gameauth.api import app_client
from django_gameauth.nicknames import strip_codes

Highlights = dict[str, list[str]]


def maniaplanet(api: Any) -> Highlights:
    return {"Servers": [server["login"] for server in api.dedicated_servers()]}


def trackmania(api: Any) -> Highlights:
    maps = api.favorite_maps()
    authors = app_client("trackmania").display_names(item["author"] for item in maps)
    return {
        "Clubs": [strip_codes(club["name"]) for club in api.clubs()],
        "Favourites": [
            f"{strip_codes(item['name'])} by {authors.get(item['author'], 'someone')}"
            for item in maps
        ],
    }


def contentdb(api: Any) -> Highlights:
    return {"Rank today": [api.profile()["rank"]]}


def elyby(api: Any) -> Highlights:
    skin = api.skin()
    return {
        "Skin": ["Slim arms" if skin.slim else "Classic arms"] if skin else [],
        "Cape": ["Yes"] if api.cape() else [],
    }


def toornament(api: Any) -> Highlights:
    return {"Tournaments": [item["name"] for item in islice(api.tournaments(), 3)]}


BY_PROVIDER = {
    call.__name__: call for call in (maniaplanet, trackmania, contentdb, elyby, toornament)
}
