"""The mark on the button with which a browser has last signed in."""

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.signals import user_logged_in
from django.core import checks
from django.test import AsyncClient, Client
from social_core.backends.github import GithubOAuth2

from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import Forms, press
from ..support.scripted import begin, complete, query_of, signed_in

COOKIE = "gameauth_last_used"


@pytest.fixture(autouse=True)
def _on(db, settings):
    settings.GAMEAUTH_MARK_LAST_USED = True


def buttons(client):
    forms = Forms(client.get("/accounts/login/").text).found
    return [form["text"] for form in forms if "Sign in with" in form["text"]]


def marked(client):
    return [text.split()[3] for text in buttons(client) if "Last used" in text]


def test_the_mark_outlasts_signing_out_and_moves_no_button(gameauth, client):
    before = buttons(client)
    assert marked(client) == []
    for name, title in [("elyby", "Ely.by"), ("trackmania", "Trackmania")]:
        gameauth.sign_in(client, name)
        client.post("/accounts/logout/")
        assert marked(client) == [title]
    assert [text.removesuffix(" Last used") for text in buttons(client)] == before
    assert checks.run_checks(tags=["gameauth"]) == []


def test_the_cookie_holds_only_the_name_and_goes_where_the_session_goes(gameauth, client, settings):
    settings.SESSION_COOKIE_SECURE, settings.SESSION_COOKIE_PATH = True, "/league/"
    settings.SESSION_COOKIE_DOMAIN = ".league.example"
    cookie = gameauth.approve(client, "elyby").cookies[COOKIE]
    assert (cookie.value, cookie["max-age"], cookie["samesite"]) == ("elyby", 365 * 86400, "Lax")
    assert (cookie["secure"], cookie["httponly"]) == (True, True)
    assert (cookie["path"], cookie["domain"]) == ("/league/", ".league.example")


@pytest.mark.parametrize("value", [None, False, "False"])
def test_it_is_off_by_default(gameauth, client, settings, value):
    gameauth.sign_in(client, "elyby")
    settings.GAMEAUTH_MARK_LAST_USED = value
    if value is None:
        del settings.GAMEAUTH_MARK_LAST_USED
    assert marked(client) == []
    assert COOKIE not in gameauth.approve(Client(), "elyby").cookies


def test_a_cancel_a_refusal_and_a_connect_change_nothing(gameauth, client, settings):
    gameauth.sign_in(client, "elyby")
    gameauth.sign_in(client, "toornament")
    assert "Last used" not in client.get("/accounts/connections/").text
    client.post("/accounts/logout/")
    gameauth.cancel(client, "trackmania")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse", before="user_details")
    gameauth.approve(client, "trackmania")
    assert marked(client) == ["Ely.by"]


def test_a_login_that_waits_counts_when_it_ends(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="user_details")
    page = gameauth.approve(client, "elyby")
    assert COOKIE not in page.cookies
    assert press(client, page, "I agree").cookies[COOKIE].value == "elyby"


def test_the_next_person_at_a_shared_computer(gameauth, client):
    gameauth.sign_in(client, "elyby")
    query = begin(client, "trackmania", gameauth_intent="login")
    client.get(gameauth.imitation("trackmania").approve(query, Player("Next")))
    assert marked(client) == ["Trackmania"]


def test_a_login_that_crashes_at_its_end(gameauth):
    client = Client(raise_request_exception=False)
    user_logged_in.connect(steps.crash)
    try:
        response = gameauth.approve(client, "elyby")
    finally:
        user_logged_in.disconnect(steps.crash)
    assert (response.status_code, COOKIE in response.cookies) == (500, False)


def test_another_packages_backend(client, settings, monkeypatch):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "social_core.backends.github.GithubOAuth2",
    ]
    settings.SOCIAL_AUTH_GITHUB_KEY = settings.SOCIAL_AUTH_GITHUB_SECRET = "any"
    monkeypatch.setattr(GithubOAuth2, "request_access_token", lambda *a, **k: {"access_token": "a"})
    monkeypatch.setattr(GithubOAuth2, "user_data", lambda *a, **k: {"id": 1, "login": "octo"})
    complete(client, "github", begin(client, "github"))
    assert (signed_in(client), marked(client)) == (True, ["GitHub"])


def test_a_cookie_that_names_no_provider(client):
    client.cookies[COOKIE] = "<b>"
    assert marked(client) == []


def test_under_asgi(gameauth):
    client = AsyncClient()
    query = query_of(async_to_sync(client.post)("/auth/login/elyby/")["Location"])
    response = async_to_sync(client.get)(gameauth.imitation("elyby").approve(query, Player("Fox")))
    assert response.cookies[COOKIE].value == "elyby"
