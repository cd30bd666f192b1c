"""A ContentDB name that nobody holds any more, and its next holder."""

import pytest
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Sandbox

from ..support.admin import ADMIN
from ..support.commands import daily, run
from ..support.pages import approve, form_of, press
from ..support.scripted import messages_of, signed_in

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")

NOT_FOUND = Reply.json({"success": False, "error": "User not found"}, 404)


def is_marked():
    return "Freed:" in run("gameauth_status")[0]


@pytest.fixture
def fern(gameauth):
    return gameauth.sign_in(Client(), "contentdb", "Fern")


@pytest.mark.parametrize("fate", ["deleted", "deleted without a token", "renamed without a token"])
def test_the_next_holder_is_a_new_player(gameauth, fern, either_transactions, caplog, fate):
    if "without" in fate:
        fern.forget_tokens()
    gameauth.rename(fern, "Bracken") if "renamed" in fate else gameauth.delete(fern)
    assert daily() == ("0 refreshed, 1 not due, 0 failed, 1 freed\n", True)
    assert "nobody holds the name 'Fern'" in caplog.text
    assert "Fern (user Fern)" in run("gameauth_status")[0]
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user != fern.user
    assert GameAccount.objects.get(pk=fern.pk).user == fern.user
    assert "Fern (user Fern, set aside)" in run("gameauth_status")[0]


def test_a_marked_link_gives_no_user(gameauth, fern):
    gameauth.delete(fern)
    daily()
    assert GameAccount.objects.user_for("contentdb", "Fern") is None


@pytest.mark.parametrize("taken_meanwhile", [False, True])
def test_staff_give_it_back(gameauth, fern, admin_client, taken_meanwhile):
    gameauth.delete(fern)
    daily()
    if taken_meanwhile:
        gameauth.sign_in(Client(), "contentdb", "Fern")
    assert "Fern (freed" in admin_client.get(ADMIN).text
    admin_client.post(ADMIN, {"action": "give_back", "_selected_action": fern.pk})
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user == fern.user
    assert GameAccount.objects.count() == 1 + taken_meanwhile


@pytest.fixture
def tokenless(scripted):
    """Six links without a token, at a provider whose profiles a test scripts."""
    provider = scripted("contentdb")
    for number in range(6):
        provider.user(username=f"P{number}")
        provider.account(Client()).forget_tokens()
    return provider


def answer_all(provider, reply):
    for number in range(6):
        provider.answer(f"/api/users/P{number}/", reply)


@pytest.mark.parametrize(
    "reply",
    [Reply.html("Not found", 404), Reply.html("Down", 503), Reply.json({}, 404), NOT_FOUND],
    ids=["HTML 404", "outage", "other 404", "every name is missing"],
)
def test_nothing_is_marked_in_doubt(tokenless, reply):
    answer_all(tokenless, reply)
    assert not daily()[1]
    assert not is_marked()


@pytest.mark.parametrize("present", [0, 5])
def test_many_missing_names_count_if_another_answers(tokenless, present):
    answer_all(tokenless, NOT_FOUND)
    tokenless.answer(f"/api/users/P{present}/", {"username": f"P{present}"})
    assert "5 freed" in daily()[0]


def test_a_dry_run_marks_nothing(gameauth, fern):
    gameauth.delete(fern)
    daily("--dry-run")
    assert not is_marked()


def test_the_sandbox_and_the_provider_judge_only_their_own(scripted):
    provider = scripted("contentdb")
    provider.account(Client()).forget_tokens()
    with Sandbox() as gameauth:
        gameauth.sign_in(Client(), "contentdb", "Fern").forget_tokens()
        daily()
    provider.answer("/api/users/Fern/", NOT_FOUND)
    daily()
    assert not is_marked()


def test_an_earlier_token_that_answers_to_the_name_lifts_the_mark(scripted, client):
    provider = scripted("contentdb")
    account = provider.account(Client())
    provider.answer(provider.sheet.user_url, {"error": "Unknown API token"}, 403)
    provider.answer(f"/api/users/{account.uid}/", NOT_FOUND)
    daily()
    assert is_marked()
    provider.user()
    provider.login(client)
    assert (signed_in(client), GameAccount.objects.get(), is_marked()) == (True, account, False)


def test_a_marked_link_is_no_way_in(gameauth, client):
    fern = gameauth.sign_in(client, "contentdb", "Fern")
    gameauth.sign_in(client, "elyby")
    gameauth.delete(fern)
    daily()
    assert "only way to sign in" in messages_of(client.post("/auth/disconnect/elyby/"))[-1]
    assert GameAccount.objects.count() == 2


@pytest.mark.parametrize(
    ("reply", "words"),
    [(Reply.html("Down", 503), "contentdb P5: unavailable"), (NOT_FOUND, "6 names in a row")],
)
def test_the_run_says_why_it_marked_nothing(tokenless, reply, words):
    answer_all(tokenless, reply)
    assert words in daily()[0]


def test_a_rename_to_a_freed_name_sets_its_link_aside(gameauth, fern):
    moss = gameauth.sign_in(Client(), "contentdb", "Moss")
    gameauth.delete(fern)
    daily()
    gameauth.rename(moss, "Fern")
    assert "1 renamed" in daily()[0]
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user == moss.user


def test_a_name_is_marked_once(gameauth, fern):
    gameauth.delete(fern)
    assert ["freed" in daily()[0] for _ in range(2)] == [True, False]


@pytest.mark.parametrize("name", ["Bracken", "Fern"])
def test_its_user_can_press_the_connect_button_that_the_page_offers(gameauth, client, name):
    account = gameauth.sign_in(client, "contentdb", "Fern")
    gameauth.delete(account)
    daily()
    gameauth.sign_in(client, "elyby")
    page = client.get("/accounts/connections/")
    assert "sign in" not in form_of(page, "Disconnect ContentDB?")["text"]
    redirect = press(client, page, "Connect ContentDB")
    (words,) = messages_of(approve(gameauth, client, "contentdb", redirect, name))
    assert f"account {name} is now connected" in words
    assert GameAccount.objects.user_for("contentdb", name) == account.user
