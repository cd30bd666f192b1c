"""Small things that a site with its own pages, logins and servers meets."""

import io
import re
from unittest import mock

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.contrib import messages
from django.core.mail import EmailMessage
from django.http import HttpResponse
from django.template import RequestContext, Template
from django.test import Client
from django.test.utils import override_script_prefix
from django.urls import path

import django_gameauth
from django_gameauth.api.trackmania import player_names
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player
from example_project.community.demo import MailBackend

from . import urls
from .support.admin import ADMIN
from .support.commands import run

FRONT_PAGE = path("", urls.whoami)


def own_message(request):
    messages.set_level(request, messages.DEBUG)  # For this request alone.
    messages.debug(request, "Your time was saved.")
    return HttpResponse()


urlpatterns = [*urls.urlpatterns, path("own-message/", own_message)]


@pytest.mark.urls(__name__)
def test_the_session_route_hands_over_our_messages_only(gameauth, client):
    client.get("/own-message/")
    gameauth.cancel(client, "elyby")
    assert "messages" not in client.get("/accounts/session/").json()
    (message,) = client.get("/accounts/session/?messages=1").json()["messages"]
    assert (message["level"], message["text"][:13]) == ("info", "You cancelled")
    page = client.get("/accounts/login/").text
    assert ("Your time was saved." in page, "cancelled" in page) == (True, False)


@pytest.mark.parametrize("attribute", ["_csp_nonce", "csp_nonce"])
def test_our_stylesheet_and_script_carry_the_nonce(rf, attribute):
    setattr(request := rf.get("/"), attribute, "n0nce")
    html = Template("{% load gameauth %}{% gameauth_login_buttons %}").render(
        RequestContext(request)
    )
    assert html.count(' nonce="n0nce"') == html.count("<link") + html.count("<script") == 2


def test_a_login_under_a_new_name_updates_the_cached_one(gameauth):
    uid = gameauth.sign_in(Client(), "trackmania", "Fox").uid
    assert player_names([uid]) == {uid: "Fox"}
    gameauth.sign_in(Client(), "trackmania", Player("Vixen", uid))
    assert player_names([uid]) == {uid: "Vixen"}


def test_a_uuid_is_found_in_upper_case_and_a_name_is_not(gameauth, client):
    account = gameauth.sign_in(client, "trackmania")
    gameauth.sign_in(client, "contentdb", "Fern")
    given = account.uid.upper()
    assert GameAccount.objects.users_for("trackmania", [given]) == {given: account.user}
    assert GameAccount.objects.users_for("contentdb", ["FERN"]) == {}


@pytest.mark.parametrize(
    ("front_page", "query", "back"),
    [
        (None, "", []),
        (None, "/cups/", ["/cups/"]),
        (None, "//evil.example", []),
        ([FRONT_PAGE], "//evil.example", ["/club/"]),
        (i18n_patterns(FRONT_PAGE), "", ["/club/fr/"]),
    ],
)
def test_the_accounts_page_links_back_to_a_page_that_exists(
    gameauth, client, settings, front_page, query, back
):
    gameauth.sign_in(client, "elyby")
    settings.ROOT_URLCONF = (*urls.urlpatterns, *(front_page or ()))
    with override_script_prefix("/club/"):
        page = client.get(f"/accounts/connections/?next={query}", headers={"Accept-Language": "fr"})
    assert re.findall(r'class="gameauth-link" href="(.*?)"', page.text) == back


def test_the_admin_links_the_user_and_finds_a_game_login(gameauth, admin_client):
    account = gameauth.sign_in(Client(), "trackmania", "Fox")
    gameauth.sign_in(Client(), "trackmania", "Hare")
    page = admin_client.get(ADMIN, {"q": account.profile["login"]}).text
    assert f'href="/admin/auth/user/{account.user.pk}/change/"' in page
    assert ("Stored" in page, "Hare" in page) == (True, False)


def test_the_sandboxs_page_sets_a_rank(gameauth, client):
    consent = client.post("/auth/login/contentdb/")["Location"]
    client.get(client.post(consent, {"action": "approve", "rank": "editor"})["Location"])
    assert GameAccount.objects.get().profile["rank"] == "editor"


def test_the_sandbox_has_elybys_minecraft_profile(gameauth, client, settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "minecraft_server_session"
    account = gameauth.sign_in(client, "elyby", "Fox")
    profile = account.api.get("/api/mojang/services/minecraft/profile")
    assert (profile["name"], profile["id"]) == ("Fox", account.profile["uuid"].replace("-", ""))


def test_the_demo_prints_a_mail_on_a_narrow_terminal():
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with mock.patch("example_project.community.demo.is_on", return_value=False):
        MailBackend.write_message(
            mock.Mock(stream=terminal), EmailMessage("", "Сова 123456", to=["a@b.c"])
        )
    terminal.seek(0)
    assert "123456" in terminal.read()


def test_the_status_command_prints_the_version(db):
    assert run("gameauth_status")[0].startswith(f"django-gameauth {django_gameauth.__version__}\n")
