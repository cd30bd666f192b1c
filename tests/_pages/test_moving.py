"""A player who signed up twice. Runs on SQLite, PostgreSQL and MariaDB."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.signals import account_moved
from django_gameauth.testing import Player, Sandbox

from ..support import manual
from ..support.pages import approve, press
from ..support.scripted import messages_of


@pytest.fixture
def twin(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "trackmania", "Main")
    return gameauth.sign_in(Client(), "elyby", "Twin").user


def ask(gameauth, client):
    redirect = press(client, client.get("/accounts/connections/"), "Connect Ely.by")
    return approve(gameauth, client, "elyby", redirect, "Twin")


def owner():
    return GameAccount.objects.get(provider="elyby").user.username


def test_it_asks_and_then_moves(gameauth, client, twin):
    receiver = manual.module("howto/signed-up-twice", "league/models.py").bring_the_name_along
    account_moved.connect(receiver)
    User.objects.filter(pk=twin.pk).update(first_name="Tam")
    page = ask(gameauth, client)
    assert "Nobody will be able to sign in as Twin any more." in page.text
    assert "Move this account" in client.get(page.wsgi_request.get_full_path()).text
    assert owner() == "Twin"
    for _ in range(2):
        response = press(client, page, "Move it here")
        assert response["Location"] == "/accounts/connections/"
    account_moved.disconnect(receiver)
    assert messages_of(response) == ["The Ely.by account Twin is now connected to Main."]
    assert (owner(), User.objects.count()) == ("Main", 2)
    assert User.objects.get(username="Main").first_name == "Tam"
    GameAccount.objects.get(provider="elyby").sync_profile()


def test_it_says_if_the_other_user_keeps_a_way_in(gameauth, client, twin):
    twin.set_password("secret")
    twin.save()
    assert "still another way to sign in as Twin" in ask(gameauth, client).text


def test_a_failing_receiver_undoes_it(gameauth, client, twin):
    def fail(**kwargs):
        raise RuntimeError

    account_moved.connect(fail)
    try:
        with pytest.raises(RuntimeError):
            press(client, ask(gameauth, client), "Move it here")
    finally:
        account_moved.disconnect(fail)
    assert owner() == "Twin"


@pytest.mark.parametrize("meanwhile", [False, True])
@pytest.mark.parametrize(
    "change", [{"is_staff": True}, {"is_superuser": True}, {"is_active": False}]
)
def test_never_from_staff_or_an_inactive_user(gameauth, client, twin, change, meanwhile):
    page = meanwhile and ask(gameauth, client)
    User.objects.filter(pk=twin.pk).update(**change)
    response = press(client, page, "Move it here") if page else ask(gameauth, client)
    assert ("connected to another account" in messages_of(response)[0], owner()) == (True, "Twin")


@pytest.mark.parametrize("case", ["cancel", "forged", "other user", "other owner"])
def test_nothing_moves_without_this_users_yes(gameauth, client, twin, case):
    page, third = ask(gameauth, client), User.objects.create_user("third")
    client.handler.enforce_csrf_checks = case == "forged"
    if case == "other user":
        client.force_login(third)
    if case == "other owner":
        GameAccount.objects.filter(provider="elyby").update(user=third)
    answers = {"cancel": "1"} if case == "cancel" else {"csrfmiddlewaretoken": ""}
    press(client, page, "Move it here", **answers)
    assert owner() == ("third" if case == "other owner" else "Twin")


def test_a_login_that_a_visitor_began_offers_no_move(gameauth, twin, admin_user):
    client = Client()
    redirect = client.post("/auth/login/elyby/")
    client.force_login(admin_user)
    assert approve(gameauth, client, "elyby", redirect, "Twin").status_code == 302


def test_when_it_is_off_the_advice_works(gameauth, client, twin, settings):
    del settings.GAMEAUTH_MOVE_ACCOUNTS
    assert "connect a different account there" in messages_of(ask(gameauth, client))[0]
    there = Client()
    gameauth.sign_in(there, "elyby", "Twin")
    gameauth.sign_in(there, "toornament")
    press(there, there.get("/accounts/connections/"), "Disconnect Ely.by")
    ask(gameauth, client)
    assert owner() == "Main"


def test_the_sandbox_moves_no_real_account(scripted, client, settings, admin_user):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    real = scripted("elyby").account(Client())
    client.force_login(admin_user)
    with Sandbox() as gameauth:
        response = gameauth.approve(client, "elyby", Player("Anyone", real.uid))
    assert "connected to another account" in messages_of(response)[0]
