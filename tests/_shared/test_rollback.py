"""A refresh inside a view's transaction is written again only if that is rolled back."""

import pytest
from django.db import connection, transaction
from django.http import HttpResponse
from django.test import Client
from django.urls import path

from django_gameauth.models import GameAccount

from .. import urls
from ..support.grants import stored
from ..support.sheets import PAIR

pytestmark = pytest.mark.django_db(transaction=True)

views = []
urlpatterns = [*urls.urlpatterns, path("view/", lambda request: views.pop()() or HttpResponse())]


def pair(name):
    return PAIR | {"access_token": f"{name}-access", "refresh_token": f"{name}-refresh"}


@pytest.fixture
def provider(scripted, client, settings):
    settings.ROOT_URLCONF = __name__
    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
    provider = scripted("trackmania")
    provider.login(client)
    provider.token(pair("second"))
    return provider


def in_a_request(view):
    views.append(view)
    return Client().get("/view/")


def refresh_and_roll_back(**lookup):
    with transaction.atomic():
        GameAccount.objects.get(**lookup).refresh_token()
        transaction.set_rollback(True)


def test_a_committed_write_is_not_repeated(provider):
    """A repeat of the refusal would end the grant that the second try has revived."""

    def view():
        provider.token({"error": "invalid_grant"}, 400)
        with transaction.atomic(), pytest.raises(ValueError, match=r"."):
            GameAccount.objects.get().refresh_token()
        provider.token(PAIR)
        GameAccount.objects.get().refresh_token()

    in_a_request(view)
    assert GameAccount.objects.get().token_state == "valid"


def test_a_repeat_does_not_overwrite_newer_tokens(provider):
    def view():
        refresh_and_roll_back()
        provider.token(pair("third"))
        GameAccount.objects.get().refresh_token()

    in_a_request(view)
    assert stored().access == "third-access"


def test_the_write_is_repeated_before_the_response_leaves(provider, settings):
    settings.MIDDLEWARE = [f"{__name__}.show_the_token", *settings.MIDDLEWARE]
    assert in_a_request(refresh_and_roll_back)["Token"] == "second-access"


def show_the_token(get_response):
    def middleware(request):
        response = get_response(request)
        response["Token"] = stored().access
        return response

    return middleware


def test_a_write_that_cannot_be_repeated_stops_no_other(provider, caplog):
    provider.token(PAIR)
    provider.user(accountId="another")
    provider.login(Client())
    provider.token(pair("second"))

    def view():
        refresh_and_roll_back(uid="another")
        refresh_and_roll_back(uid=provider.sheet.uid)
        GameAccount.objects.get(uid="another").delete()

    in_a_request(view)
    assert stored().access == "second-access"
    assert caplog.text.count("could not be repeated") == 1


def test_without_our_middleware_no_connection_is_left_open(provider, settings):
    settings.MIDDLEWARE = settings.MIDDLEWARE[:-1]

    def view():
        refresh_and_roll_back()
        connection.close()  # As Django does when a request ends, but not in tests.

    in_a_request(view)
    assert connection.connection is None
    assert stored().access == "second-access"
