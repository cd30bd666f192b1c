"""What a provider has told us outlasts a refusal, with and without ATOMIC_REQUESTS."""

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player

from ..support import steps
from ..support.commands import run
from ..support.grants import stored
from ..support.scripted import messages_of, signed_in

pytestmark = [
    pytest.mark.usefixtures("either_transactions"),
    pytest.mark.repeats_except(either_transactions="atomic"),
]


def owners():
    return {account.uid: account.user.username for account in GameAccount.objects.all()}


@pytest.fixture
def fern(gameauth):
    return gameauth.sign_in(Client(), "contentdb", "Fern")


@pytest.mark.parametrize("middleware", ["ours", "social-django's"])
def test_a_conflict_keeps_the_newcomer_out(gameauth, fern, client, settings, caplog, middleware):
    if middleware != "ours":
        stock = "social_django.middleware.SocialAuthExceptionMiddleware"
        settings.MIDDLEWARE = [*settings.MIDDLEWARE[:-1], stock]
        settings.SOCIAL_AUTH_LOGIN_ERROR_URL = "/accounts/login/"
    other = User.objects.create_user("other")
    other.social_auth.create(provider="contentdb", uid="Bracken", id_key="username")
    gameauth.rename(fern, "Bracken")
    for name in ("Fern", "Bracken", "Fern"):
        gameauth.approve(client, "contentdb", name)
        assert not signed_in(client)
    assert "remove the link that has the name 'Bracken'" in caplog.text
    assert "Remove the link named Bracken." in run("gameauth_status")[0]


def test_a_rename_is_kept_and_the_sites_own_write_is_not(gameauth, fern, client, settings):
    gameauth.rename(fern, "Bracken")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("write_and_refuse", before="social_user")
    gameauth.approve(client, "contentdb", "Fern")
    assert (signed_in(client), owners()) == (False, {"Bracken": "Fern"})
    assert Group.objects.exists() != settings.DATABASES["default"]["ATOMIC_REQUESTS"]


@pytest.mark.parametrize("reason", ["groups", "identity_in_use"])
def test_the_next_rename_is_seen_after_a_refusal(gameauth, fern, client, settings, reason):
    if reason == "groups":
        settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:admin"]
    else:
        client.force_login(User.objects.create_user("other"))
    assert messages_of(gameauth.approve(client, "contentdb", "Fern"))
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = []
    gameauth.rename(fern, "Bracken")
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user != fern.user


def holds_a_live_token(gameauth, link):
    tokens = stored(pk=link.pk)
    return bool(tokens and gameauth.imitation("contentdb").tickets.live("access", tokens.access))


@pytest.mark.parametrize("doubt", [None, "no token", "conflict", "freed", "other id", "storage"])
def test_a_link_that_may_be_anothers_gets_no_token(gameauth, fern, client, settings, doubt):
    """The doubt arises after the check for a rename, which would otherwise have settled it."""
    doubts = {
        "no token": fern.forget_tokens,
        "conflict": lambda: Grant.objects.update(renamed_to="Bracken"),
        "freed": lambda: Grant.objects.update(freed_at=1),
        "other id": lambda: GameAccount.objects.update(id_key="display_name"),
        "storage": lambda: setattr(settings, "GAMEAUTH_TOKEN_STORAGE", "none"),
    }
    steps.meanwhile.append(doubts.get(doubt, lambda: None))
    own = [f"{steps.__name__}.{name}" for name in ("interleave", "refuse_with_a_page")]
    settings.SOCIAL_AUTH_PIPELINE = [*own, *steps.DEFAULT_AUTH_PIPELINE]
    assert gameauth.approve(client, "contentdb", "Fern").text == "No entry"
    assert holds_a_live_token(gameauth, fern) == (doubt is None)


def test_a_site_that_stores_no_extra_data_keeps_no_token_either(gameauth, fern, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("load_extra_data", "refuse")
    gameauth.approve(client, "contentdb", "Fern")
    assert not holds_a_live_token(gameauth, fern)


def test_a_link_stays_set_aside_although_the_login_is_refused(gameauth, fern, client, settings):
    gameauth.delete(fern)
    run("gameauth_refresh", "--rate=1e6")
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:admin"]
    gameauth.approve(client, "contentdb", "Fern")
    assert "Fern (user Fern, set aside)" in run("gameauth_status")[0]


@pytest.mark.repeats_except(seen_by="daily run")
@pytest.mark.parametrize(
    "renames",
    [
        [("Fern", "x"), ("Moss", "Fern"), ("x", "Moss")],
        [("Reed", "Rush"), ("Moss", "Reed"), ("Fern", "Moss")],
    ],
    ids=["swap", "chain"],
)
@pytest.mark.parametrize("seen_by", ["daily run", "sync"])
def test_each_link_follows_its_player(gameauth, renames, seen_by):
    players = {name: name for name in ("Fern", "Moss", "Reed")}
    for name in players:
        gameauth.sign_in(Client(), "contentdb", name)
    for old, new in renames:
        gameauth.imitation("contentdb").rename(old, new)
        players[new] = players.pop(old)
    if seen_by == "sync":
        GameAccount.objects.get(uid="Fern").sync_profile()
    else:
        assert run("gameauth_refresh", "--rate=1e6")[1]
    assert owners() == players


def test_a_lost_rank_takes_the_group_although_the_login_is_refused(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"], "rank:bot": ["Bots"]}
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:editor"]
    Group.objects.bulk_create([Group(name="Editors"), Group(name="Bots")])
    user = gameauth.sign_in(Client(), "contentdb", Player("Fern", rank="editor")).user
    assert user.groups.exists()
    gameauth.approve(client, "contentdb", Player("Fern", rank="bot"))
    assert (signed_in(client), user.groups.exists()) == (False, False)
