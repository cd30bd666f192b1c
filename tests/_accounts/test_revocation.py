"""``GameAccount.revoke()``"""

import time

import pytest
from django.contrib.auth.models import Group, User
from django.db import transaction
from django.template import Context, Template
from django.test import Client
from social_core.backends.github import GithubOAuth2
from social_core.exceptions import AuthCredentialError

from django_gameauth import providers
from django_gameauth._shared import rollback
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player, Sandbox

from ..support import clock, steps
from ..support.commands import run
from ..support.github import GitHub, answer_as_github, github_at, login
from ..support.sheets import PAIR, SHEETS

CAN_REVOKE = ("contentdb", "discord", "osu")
EDITOR = Player("Fern", rank="editor")


def state():
    return GameAccount.objects.get().token_state


@pytest.fixture
def editors(db, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    return Group.objects.create(name="Editors").user_set


@pytest.mark.repeats_except(provider=("trackmania", "steam"))
@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("storage", ["encrypted", "plain"])
@pytest.mark.parametrize("provider", [*SHEETS, "steam"])
def test_the_tokens_go_and_the_link_stays(gameauth, settings, provider, storage):
    settings.GAMEAUTH_TOKEN_STORAGE = storage
    account = gameauth.sign_in(Client(), provider, "Fox")
    token = provider in CAN_REVOKE and account.get_access_token()
    assert account.revoke() is (provider in CAN_REVOKE)
    assert (account.token_state, state(), account.access_token) == ("none", "none", None)
    if token:
        with pytest.raises(AuthCredentialError):
            providers.load(provider).user_data(token)
    assert account.revoke() is False
    assert gameauth.sign_in(Client(), provider, "Fox").user == account.user


@pytest.mark.parametrize("status", [503, 429, 403, None])
def test_an_outage(gameauth, client, editors, status):
    account = gameauth.sign_in(client, "contentdb", EDITOR)
    with gameauth.failing("contentdb", status):
        assert account.revoke() is False
    assert (state(), editors.count()) == ("none", 0)


def test_an_expired_token_is_refreshed_for_it(gameauth, client, offer):
    offer("osu")
    assert (clock.expire(gameauth.sign_in(client, "osu")).revoke(), state()) == (True, "none")


def test_an_account_that_was_loaded_before_a_later_login(gameauth):
    early = gameauth.sign_in(Client(), "contentdb")
    gameauth.sign_in(Client(), "contentdb")
    assert (early.revoke(), state()) == (True, "none")


def test_an_account_that_is_gone(gameauth, client):
    """The second click on a button that deletes the user meets this."""
    account = gameauth.sign_in(client, "contentdb")
    User.objects.all().delete()
    assert account.revoke() is False


def test_a_backend_that_is_turned_off(gameauth, client, settings):
    account = gameauth.sign_in(client, "contentdb")
    settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[3:]
    assert (account.revoke(), state()) == (False, "none")


def test_a_made_up_token_is_not_sent_to_the_real_provider(scripted):
    contentdb = scripted("contentdb")
    with Sandbox() as gameauth:
        account = gameauth.sign_in(Client(), "contentdb")
    assert (account.revoke(), contentdb.calls, state()) == (False, [], "none")


def test_a_template_cannot_call_it(gameauth, client):
    account = gameauth.sign_in(client, "contentdb")
    Template("{{ account.revoke }}").render(Context({"account": account}))
    assert state() == "valid"


def test_a_group_goes_with_the_last_account_that_gave_it(gameauth, client, editors):
    first = gameauth.sign_in(client, "contentdb", EDITOR)
    second = gameauth.sign_in(client, "contentdb", Player("Moss", rank="editor"))
    first.revoke()
    assert editors.count() == 1
    second.revoke()
    assert editors.count() == 0
    gameauth.sign_in(Client(), "contentdb", EDITOR)
    assert editors.count() == 1


def test_a_paused_login_brings_nothing_back(gameauth, client, editors, settings):
    account = gameauth.sign_in(Client(), "contentdb", EDITOR)
    settings.SOCIAL_AUTH_PIPELINE = [*steps.WITH_GROUPS[:5], steps.PAUSE, *steps.WITH_GROUPS[5:]]
    gameauth.approve(client, "contentdb", EDITOR)
    assert account.revoke()
    assert client.get("/auth/complete/contentdb/")["Location"] == "/home/"
    assert (state(), editors.count()) == ("none", 0)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("meanwhile", ["nothing", "a login", "a deletion"])
def test_a_request_that_is_rolled_back(gameauth, editors, monkeypatch, meanwhile, caplog):
    account = gameauth.sign_in(Client(), "contentdb", EDITOR)
    monkeypatch.setattr(rollback._request, "writes", writes := [])
    with transaction.atomic():
        account.revoke()
        transaction.set_rollback(True)
    if meanwhile == "a login":
        gameauth.sign_in(Client(), "contentdb", EDITOR)
    elif meanwhile == "a deletion":
        GameAccount.objects.all().delete()
    rollback._request.writes = writes
    rollback.repeat_rolled_back_writes()
    states = [account.token_state for account in GameAccount.objects.all()]
    expected = {"nothing": (["none"], 0), "a login": (["valid"], 1), "a deletion": ([], 0)}
    assert (states, editors.count()) == expected[meanwhile]
    assert "could not be repeated" not in caplog.text


@pytest.mark.parametrize("status", [200, 400])
def test_a_backend_with_the_mixin(db, serve, settings, monkeypatch, client, caplog, status):
    revoked = []

    def answer(call):
        if call.path != "/revoke":
            return answer_as_github(call)
        revoked.append(call.form["token"])
        return Reply.json({"error": "github-token is bad"} if status == 400 else {}, status)

    url = serve(answer).url
    github_at(url, settings, monkeypatch, f"{GitHub.__module__}.GitHub")
    monkeypatch.setattr(GithubOAuth2, "REVOKE_TOKEN_URL", f"{url}/revoke")
    monkeypatch.setattr(GithubOAuth2, "revoke_token_params", lambda _, token, uid: {"token": token})
    login(client)
    assert (GameAccount.objects.get().revoke(), state()) == (status == 200, "none")
    assert (GameAccount.objects.get().revoke(), revoked) == (False, ["github-token"])
    assert ("HTTP 400" in caplog.text, "github-token" in caplog.text) == (status == 400, False)


def test_the_daily_run_does_not_record_its_groups_again(gameauth, client, settings, monkeypatch):
    """Trackmania cannot revoke, so the token that the run has loaded still works."""
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs"
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Admins"]}
    admins, plain = Group.objects.create(name="Admins").user_set, Player("Plain", clubs=[])
    gameauth.sign_in(client, "trackmania", plain)
    account = gameauth.sign_in(client, "trackmania", Player("Boss", clubs=[7]))
    monkeypatch.setattr(time, "sleep", lambda seconds: account.revoke())
    assert run("gameauth_refresh")[1]
    gameauth.sign_in(Client(), "trackmania", plain)
    assert not admins.exists()


def test_after_a_refresh_that_was_rolled_back(scripted, client):
    discord = scripted("discord")
    account = discord.account(client)
    discord.token(PAIR | {"access_token": "second-access", "refresh_token": "second-refresh"})
    with transaction.atomic():
        account.refresh_token()
        transaction.set_rollback(True)
    discord.answer("/api/v10/oauth2/token/revoke", {})
    assert GameAccount.objects.get().revoke()
    assert discord.calls[-1].form["token"] == "second-refresh"


@pytest.mark.parametrize("is_refused", [False, True])
def test_forgetting_tokens_takes_the_groups_of_a_refused_grant(gameauth, editors, is_refused):
    account = gameauth.sign_in(Client(), "contentdb", EDITOR)
    loaded_before = GameAccount.objects.get()
    if is_refused:
        gameauth.revoke(account)
        with pytest.raises(AuthCredentialError):
            account.sync_profile()
    loaded_before.forget_tokens()
    run("gameauth_refresh", "--rate=1e6")
    assert (state(), editors.exists()) == ("none", not is_refused)


def test_the_tokens_of_a_provider_that_is_turned_off_can_be_forgotten(gameauth, editors, settings):
    account = gameauth.sign_in(Client(), "contentdb", EDITOR)
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
    account.forget_tokens()
    assert (state(), editors.exists()) == ("none", True)
