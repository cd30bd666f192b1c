"""Signing in, connecting and reconnecting are three acts."""

import pytest
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.template import engines
from django.test import Client
from social_core.backends.steam import SteamOpenId

from django_gameauth.models import GameAccount

from .. import settings as base
from ..support.pages import CONNECTIONS, LOGIN, Forms, approve, form_of, press
from ..support.scripted import messages_of, signed_in
from ..support.sheets import SHEETS

pytestmark = pytest.mark.repeats_except(provider="trackmania")

STOCK_MIDDLEWARE = [*base.MIDDLEWARE[:-1], "social_django.middleware.SocialAuthExceptionMiddleware"]


@pytest.fixture
def organiser(admin_user):
    client = Client(enforce_csrf_checks=True)
    client.force_login(admin_user)
    return client


def tag(client, source):
    template = engines["django"].from_string("{% load gameauth %}" + source)
    page = client.get(LOGIN)
    page.text = template.render({}, page.wsgi_request)
    return page


class TestASharedComputer:
    @pytest.mark.usefixtures("all_providers")
    @pytest.mark.parametrize("provider", SHEETS)
    def test_sign_in_never_links(self, gameauth, organiser, admin_user, provider):
        page = organiser.get(LOGIN + "?next=/cups/")
        redirect = press(organiser, page, f"Sign in with {SHEETS[provider].title}")
        assert approve(gameauth, organiser, provider, redirect, "Guest")["Location"] == "/cups/"
        assert organiser.get("/whoami/").text == "Guest"
        assert not admin_user.social_auth.exists()

    def test_nor_with_another_packages_backend(self, discord, organiser, admin_user):
        discord(organiser, press(organiser, organiser.get(LOGIN), "Sign in with Discord"))
        assert "You are signed in as Guest." in organiser.get(LOGIN).text
        assert not admin_user.social_auth.exists()

    def test_nor_with_steam(self, discord, organiser, monkeypatch):
        monkeypatch.setattr(SteamOpenId, "start", lambda self: HttpResponse("Off to Steam"))
        assert press(organiser, organiser.get(LOGIN), "with Steam").text == "Off to Steam"
        assert not signed_in(organiser)

    def test_nor_with_social_djangos_middleware(self, gameauth, discord, organiser, settings):
        settings.MIDDLEWARE, settings.SOCIAL_AUTH_LOGIN_ERROR_URL = STOCK_MIDDLEWARE, LOGIN
        page = organiser.get(LOGIN)
        assert "Discord" not in page.text
        approve(gameauth, organiser, "elyby", press(organiser, page, "with Ely.by"), "Guest")
        assert not GameAccount.objects.exists()

    def test_nor_after_someone_signs_in_in_another_tab(self, gameauth, client, admin_user):
        redirect = press(client, client.get(LOGIN), "with Ely.by")
        client.force_login(admin_user)
        approve(gameauth, client, "elyby", redirect, "Guest")
        assert not GameAccount.objects.exists()

    @pytest.mark.parametrize("position", [0, -1])
    def test_a_forged_press_signs_nobody_out(self, organiser, settings, position):
        others = base.MIDDLEWARE[:-1]
        settings.MIDDLEWARE = [*base.MIDDLEWARE[-1:], *others] if position == 0 else base.MIDDLEWARE
        assert organiser.post("/auth/login/elyby/", {"gameauth_intent": "login"}).status_code == 403
        assert signed_in(organiser)

    @pytest.mark.parametrize(
        ("query", "onward"), [("?next=/cups/", "/cups/"), ("?next=//evil.example", "/home/")]
    )
    def test_the_login_page_offers_to_continue_or_sign_out(self, organiser, query, onward):
        page = organiser.get(LOGIN + query)
        assert "You are signed in as admin." in page.text
        assert f'href="{onward}">Continue' in page.text
        assert organiser.get("/accounts/logout/").status_code == 405
        assert organiser.post("/accounts/logout/").status_code == 403
        assert press(organiser, page, "Sign out")["Location"].startswith(LOGIN)
        assert not signed_in(organiser)


class TestConnecting:
    def test_the_button_and_the_messages_name_both(self, gameauth, organiser):
        page = organiser.get(CONNECTIONS)
        assert form_of(page, "Ely.by")["text"] == "Connect Ely.by to admin"
        approve(gameauth, organiser, "elyby", press(organiser, page, "Connect Ely.by"), "<Fox>")
        page = organiser.get(CONNECTIONS)
        assert "Your Ely.by account &lt;Fox&gt; is now connected." in page.text
        assert messages_of(press(organiser, page, "Disconnect")) == [
            "Your Ely.by account <Fox> has been disconnected."
        ]

    def test_another_packages_backend(self, discord, organiser):
        response = discord(organiser, press(organiser, organiser.get(CONNECTIONS), "Discord"))
        assert messages_of(response) == [
            "Your Discord account 7 is now connected. You are signed in here as admin."
        ]

    def test_another_packages_backend_in_two_tabs_and_after_going_back(self, discord, organiser):
        page = organiser.get(CONNECTIONS)
        first, second = (press(organiser, page, "Discord") for _ in range(2))
        for redirect, words in (
            (first, "is now connected"),
            (second, "is now connected"),
            (first, "had expired. Please try again. You are signed in as admin."),
        ):
            assert words in organiser.get(discord(organiser, redirect)["Location"]).text

    def test_another_packages_backend_is_cancelled(self, discord, organiser):
        for start, act in ((CONNECTIONS, "connecting"), (LOGIN, "signing in with")):
            press(organiser, organiser.get(start), "Discord")
            page = organiser.get("/auth/complete/discord/?error=access_denied", follow=True)
            assert f"You cancelled {act} Discord." in page.text

    def test_two_tabs_add_no_second_account(self, gameauth, organiser):
        page = organiser.get(CONNECTIONS)
        for name in ("First", "Second"):
            redirect = press(organiser, page, "Connect Ely.by")
            response = approve(gameauth, organiser, "elyby", redirect, name)
        assert "Second was not connected" in messages_of(response)[-1]
        assert GameAccount.objects.get().display_name == "First"

    def test_the_tag_says_when_it_adds_another(self, gameauth, organiser, client):
        source = '{% gameauth_connect_button "elyby" %}'
        assert not Forms(tag(client, source).text).found
        for name, label in (
            ("First", "Connect Ely.by to"),
            ("Second", "another Ely.by account to"),
        ):
            redirect = press(organiser, tag(organiser, source), label)
            approve(gameauth, organiser, "elyby", redirect, name)
        assert GameAccount.objects.filter(user__username="admin").count() == 2

    @pytest.mark.parametrize("stock", [False, True])
    @pytest.mark.parametrize("successor", [None, "other"])
    def test_a_page_left_by_another_user(self, gameauth, admin_client, settings, successor, stock):
        page, client = admin_client.get(CONNECTIONS), Client()
        if stock:
            settings.MIDDLEWARE, settings.SOCIAL_AUTH_LOGIN_ERROR_URL = STOCK_MIDDLEWARE, LOGIN
        if successor:
            client.force_login(User.objects.create_user(successor))
        response = press(client, page, "Connect Ely.by")
        if stock:
            response = approve(gameauth, client, "elyby", response, "Fox")
        assert messages_of(response)
        assert not GameAccount.objects.exists()

    def test_a_sites_own_form_still_connects_any_number(self, gameauth, organiser, admin_user):
        assert {gameauth.sign_in(organiser, "elyby", name).user for name in "ab"} == {admin_user}


@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("provider", SHEETS)
def test_reconnect_takes_only_the_same_player(gameauth, client, provider):
    gameauth.sign_in(client, provider, "Elder").forget_tokens()
    page = client.get(CONNECTIONS)
    response = approve(gameauth, client, provider, press(client, page, "Reconnect"), "Brother")
    assert "as Brother, but the account to reconnect is Elder" in messages_of(response)[0]
    assert GameAccount.objects.get().needs_reconnect
    approve(gameauth, client, provider, press(client, page, "Reconnect"), "Elder")
    assert not GameAccount.objects.get().needs_reconnect


class TestDisconnecting:
    def test_an_old_password_is_no_way_in_without_a_backend_for_it(self, gameauth, settings):
        settings.AUTHENTICATION_BACKENDS, client = base.AUTHENTICATION_BACKENDS[:-1], Client()
        user = gameauth.sign_in(client, "elyby").user
        user.set_password("old")
        user.save()
        gameauth.sign_in(client, "elyby")
        page = client.get(CONNECTIONS)
        assert " disabled " in page.text
        assert "only way to sign in" in messages_of(press(client, page, "Disconnect"))[0]
        assert GameAccount.objects.exists()

    def test_after_the_session_has_expired(self, gameauth, client):
        action = f"/auth/disconnect/elyby/{gameauth.sign_in(Client(), 'elyby').pk}/"
        page = client.post(action, follow=True)
        assert form_of(page, "with Ely.by")["fields"]["next"] == CONNECTIONS
        gameauth.sign_in(client, "elyby")
        assert client.get(action)["Location"] == CONNECTIONS
