"""Runs the short examples of the providers' pages and of the guides against the sandbox."""

import ast
import json
import re
import textwrap

from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client
from social_core.backends.github import GithubOAuth2
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

from django_gameauth.backends.steam import SteamOpenId
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import manual
from ..support.programs import ROOT


def find(page, pattern):
    """Return code that stands in the page's text, and not in a block that names a file."""
    return re.search(pattern, (ROOT / "docs" / f"{page}.rst").read_text("utf-8"))[1]


def test_trackmania_finds_the_members_on_a_server(gameauth):
    example = manual.module("providers/trackmania", "league/trackmania.py")
    fox, banned = (gameauth.sign_in(Client(), "trackmania", name) for name in ("Fox", "Owl"))
    User.objects.filter(pk=banned.user_id).update(is_active=False)
    logins = [fox.profile["login"], banned.profile["login"], "A" * 22]
    assert example.members_among(logins) == {logins[0]: fox.user}


def test_maniaplanet_knows_a_players_servers(gameauth, client, settings):
    example = manual.module("providers/maniaplanet", "league/maniaplanet.py")
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = ["dedicated"]
    account = gameauth.sign_in(client, "maniaplanet", Player("Fox", uid="fox"))
    assert example.owns_server(account, "fox_cup")
    assert not example.owns_server(account, "owl_cup")


def test_contentdb_gives_an_authors_github_name(gameauth):
    example = manual.module("providers/contentdb", "league/contentdb.py")
    fern = Player("Fern", fields={"connections": {"github": "fern-mods", "forums": None}})
    accounts = [gameauth.sign_in(Client(), "contentdb", player) for player in (fern, "Moss")]
    assert list(map(example.github_name, accounts)) == ["fern-mods", None]


def test_the_export_has_the_address(gameauth, client, rf):
    request = rf.get("/")
    request.user = gameauth.sign_in(client, "trackmania", "Fox").user
    request.user.email = "fox@example.org"
    response = manual.module("howto/admin", "league/privacy.py").export_me(request)
    assert json.loads(response.text)["email"] == "fox@example.org"


def test_a_step_stores_the_game_name(gameauth, client, offer, settings, monkeypatch):
    code = find("accounts", r"( +from .* GameLoginMixin\n(?:(?: .*)?\n)+)")
    exec(textwrap.dedent(code), names := {})
    monkeypatch.setitem(globals(), "copy_the_name", names["copy_the_name"])
    *earlier, user_details = DEFAULT_AUTH_PIPELINE
    settings.SOCIAL_AUTH_PIPELINE = [*earlier, f"{__name__}.copy_the_name", user_details]
    settings.SOCIAL_AUTH_USER_FIELD_MAPPING = {"name": "first_name"}  # Django's user has no name.
    for name in ("Игрок", "Élan ツ"):
        gameauth.sign_in(Client(), "maniaplanet", Player(f"$f80{name}", uid="fox"))
        assert User.objects.get().first_name == name
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user.first_name == "Fern"
    assert names["copy_the_name"](GithubOAuth2(), {"name": "Mona Lisa"}, {"id": 583231}) is None

    offer("steam")
    gameauth.sign_in(client, "trackmania", "Owl")
    monkeypatch.setattr(SteamOpenId, "has_public_profiles", lambda backend: False)  # No API key.
    assert gameauth.sign_in(client, "steam").user.first_name == "Owl"


def test_an_earlier_backends_link_gets_its_name_and_its_old_keys(gameauth, settings):
    first = gameauth.sign_in(Client(), "trackmania", "Fox")
    old = {"access_token": first.get_access_token(), "nickname": "Cub"}
    first.delete()
    first.user.social_auth.create(provider="trackmania", uid=first.uid, extra_data=old)
    assert GameAccount.objects.get().display_name == first.uid
    call_command("gameauth_refresh", profiles=True, rate=1000, verbosity=0)
    assert GameAccount.objects.get().display_name == "Fox"
    assert gameauth.sign_in(Client(), "trackmania", "Fox").extra_data["nickname"] == "Cub"
    keys = find("howto/adding-a-provider", r"``(\[\(.*?\)\])``")
    settings.SOCIAL_AUTH_TRACKMANIA_EXTRA_DATA = ast.literal_eval(keys)
    assert gameauth.sign_in(Client(), "trackmania", "Fox").extra_data["nickname"] == "Fox"


def test_a_players_fields_and_id_in_the_testing_guide(gameauth):
    def run(pattern):
        return eval(find("howto/testing", pattern), {"Player": Player, "gameauth": gameauth})

    player = run(r"``(Player\(.*?fields=.*?)``")
    assert gameauth.sign_in(Client(), "maniaplanet", player).profile["zone"] == "World|Asia"
    uid = run(r"``(gameauth\.imitation\(.*?)``")
    assert gameauth.sign_in(Client(), "trackmania", "Fox").uid == uid
