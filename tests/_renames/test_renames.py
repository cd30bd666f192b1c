"""A ContentDB name that passes to someone else. Runs on SQLite, PostgreSQL and MariaDB."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from social_core.exceptions import AuthAssociationError

from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Sandbox

from ..support.commands import run
from ..support.scripted import messages_of, signed_in
from ..support.sheets import ACCESS


def owners():
    return {account.uid: account.user.username for account in GameAccount.objects.all()}


@pytest.fixture(params=["encrypted", "plain"])
def fern(request, gameauth, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = request.param
    account = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.rename(account, "Bracken")
    return account


def test_the_link_follows_her_and_the_newcomer_is_new(gameauth, fern):
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user != fern.user
    moved = GameAccount.objects.get(pk=fern.pk)
    assert (moved.uid, moved.token_state) == ("Bracken", "valid")
    assert moved.profile_url.endswith("/Bracken/")
    assert gameauth.sign_in(Client(), "contentdb", "Bracken").user == fern.user


def test_the_same_player_returns_without_a_warning(gameauth, caplog):
    users = {gameauth.sign_in(Client(), "contentdb", "Fern").user for _ in range(2)}
    assert (len(users), caplog.text) == (1, "")


def test_syncing_follows(fern):
    fern.sync_profile()
    assert (fern.uid, owners()) == ("Bracken", {"Bracken": "Fern"})


def test_a_change_of_case_alone_is_followed(gameauth):
    account = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.rename(account, "fern")
    account.sync_profile()
    assert owners() == {"fern": "Fern"}


def test_the_daily_run_follows(gameauth, fern):
    run("gameauth_refresh", "--dry-run")
    assert owners() == {"Fern": "Fern"}
    with gameauth.failing("contentdb"):
        assert not run("gameauth_refresh")[1]
    assert run("gameauth_refresh") == ("0 refreshed, 0 not due, 0 failed, 1 renamed\n", True)
    assert owners() == {"Bracken": "Fern"}


@pytest.mark.parametrize(
    "reply",
    [
        Reply.html("Down", 503),
        Reply.html("Blocked", 403),
        Reply.html("Who?", 401),
        Reply.html("Maintenance", 200),
        Reply.json({"is_authenticated": False, "username": None}),
    ],
)
def test_nobody_is_signed_in_while_the_question_has_no_answer(scripted, client, reply):
    provider = scripted("contentdb")
    provider.login(Client())
    provider.token(provider.sheet.token | {"access_token": "second-token"})
    provider.answer(
        provider.sheet.user_url,
        lambda call: reply if call.bearer == ACCESS else Reply.json(provider.sheet.user),
    )
    assert messages_of(provider.login(client))
    assert not signed_in(client)


class TestWhenTheNewNameIsAnotherUsers:
    @pytest.fixture(autouse=True)
    def other(self, fern):
        user = User.objects.create_user("other")
        return user.social_auth.create(provider="contentdb", uid="Bracken", id_key="username")

    def test_neither_name_signs_in_until_staff_decide(self, gameauth, client, other, fern):
        for name in ("Fern", "Bracken", "Fern"):  # Her login ends the token that told.
            assert (
                "A rename on ContentDB"
                in messages_of(gameauth.approve(client, "contentdb", name))[0]
            )
            assert not signed_in(client)
        assert "Fern is now Bracken" in run("gameauth_status")[0]
        other.delete()
        assert gameauth.sign_in(client, "contentdb", "Bracken").user == fern.user

    def test_the_daily_run_follows_once_staff_have_decided(self, gameauth, fern, other):
        assert not run("gameauth_refresh", "--rate=1e6")[1]
        fern.forget_tokens()
        other.delete()
        assert "1 renamed" in run("gameauth_refresh", "--rate=1e6")[0]
        assert owners() == {"Bracken": "Fern"}

    def test_syncing_raises(self, fern):
        with pytest.raises(AuthAssociationError):
            fern.sync_profile()
        assert owners() == {"Fern": "Fern", "Bracken": "other"}

    def test_unless_it_is_her_own(self, fern, other):
        other.user = fern.user
        other.save()
        fern.sync_profile()
        assert owners() == {"Bracken": "Fern"}


def test_status_lists_the_staff_at_risk(gameauth):
    for provider, name in (("contentdb", "Fern"), ("contentdb", "Moss"), ("elyby", "Fox")):
        gameauth.sign_in(Client(), provider, name)
    User.objects.exclude(username="Moss").update(is_staff=True)
    text = run("gameauth_status")[0]
    assert (text.count("Staff:"), "Staff:        Fern (as Fern)." in text) == (1, True)


def test_renaming_on_the_consent_page(gameauth, client):
    account = gameauth.sign_in(Client(), "contentdb", "Fern")
    consent = client.post("/auth/login/contentdb/")["Location"]
    form = {"action": "rename", "old": "Fern", "new": "Bracken"}
    assert "Fern is now Bracken" in client.post(consent, form).text
    assert "a new one that no player has" in client.post(consent, form).text
    account.sync_profile()
    assert account.uid == "Bracken"


def test_a_sandbox_login_leaves_a_real_link_alone(scripted, client):
    account = scripted("contentdb").account(client)
    Grant.objects.update(renamed_to="Bracken")
    with Sandbox() as gameauth:
        gameauth.approve(Client(), "contentdb", account.uid)
        gameauth.approve(Client(), "contentdb", "Bracken")
    assert GameAccount.objects.get(pk=account.pk).uid == account.uid


def test_when_her_two_links_become_one_it_has_the_token_that_works(gameauth, client):
    first = gameauth.sign_in(client, "contentdb", "Fern")
    gameauth.rename(first, "Bracken")
    second = gameauth.sign_in(client, "contentdb", "Bracken")  # This ends the first link's token.
    gameauth.rename(second, "Fern")
    assert run("gameauth_refresh", "--rate=1e6")[1]
    gameauth.imitation("contentdb").rename("Fern", "Moss")
    GameAccount.objects.get().sync_profile()
    assert owners() == {"Moss": "Fern"}


def test_a_blocked_link_without_a_token_gives_way_to_her_other_one(gameauth, client):
    first = gameauth.sign_in(client, "contentdb", "Fern")
    second = gameauth.sign_in(client, "contentdb", "Bracken")
    first.forget_tokens()
    Grant.objects.filter(pk=first.pk).update(renamed_to="Bracken")
    assert run("gameauth_refresh", "--rate=1e6")[1]
    assert GameAccount.objects.get() == second
