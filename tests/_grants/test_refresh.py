import time

import pytest
from django.core.cache import cache
from django.core.cache.backends.locmem import LocMemCache
from django.db import connection, transaction
from django.test import Client
from social_core import exceptions

from django_gameauth._grants.record import Record
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import clock
from ..support.sheets import ACCESS, PAIR, REFRESH, ROTATING


def pair(name):
    return PAIR | {"access_token": f"{name}-access", "refresh_token": f"{name}-refresh"}


def stored():
    return Record(GameAccount.objects.get().extra_data).tokens()


@pytest.fixture(params=ROTATING)
def provider(request, scripted):
    return scripted(request.param)


@pytest.fixture
def expired(provider, client):
    account = clock.expire(provider.account(client))
    provider.token(pair("second"))
    return account


def test_a_valid_token_costs_nothing(provider, client, django_assert_num_queries):
    account = provider.account(client)
    with django_assert_num_queries(0):
        assert account.get_access_token() == ACCESS
    assert not provider.calls


def test_refresh(provider, expired, settings):
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = ["maps"]  # Added since, so never granted.
    stale_copy = GameAccount.objects.get()
    assert expired.get_access_token() == stale_copy.get_access_token() == "second-access"
    assert provider.urls == [provider.sheet.token_url]
    assert provider.calls[0].form == {
        "grant_type": "refresh_token",
        "refresh_token": REFRESH,
        "client_id": "sandbox-client",
        "client_secret": "sandbox-secret",
        **({"scope": "basic"} if provider.name == "maniaplanet" else {}),
    }
    assert stored().refresh == "second-refresh"


def test_refresh_comes_a_little_early_and_may_then_fail(provider, client):
    account = clock.age(provider.account(client), provider.sheet.token["expires_in"] - 30)
    provider.token(Reply.html("Bad gateway", 502))
    assert account.get_access_token() == ACCESS
    provider.token(pair("second"))
    assert account.get_access_token() == "second-access"


@pytest.mark.parametrize(
    ("expires_in", "lifetime"),
    [
        (None, None),
        (0, None),
        (-5, None),
        ("soon", None),
        (True, None),
        ("3600", 3600),
        (3599.9, 3599),
        (10, 10),
        (2**31 - int(time.time()), None),
    ],
    ids=["none", "zero", "negative", "word", "true", "string", "float", "short", "2038"],
)
def test_expires_in(scripted, client, expires_in, lifetime):
    provider = scripted("trackmania")
    provider.token(PAIR | {"expires_in": expires_in})
    account = provider.account(client)
    assert stored().lifetime == lifetime
    assert [account.get_access_token() for _ in range(3)] == [ACCESS] * 3
    assert not provider.calls


def test_a_reply_without_a_refresh_token_keeps_the_stored_one(provider, expired):
    provider.token({"access_token": "second-access", "expires_in": 60})
    expired.get_access_token()
    assert stored().refresh == REFRESH
    provider.token({"access_token": "third-access", "refresh_token": None})
    provider.login(Client())
    assert (stored().access, stored().refresh) == ("third-access", REFRESH)


def test_elyby_with_offline_access(gameauth, client, settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "offline_access"
    account = gameauth.sign_in(client, "elyby")
    first = stored()
    assert (first.lifetime, first.refresh) == (None, first.access)
    account.refresh_token()
    assert (stored().access != first.access, stored().refresh) == (True, first.refresh)
    account.sync_profile()


@pytest.mark.parametrize(
    "reply",
    [
        Reply.html("Bad gateway", 502),
        Reply.html("Maintenance", 200),
        Reply.html("Unauthorized", 401),
        Reply.json({"error": "invalid_grant"}, 429),
        Reply.json({"error": "invalid_grant"}, 503),
        Reply.json({"error": "invalid_client"}, 401),
        Reply.json({"error": "invalid_request", "hint": "Check the `client_id` parameter"}, 400),
    ],
)
def test_an_outage_is_no_revocation(provider, expired, reply):
    before = GameAccount.objects.get().extra_data
    provider.token(reply)
    with pytest.raises(exceptions.SocialAuthBaseException) as caught:
        expired.get_access_token()
    assert not isinstance(caught.value, exceptions.AuthCredentialError)
    assert GameAccount.objects.get().extra_data == before
    provider.token(pair("second"))
    assert expired.get_access_token() == "second-access"


@pytest.mark.parametrize(
    ("status", "error"),
    [(400, "invalid_grant"), (400, "invalid_request"), (401, "invalid_request")],
)
def test_a_dead_grant_needs_a_login(provider, expired, status, error):
    provider.token({"error": error, "message": "The refresh token is invalid."}, status)
    for _ in range(2):
        with pytest.raises(exceptions.AuthCredentialError) as caught:
            expired.get_access_token()
        assert caught.value.recovery == "reauthenticate"
    assert len(provider.calls) == 1
    assert GameAccount.objects.get().needs_reconnect
    provider.token(pair("login"))
    assert not provider.account(Client()).needs_reconnect
    assert expired.get_access_token() == "login-access"


def test_a_login_in_between_is_not_overwritten(provider, expired):
    provider.token(pair("login"))
    provider.account(Client())
    assert expired.get_access_token() == "login-access"
    assert not provider.calls


def test_a_disconnected_account(expired):
    GameAccount.objects.all().delete()
    with pytest.raises(exceptions.AuthCredentialError):
        expired.get_access_token()


@pytest.mark.django_db(transaction=True)
def test_a_view_that_refreshes_and_fails(provider, expired, client, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    with pytest.raises(RuntimeError):
        client.get("/refresh-then-fail/")
    assert stored().access == ACCESS
    assert cache._cache
    assert "second-" not in repr(cache._cache)
    assert REFRESH not in repr(cache._cache)
    assert GameAccount.objects.get().get_access_token() == "second-access"
    assert (len(provider.calls), stored().refresh) == (1, "second-refresh")
    assert not cache._cache


def test_two_rollbacks_in_a_row(provider, expired):
    for name in ("second", "third"):
        provider.token(pair(name))
        with transaction.atomic():
            account = GameAccount.objects.get()
            account.get_access_token()
            if name == "third":
                account.refresh_token()
            transaction.set_rollback(True)
    assert GameAccount.objects.get().get_access_token() == "third-access"
    assert [call.form["refresh_token"] for call in provider.calls] == [REFRESH, "second-refresh"]


def test_a_broken_cache_does_not_lose_the_pair(expired, settings):
    settings.CACHES = {"default": {"BACKEND": "tests._grants.test_refresh.BrokenCache"}}
    assert expired.get_access_token() == stored().access == "second-access"


class BrokenCache(LocMemCache):
    def get(self, *args):
        raise ConnectionError

    set = delete = get
