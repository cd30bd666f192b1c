"""A name in which nothing can be seen counts as no name."""

from dataclasses import replace

import pytest
from django.test import Client

from django_gameauth.api.trackmania import player_names
from django_gameauth.models import GameAccount
from django_gameauth.openplanet import verify
from django_gameauth.profiles import Profile
from django_gameauth.testing import Player

from ..support.sheets import SHEETS, any_uid

pytestmark = pytest.mark.repeats_except(provider=("trackmania", "steam"))

BLANK = "\u3164 \u200b"


@pytest.mark.parametrize(
    "name", ["\u200b", "\u2063", "\u3164", "\u2800\u2800", "\U000e0020\ufe0f", BLANK], ids=ascii
)
def test_it_is_dropped(name):
    assert Profile(name).display_name == ""


@pytest.mark.parametrize(
    "name", ["👩\u200d🚀", "\u3164Kite", ".", "\uf091", "\U0001fae9"], ids=ascii
)
def test_one_visible_character_is_enough(name):
    """The last two are an icon of Trackmania's font, and an emoji that Python may not know."""
    assert Profile(name).display_name == name


@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("provider", [*SHEETS, "steam"])
def test_the_id_stands_in_for_it(gameauth, provider):
    uid = "76561198000000042" if provider == "steam" else any_uid(provider, 1)
    player = Player(BLANK, uid)
    if provider == "contentdb":
        player = replace(player, fields={"display_name": BLANK})
    account = gameauth.sign_in(Client(), provider, player)
    assert (account.display_name, account.nickname) == (uid, uid)


def test_discords_username_stands_in_for_it(gameauth, offer, client):
    offer("discord")
    player = Player("kite", fields={"global_name": BLANK})
    assert gameauth.sign_in(client, "discord", player).display_name == "kite"


def test_one_that_is_stored_already(gameauth, client):
    account = gameauth.sign_in(client, "trackmania")
    account.extra_data["gameauth"]["profile"]["display_name"] = BLANK
    GameAccount.objects.update(extra_data=account.extra_data)
    assert GameAccount.objects.get().display_name == account.uid


def test_on_a_leaderboard_and_from_a_plugin(gameauth, settings):
    settings.GAMEAUTH_OPENPLANET_SECRET = "hush"
    uid = str(Player(BLANK).uuid)
    gameauth.add_names({uid: BLANK})
    assert player_names([uid]) == {}
    assert verify(gameauth.openplanet_token(BLANK)).display_name == uid
