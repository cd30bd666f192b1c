"""Ann is renamed to a deleted player's name, whose link is still there."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import steps
from ..support.admin import ADMIN
from ..support.commands import daily, run
from ..support.scripted import messages_of

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")


@pytest.fixture
def browsers():
    return {"Ann": Client(), "Gone": Client()}


@pytest.fixture
def ann(gameauth, browsers, settings, either_transactions):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")
    gone = gameauth.sign_in(browsers["Gone"], "contentdb", "Gone")
    account = gameauth.sign_in(browsers["Ann"], "contentdb", Player("Ann", rank="editor"))
    gameauth.delete(gone)
    gameauth.rename(account, "Gone")
    return account


@pytest.fixture
def blocked(ann):
    assert "rename_conflict" in daily()[0]
    return ann


@pytest.mark.parametrize("name", ["Ann", "Gone"])
def test_neither_link_is_a_way_in(gameauth, browsers, blocked, name):
    gameauth.sign_in(browsers[name], "elyby", name)
    response = browsers[name].post("/auth/disconnect/elyby/")
    assert "only way to sign in" in messages_of(response)[-1]
    assert GameAccount.objects.filter(provider="elyby").exists()


@pytest.mark.parametrize("noticed_by", ["the daily run", "a login"])
def test_her_link_gives_no_group(gameauth, ann, noticed_by):
    daily() if noticed_by == "the daily run" else gameauth.approve(Client(), "contentdb", "Ann")
    assert not ann.user.groups.exists()


def test_nor_does_it_keep_the_group_of_her_other_account(gameauth, browsers, blocked):
    gameauth.sign_in(browsers["Ann"], "contentdb", Player("Moss", rank="editor")).delete()
    assert not blocked.user.groups.exists()


def test_an_outage_before_the_block_is_known_removes_nothing(gameauth, browsers, ann, monkeypatch):
    contentdb, failing = gameauth.imitation("contentdb"), GameAccount.objects.get(uid="Gone")
    handle, token = contentdb.handle, failing.get_access_token()
    monkeypatch.setattr(
        contentdb, "handle", lambda call: Reply(503) if call.bearer == token else handle(call)
    )
    assert "2 failed" in daily()[0]
    gameauth.sign_in(browsers["Ann"], "contentdb", "Moss")
    assert ann.user.groups.exists()


def test_her_group_returns_with_her_first_login_after_staff_have_decided(gameauth, blocked):
    GameAccount.objects.get(uid="Gone").delete()
    assert gameauth.sign_in(Client(), "contentdb", "Gone").user.groups.exists()


@pytest.mark.parametrize("name", ["Ann", "Gone"])
def test_neither_name_gives_a_user(gameauth, blocked, name):
    moss = gameauth.sign_in(Client(), "contentdb", "Moss")
    assert GameAccount.objects.users_for("contentdb", [name, "Moss"]) == {"Moss": moss.user}


@pytest.mark.parametrize("name", ["Ann", "Gone"])
def test_the_accounts_page_says_whom_to_ask(browsers, blocked, name):
    page = browsers[name].get("/accounts/connections/").text
    assert ("Please contact the site" in page, "Reconnect" in page) == (True, False)


@pytest.mark.parametrize("first", ["Gone", "Ann"])
def test_after_she_leaves_neither_name_leads_to_her_user(gameauth, blocked, first):
    gameauth.imitation("contentdb").delete("Gone")
    assert "2 freed" in daily()[0]
    for name in dict.fromkeys([first, "Gone", "Ann"]):
        assert GameAccount.objects.user_for("contentdb", name) is None
        newcomer = gameauth.sign_in(Client(), "contentdb", name).user
        assert newcomer.pk > blocked.user.pk
    assert daily()[1]


def test_also_if_the_link_that_has_the_name_is_blocked_itself(gameauth, blocked):
    gameauth.sign_in(Client(), "contentdb", "Moss")
    Grant.objects.filter(player="contentdb:Gone").update(renamed_to="Moss")
    gameauth.imitation("contentdb").delete("Gone")
    assert "1 freed" in daily()[0]
    GameAccount.objects.get(uid="Moss").delete()
    assert gameauth.sign_in(Client(), "contentdb", "Gone").user != blocked.user


def test_she_is_not_freed_while_she_has_the_name(gameauth, blocked):
    gameauth.approve(Client(), "contentdb", "Gone")  # This ends her token.
    assert "freed" not in daily()[0]
    GameAccount.objects.get(uid="Gone").delete()
    assert gameauth.sign_in(Client(), "contentdb", "Gone").user == blocked.user


@pytest.mark.parametrize("noticed_by", ["the daily run", "a refused login"])
def test_a_user_who_has_both_links_keeps_one_with_its_group(gameauth, ann, settings, noticed_by):
    ann.user.social_auth.add(UserSocialAuth.objects.get(uid="Gone"))
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:editor"]
    if noticed_by == "the daily run":
        assert "1 renamed" in daily()[0]
    else:
        gameauth.approve(Client(), "contentdb", "Ann")
    assert (GameAccount.objects.get().uid, ann.user.groups.exists()) == ("Gone", True)
    gameauth.imitation("contentdb").users["Gone"] = Player("Gone", rank="member")
    assert (daily()[1], ann.user.groups.exists()) == (True, False)


@pytest.mark.parametrize("act", ["she disconnects", "her user is deleted"])
def test_without_her_link_she_does_not_become_the_other_user(gameauth, browsers, blocked, act):
    other = GameAccount.objects.get(uid="Gone").user
    gameauth.sign_in(browsers["Ann"], "elyby")
    if act == "she disconnects":
        browsers["Ann"].post("/auth/disconnect/contentdb/")
    else:
        blocked.user.delete()
    assert gameauth.sign_in(Client(), "contentdb", "Gone").user != other


@pytest.mark.parametrize("kind", ["set aside", "left by the sandbox"])
def test_a_link_that_blocks_nothing_leaves_the_other_alone(gameauth, blocked, kind):
    if kind == "set aside":
        UserSocialAuth.objects.filter(pk=blocked.pk).update(uid=f"Ann#{blocked.pk}")
    else:
        Grant.objects.exclude(pk=blocked.pk).update(sandbox=False)
        gameauth.__exit__()
    GameAccount.objects.get(pk=blocked.pk).delete()
    assert Grant.objects.get().freed_at is None


def test_in_a_chain_staff_are_told_to_remove_only_the_last_link(gameauth, ann, admin_client):
    gameauth.rename(gameauth.sign_in(Client(), "contentdb", "Moss"), "Ann")
    daily()
    advice = "Ann is now Gone. Remove the link named Gone. Moss is now Ann.\n"
    assert advice in run("gameauth_status")[0]
    page = admin_client.get(ADMIN).text
    assert ("Moss (now Ann)" in page, "Ann (now Gone: remove" in page) == (True, True)


def test_the_block_ends_when_staff_delete_the_link(gameauth, browsers, blocked):
    GameAccount.objects.get(uid="Gone").delete()
    assert "Remove" not in run("gameauth_status")[0]
    assert "Please contact" not in browsers["Ann"].get("/accounts/connections/").text


def test_a_second_player_who_waited_for_the_name_does_not_become_her(gameauth, blocked):
    bob = gameauth.sign_in(Client(), "contentdb", "Bob")
    gameauth.imitation("contentdb").delete("Gone")
    gameauth.rename(bob, "Gone")
    daily()
    bob.user.delete()
    assert gameauth.sign_in(Client(), "contentdb", "Gone").user != blocked.user


@pytest.mark.parametrize("has_the_name", [False, True])
def test_the_other_link_keeps_its_group_only_if_its_token_has_the_name(gameauth, ann, has_the_name):
    moss = gameauth.sign_in(Client(), "contentdb", Player("Moss", rank="editor"))
    ann.forget_tokens()
    Grant.objects.filter(pk=ann.pk).update(renamed_to="Moss")
    if not has_the_name:
        moss.forget_tokens()
    daily()
    assert moss.user.groups.exists() == has_the_name


def test_deleting_an_ordinary_link_marks_no_other(gameauth, caplog):
    gone, moss = (gameauth.sign_in(Client(), "contentdb", name) for name in ("Gone", "Moss"))
    gameauth.delete(gone)
    daily()
    caplog.clear()
    moss.delete()
    assert caplog.text == ""
