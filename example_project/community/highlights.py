"""A few API calls per provider, for the profile page."""

from typing import Any

from django.utils.html import format_html
from django.utils.translation import gettext as _

from django_gameauth.api.trackmania import player_names
from django_gameauth.nicknames import nickname_html

Highlights = dict[str, list[str]]


def maniaplanet(api: Any) -> Highlights:
    return {_("Runs servers"): [server["login"] for server in api.dedicated_servers()]}


def trackmania(api: Any) -> Highlights:
    maps = api.favorite_maps()
    authors = player_names(item["author"] for item in maps)
    return {
        _("Runs clubs"): [nickname_html(club["name"]) for club in api.clubs()],
        _("Favourites"): [
            format_html(
                _("{map} by {author}"),
                map=nickname_html(item["name"]),
                author=authors.get(item["author"], _("someone")),
            )
            for item in maps
        ],
    }


def contentdb(api: Any) -> Highlights:
    return {_("Rank today"): [api.profile()["rank"].replace("_", " ").capitalize()]}


def elyby(api: Any) -> Highlights:
    skin = api.skin()
    return {
        _("Skin"): [_("Slim arms") if skin.slim else _("Classic arms")]
        if skin
        else [_("The default one")],
        _("Cape"): [_("Wears one")] if api.cape() else [],
    }


def toornament(api: Any) -> Highlights:
    return {_("Country"): [api.get("/account/v2/me/info").get("country") or _("Not given")]}


def discord(api: Any) -> Highlights:
    return {_("Servers"): [server["name"] for server in api.servers()]}


def osu(api: Any) -> Highlights:
    return {_("Plays"): [api.me()["playmode"]]}


# Steam has no tokens, and Minecraft's are not stored.
BY_PROVIDER = {
    call.__name__: call
    for call in (maniaplanet, trackmania, contentdb, elyby, toornament, discord, osu)
}
