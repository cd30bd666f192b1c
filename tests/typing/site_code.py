"""A site's code, for mypy and basedpyright. Both report an ignore that is not needed."""

from collections.abc import Iterator
from typing import Any, assert_type

from django.http import HttpRequest

from django_gameauth.api import app_client
from django_gameauth.api.contentdb import ContentDBClient
from django_gameauth.api.elyby import ElyByClient, Skin
from django_gameauth.api.maniaplanet import ManiaPlanetClient
from django_gameauth.api.toornament import ToornamentClient
from django_gameauth.api.trackmania import TrackmaniaClient
from django_gameauth.models import GameAccount


def the_manuals_calls(request: HttpRequest, ids: list[str]) -> None:
    account = GameAccount.objects.for_user(request.user).get(provider="trackmania")
    assert_type(account, GameAccount)
    assert_type(GameAccount.objects.by_uid("contentdb", "Steve"), GameAccount | None)
    assert_type(
        GameAccount.objects.filter(uid="1").for_user(request.user).first(), GameAccount | None
    )
    assert_type(account.get_access_token(), str)
    assert_type(app_client("trackmania").display_names(ids), dict[str, str])
    assert_type(app_client("toornament", scopes=["organizer:view"]), ToornamentClient)
    assert_type(TrackmaniaClient.of(account).favorite_maps()[0]["name"], str)
    assert_type(TrackmaniaClient.of(account).clubs()[0]["id"], int)
    assert_type(ManiaPlanetClient.of(account).dedicated_servers()[0]["login"], str)
    assert_type(ContentDBClient.of(account).profile()["rank"], str)
    assert_type(ElyByClient.of(account).skin(), Skin | None)
    assert_type(ToornamentClient.of(account).my_registrations(), Iterator[dict[str, Any]])
    assert_type(
        ToornamentClient.of(account).matches(statuses=["running"]), Iterator[dict[str, Any]]
    )
    assert_type(app_client("toornament").get_access_token(), str)
    assert_type(account.scopes, list[str])
    account.api.put("/anything", json={})
    account.api.whatever_a_subclass_adds()


def misspelt_calls(account: GameAccount) -> None:
    site, player = app_client("trackmania"), TrackmaniaClient.of(account)
    site.display_namez(1, 2)  # type: ignore[attr-defined]  # pyright: ignore
    site.display_names(1)  # type: ignore[arg-type]  # pyright: ignore
    player.skin()  # type: ignore[attr-defined]  # pyright: ignore
    player.clubs()[0]["nome"]  # type: ignore[typeddict-item]  # pyright: ignore
    GameAccount.objects.for_usr(None)  # type: ignore[attr-defined]  # pyright: ignore
