"""A provider that is only connected, and never signs anyone in."""

import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.template import engines
from django.test import Client
from social_core.backends.github import GithubOAuth2

from django_gameauth import providers
from django_gameauth._http import transport
from django_gameauth.models import GameAccount

from ..support import steps
from ..support.pages import approve, form_of, press
from ..support.scripted import begin, complete, messages_of, query_of, signed_in

pytestmark = pytest.mark.usefixtures("db", "all_providers")
ACCOUNTS = "/accounts/connections/"


class StockGithub(GithubOAuth2):
    ASSOCIATION_ONLY = True


@pytest.fixture
def only_connected(monkeypatch):
    return lambda name: monkeypatch.setattr(providers.class_of(name), "ASSOCIATION_ONLY", True)


@pytest.fixture(autouse=True)
def _toornament(only_connected):
    only_connected("toornament")


@pytest.fixture
def member(client):
    """A user with no password and no link, as on a site with single sign-on."""
    client.force_login(user := User.objects.create_user("member"))
    return user


def connect(client, title="Toornament"):
    return press(client, client.get(ACCOUNTS), f"Connect {title}")


def back_from(gameauth, client, redirect):
    return approve(gameauth, client, "toornament", redirect, "Zoë")


@pytest.mark.repeats_except(name=("trackmania", "steam"))
@pytest.mark.parametrize(
    "name", ["maniaplanet", "trackmania", "contentdb", "elyby", "toornament", "minecraft", "steam"]
)
def test_it_connects_and_signs_nobody_in(gameauth, client, member, only_connected, name):
    only_connected(name)
    title = providers.title(name)
    assert messages_of(gameauth.cancel(client, name)) == [f"You cancelled connecting {title}."]
    back = approve(gameauth, client, name, connect(client, title), "Zoe")
    assert "is now connected" in messages_of(back)[-1]
    assert GameAccount.objects.get().user == member
    assert messages_of(gameauth.approve(visitor := Client(), name, "Zoe")) == [
        f"To connect {title}, first sign in to this site in another way."
    ]
    assert (signed_in(visitor), User.objects.count()) == (False, 1)


def test_another_providers_attempt_outlasts_a_cancel(gameauth, client):
    redirect = client.post("/auth/login/trackmania/")
    client.get(gameauth.imitation("trackmania").cancel(query_of(redirect["Location"])))
    approve(gameauth, client, "trackmania", redirect, "Fox")  # The player has gone Back.
    assert signed_in(client)


def test_it_has_no_sign_in_button(client, rf):
    assert "Toornament" not in client.get("/accounts/login/").text
    assert "Toornament" not in client.get("/accounts/session/").text
    tag = engines["django"].from_string(
        "{% load gameauth %}{% gameauth_login_button 'toornament' %}"
    )
    assert "<form" not in tag.render({}, rf.get("/"))


def test_it_is_no_way_in(gameauth, client):
    gameauth.sign_in(client, "elyby")
    gameauth.sign_in(client, "toornament")
    assert "Ely.by is your only way" in messages_of(client.post("/auth/disconnect/elyby/"))[0]


def test_it_can_always_be_disconnected(gameauth, client, member):
    gameauth.sign_in(client, "toornament", "Zoë")
    page = client.get(ACCOUNTS)
    assert "sign in" not in page.text
    assert "will no longer use your Toornament account Zoë" in form_of(page, "Yes")["text"]
    press(client, page, "Yes, disconnect")
    assert not GameAccount.objects.exists()


def test_another_packages_backend_keeps_social_auths_rule(client, member, settings):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        f"{__name__}.StockGithub",
    ]
    member.social_auth.create(provider="github", uid="1")
    assert "You have no other way to sign in" in client.get(ACCOUNTS).text
    assert "You have no other way" in messages_of(client.post("/auth/disconnect/github/"))[0]


def test_optional_scopes(gameauth, client, member, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = ["organizer:view", "organizer:result"]
    gameauth.authorize(client, "toornament", scope="organizer:view")
    account = gameauth.authorize(client, "toornament", scope="organizer:result")
    assert account.scopes == ["user:info", "organizer:view", "organizer:result"]


def test_someone_else_signs_in_meanwhile(gameauth, client, member):
    redirect = connect(client)
    gameauth.approve(client, "elyby")
    client.force_login(User.objects.create_user("next"))
    back_from(gameauth, client, redirect)
    assert not GameAccount.objects.filter(provider="toornament").exists()


def test_a_reloaded_callback_reports_no_failure(gameauth, client, member):
    back = back_from(gameauth, client, connect(client))
    client.get(ACCOUNTS)
    again = client.get(back.wsgi_request.get_full_path())
    assert again.status_code == 302
    assert messages_of(again) == [
        "That page has expired, or was already completed. You are signed in as member."
    ]


def test_only_the_newest_tab_can_finish_and_an_older_one_is_told(gameauth, client, member):
    older, newer = connect(client), connect(client)
    assert messages_of(back_from(gameauth, client, older)) == [
        "Connecting Toornament did not go through. Please try again."
    ]
    assert back_from(gameauth, client, newer)["Location"] == ACCOUNTS
    assert GameAccount.objects.exists()


def test_approving_after_a_cancel_without_a_state(gameauth, client, member, only_connected):
    only_connected("contentdb")
    redirect = connect(client, "ContentDB")
    client.get("/auth/complete/contentdb/")
    approve(gameauth, client, "contentdb", redirect, "Fern")
    assert GameAccount.objects.get().user == member


def test_abandoned_attempts_do_not_fill_the_session(client, member):
    for _ in range(10):
        begin(client, "toornament")
    assert sum("oauth2_state" in key for key in dict(client.session)) == 3


def test_a_lost_code_is_replaced(scripted, client, member):
    def lose(call):
        raise transport.StaleConnection

    provider = scripted("toornament")
    provider.token(lose)
    again = query_of(provider.login(client)["Location"])
    provider.token(provider.sheet.token)
    complete(client, "toornament", again)
    assert GameAccount.objects.get().user == member


@pytest.mark.parametrize(
    ("step", "reply", "words"),
    [
        ("refuse", None, "This Toornament account may not be connected to this site."),
        (
            None,
            ({"error": "invalid_client"}, 401),
            "Connecting Toornament is not set up correctly.",
        ),
        (None, ({"error": "invalid_grant"}, 400), "Connecting Toornament did not go through."),
        (None, ({}, 404), "Connecting Toornament failed."),
        (None, ({}, 503), "Toornament is not answering properly."),
    ],
)
def test_no_failure_speaks_of_signing_in(scripted, client, member, settings, step, reply, words):
    provider = scripted("toornament")
    if step:
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="social_user")
    else:
        provider.token(*reply)
    assert messages_of(provider.login(client))[0].startswith(words)


class TestAnotherUsersAccount:
    @pytest.fixture(autouse=True)
    def _taken(self, gameauth, member):
        (owner := Client()).force_login(User.objects.create_user("owner"))
        gameauth.sign_in(owner, "toornament", "Zoë")

    def test_the_advice_can_be_followed(self, gameauth, client):
        (words,) = messages_of(back_from(gameauth, client, connect(client)))
        assert "sign in to that account and disconnect it there" in words

    @pytest.fixture
    def page(self, gameauth, client, settings):
        settings.GAMEAUTH_MOVE_ACCOUNTS = True
        return client.get(back_from(gameauth, client, connect(client))["Location"])

    def test_it_can_be_moved(self, client, member, page):
        assert ("it will be connected to" in page.text, "sign" in page.text) == (True, False)
        press(client, page, "Move it here")
        assert GameAccount.objects.get().user == member

    def test_it_promises_no_way_in_and_so_asks_only_once(self, client, member, request):
        User.objects.filter(username="owner").update(password="md5$a$b")
        page = request.getfixturevalue("page")
        User.objects.filter(username="owner").update(password="!")
        press(client, page, "Move it here")
        assert GameAccount.objects.get().user == member

    def test_a_late_move(self, client, page, later):
        later(601)
        assert "connect it again" in messages_of(press(client, page, "Move it"))[0]


def test_the_sandboxs_page(gameauth, client, member):
    assert "Sign in with" not in client.get(connect(client)["Location"]).text


def test_no_check_warns_that_it_gives_no_address(monkeypatch):
    monkeypatch.setattr(User._meta.get_field("email"), "blank", False)
    warnings = " ".join(message.msg for message in checks.run_checks(tags=["gameauth"]))
    assert ("Trackmania gives none" in warnings, "Toornament" in warnings) == (True, False)
