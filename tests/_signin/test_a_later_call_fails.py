"""The provider has said who the player is, and then fails to give their groups."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import steps
from ..support.commands import daily
from ..support.scripted import begin, messages_of, signed_in

pytestmark = pytest.mark.repeats_except(either_transactions="atomic")

FERN = Player("Fern", rank="editor", clubs=[7], servers={7: []})
GROUPS = {"contentdb": "rank:editor", "trackmania": "club-admin:7", "discord": "server:7"}
GROUP_ROUTES = ("/api/users/", "/clubs/", "/member")


@pytest.fixture(autouse=True)
def _site(db, settings, offer, either_transactions):
    offer("discord")
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    for provider, group in GROUPS.items():
        setattr(settings, f"SOCIAL_AUTH_{provider.upper()}_GROUPS_MAP", {group: [provider]})
        Group.objects.create(name=provider)


@pytest.fixture
def failing_login(gameauth, monkeypatch):
    def log_in(provider, player, *, also_for_token=None):
        imitation, browser = gameauth.imitation(provider), Client()
        handle = imitation.handle

        def answer(call):
            fails = any(map(call.path.__contains__, GROUP_ROUTES)) or call.bearer == also_for_token
            return Reply.html("Down", 503) if fails else handle(call)

        with monkeypatch.context() as patch:
            patch.setattr(imitation, "handle", answer)
            response = gameauth.approve(browser, provider, player)
        assert "not answering properly" in messages_of(response)[0]
        assert not signed_in(browser)

    return log_in


@pytest.mark.parametrize("provider", GROUPS)
def test_the_new_token_is_kept_and_nothing_is_lost(gameauth, failing_login, provider):
    account = gameauth.sign_in(Client(), provider, FERN)
    gameauth.revoke(account)
    failing_login(provider, FERN)
    assert (daily()[1], account.user.groups.exists()) == (True, True)
    kept = GameAccount.objects.get()
    assert (kept.display_name, kept.profile) == ("Fern", account.profile)


def test_so_a_rename_is_followed(gameauth, failing_login):
    account = gameauth.sign_in(Client(), "contentdb", FERN)
    failing_login("contentdb", FERN)
    gameauth.rename(account, "Bracken")
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user != account.user
    assert gameauth.sign_in(Client(), "contentdb", "Bracken").user == account.user


@pytest.mark.parametrize("the_old_token_answers", [True, False])
def test_a_newcomers_token_does_not_reach_her_link(gameauth, failing_login, the_old_token_answers):
    account = gameauth.sign_in(Client(), "contentdb", FERN)
    token = account.get_access_token()
    gameauth.rename(account, "Bracken")
    failing_login("contentdb", "Fern", also_for_token=None if the_old_token_answers else token)
    assert GameAccount.objects.get().get_access_token() == token


def test_nor_a_link_whose_name_could_not_be_checked(gameauth, failing_login):
    gameauth.sign_in(Client(), "contentdb", FERN).forget_tokens()
    failing_login("contentdb", FERN)
    assert GameAccount.objects.get().token_state == "none"


@pytest.mark.parametrize("fault", ["the player left it out", "the site left it out"])
def test_a_token_without_the_scope_for_groups_is_not_kept(gameauth, client, settings, fault):
    token = gameauth.sign_in(Client(), "trackmania", FERN).get_access_token()
    if fault == "the site left it out":
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = []
    query = begin(client, "trackmania") | {"scope": ""}
    client.get(gameauth.imitation("trackmania").approve(query, FERN))
    assert (signed_in(client), GameAccount.objects.get().get_access_token()) == (False, token)
