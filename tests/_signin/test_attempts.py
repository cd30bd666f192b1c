"""What a button leaves in the session, and what a callback makes of it."""

import pytest
from django.contrib.auth.models import User

from ..support import steps
from ..support.scripted import begin, complete, messages_of, put_next, signed_in

LONG = "/cups/?" + "x" * 3000


@pytest.fixture
def provider(scripted):
    return scripted("trackmania")


def test_a_next_that_is_too_long_for_a_cookie_is_dropped(provider, client):
    query = begin(client, "trackmania", next=LONG)
    assert len(repr(dict(client.session))) < 2000
    assert complete(client, "trackmania", query)["Location"] == "/home/"


def test_the_sites_own_next_may_be_that_long(provider, client):
    put_next(client, LONG)
    assert provider.login(client)["Location"] == LONG


def test_a_failed_logins_next_does_not_leak_into_the_following_one(provider, client):
    first = begin(client, "trackmania", next="/a/")
    begin(client, "trackmania", next="/b/")
    client.get("/auth/complete/trackmania/", {"state": first["state"]})  # A cancel.
    assert provider.login(client)["Location"] == "/home/"


def test_the_sites_own_next_outlasts_a_cancel(provider, client):
    put_next(client, "/own/")
    client.get("/auth/complete/trackmania/", {"state": begin(client, "trackmania")["state"]})
    assert provider.login(client)["Location"] == "/own/"


def test_a_provider_may_send_the_players_id_along(provider, client):
    query = {"code": "c", "state": begin(client, "trackmania")["state"], "accountId": "anyone"}
    client.get("/auth/complete/trackmania/", query)
    assert signed_in(client)


def test_a_signed_in_player_is_told_of_a_cancel_without_an_attempt(provider, client):
    client.force_login(User.objects.create_user("fox"))
    assert "You cancelled" in messages_of(client.get("/auth/complete/trackmania/"))[0]


def test_a_steps_session_error_is_not_taken_for_a_reload(provider, client, settings):
    client.force_login(User.objects.create_user("fox"))
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse_as_another_users", "social_user")
    assert "someone signed in or out" in messages_of(provider.login(client))[0]
