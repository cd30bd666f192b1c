"""Our pages, when an app with its own ``app_name`` includes them."""

import pytest
from django.conf import global_settings
from django.contrib import admin
from django.urls import include, path

from .support.pages import form_of, press
from .support.scripted import signed_in

ours = [path("games/", include("django_gameauth.urls"))]
league = [path("members/", include((ours, "members")))]
urlpatterns = [
    path("admin/", admin.site.urls),
    path("auth/", include("social_django.urls")),
    path("league/", include((league, "league"), namespace="first-league")),
]
PREFIX = "/league/members/games"


@pytest.fixture(autouse=True)
def _site(settings):
    settings.ROOT_URLCONF = __name__


def test_signing_in_and_out(gameauth, client):
    begun = press(client, client.get(f"{PREFIX}/login/"), "Sign in with Trackmania")
    consent = client.get(begun["Location"])
    client.get(press(client, consent, "Approve", action="approve")["Location"])
    assert signed_in(client)
    assert form_of(client.get(f"{PREFIX}/login/"), "Sign out")["action"] == f"{PREFIX}/logout/"
    response = press(client, client.get(f"{PREFIX}/connections/"), "Sign out")
    assert (response["Location"], signed_in(client)) == (f"{PREFIX}/login/", False)


def test_a_cancel_leads_to_our_pages(gameauth, client):
    assert gameauth.cancel(client, "elyby")["Location"] == f"{PREFIX}/login/"
    gameauth.sign_in(client, "trackmania")
    assert gameauth.cancel(client, "elyby")["Location"] == f"{PREFIX}/connections/"


def test_the_login_page_leads_on_to_the_accounts(gameauth, client, settings):
    gameauth.sign_in(client, "trackmania")
    settings.LOGIN_REDIRECT_URL = global_settings.LOGIN_REDIRECT_URL
    assert f'href="{PREFIX}/connections/"' in client.get(f"{PREFIX}/login/").text
