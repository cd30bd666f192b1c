"""Staff give a freed link back, over a newer link that has a live token."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client

from django_gameauth._accounts import links
from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player

from ..support import steps
from ..support.admin import ADMIN
from ..support.commands import daily, run
from ..support.scripted import messages_of

pytestmark = pytest.mark.repeats_except(old="encrypted")

FERN = Player("Fern", rank="editor")


@pytest.fixture(params=["encrypted", "plain"])
def old(request, gameauth, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = request.param
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")
    account = gameauth.sign_in(Client(), "contentdb", FERN)
    gameauth.delete(account)
    daily()
    return account


@pytest.fixture
def newer(gameauth, old):
    return gameauth.sign_in(Client(), "contentdb", FERN)


@pytest.fixture
def give_back(admin_client):
    return lambda link: admin_client.post(
        ADMIN, {"action": "give_back", "_selected_action": link.pk}
    )


def user_of(gameauth, player):
    return gameauth.sign_in(Client(), "contentdb", player).user


def test_she_is_her_old_user_on_every_later_day(gameauth, old, newer, give_back):
    assert f"of the user {newer.user}, was set aside" in messages_of(give_back(old))[0]
    assert not newer.user.groups.exists()
    for _day in range(2):
        assert daily()[1]
        assert "Blocked" not in run("gameauth_status")[0]
        assert (user_of(gameauth, FERN), old.user.groups.exists()) == (old.user, True)


def test_her_token_passes_to_the_old_link_and_follows_a_rename(gameauth, old, newer, give_back):
    give_back(old)
    assert GameAccount.objects.get(pk=newer.pk).token_state == "none"
    gameauth.rename(newer, "Bracken")
    assert user_of(gameauth, "Fern") not in (old.user, newer.user)
    assert user_of(gameauth, "Bracken") == old.user


def test_staff_can_undo_it(gameauth, old, newer, give_back):
    token = newer.get_access_token()
    give_back(old)
    give_back(newer)
    assert GameAccount.objects.get(pk=newer.pk).get_access_token() == token
    assert user_of(gameauth, FERN) == newer.user


def test_a_newer_link_whose_player_was_renamed_follows_them(gameauth, old, newer, give_back):
    gameauth.rename(newer, "Moss")
    give_back(old)
    assert (user_of(gameauth, "Moss"), user_of(gameauth, FERN)) == (newer.user, old.user)


def test_a_dead_token_does_not_pass(gameauth, old, newer, give_back):
    old.forget_tokens()
    gameauth.revoke(newer)
    give_back(old)
    assert GameAccount.objects.get(pk=old.pk).token_state == "none"


def test_nothing_changes_in_an_outage(gameauth, old, newer, give_back):
    with gameauth.failing("contentdb"):
        assert "Failed: 1" in messages_of(give_back(old))[0]
    assert user_of(gameauth, FERN) == newer.user


@pytest.mark.repeats_except(first="login")
@pytest.mark.parametrize("first", ["daily run", "login", "sync"])
@pytest.mark.parametrize("renamed_to", ["", "Fern"])
def test_what_an_earlier_release_left_of_it(gameauth, old, newer, first, renamed_to):
    """It set the newer link aside with its token, and then read that token as a rename."""
    for link, uid in ((newer, f"Fern#{newer.pk}"), (old, "Fern")):
        GameAccount.objects.filter(pk=link.pk).update(uid=uid)
    Grant.objects.filter(pk=newer.pk).update(freed_at=1, renamed_to=renamed_to)
    Grant.objects.filter(pk=old.pk).update(freed_at=None)
    assert "Remove" not in run("gameauth_status")[0]
    assert GameAccount.objects.user_for("contentdb", "Fern") == old.user
    assert links.can_sign_in_with(GameAccount.objects.get(pk=old.pk))
    if first == "daily run":
        assert daily()[1]
    elif first == "sync":
        GameAccount.objects.get(pk=newer.pk).sync_profile()
    assert user_of(gameauth, FERN) == old.user
    assert "Blocked" not in run("gameauth_status")[0]


def test_a_double_click_loses_no_token(gameauth, old, newer, give_back, monkeypatch):
    contentdb, token = gameauth.imitation("contentdb"), newer.get_access_token()
    handle, clicks = contentdb.handle, [old]
    monkeypatch.setattr(
        contentdb, "handle", lambda call: (clicks and give_back(clicks.pop()), handle(call))[1]
    )
    give_back(old)
    assert GameAccount.objects.get(pk=old.pk).get_access_token() == token
    assert user_of(gameauth, FERN) == old.user


def test_the_group_passes_only_between_links_of_one_user(gameauth, old, newer, give_back):
    give_back(old)
    assert GameAccount.objects.get(pk=old.pk).export()["groups"] == []
    link = GameAccount.objects.get(pk=newer.pk)
    link.user = user_of(gameauth, FERN)
    link.save()
    give_back(newer)
    assert old.user.groups.exists()
