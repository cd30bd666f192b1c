import time

import pytest
from django.core.cache import cache
from django.core.cache.backends.locmem import LocMemCache
from django.db import connection, transaction
from django.test import Client
from social_core import exceptions

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import clock
from ..support.grants import stored
from ..support.sheets import ACCESS, PAIR, REFRESH, ROTATING

pytestmark = pytest.mark.repeats_except(provider="trackmania")


def pair(name):
    return PAIR | {"access_token": f"{name}-access", "refresh_token": f"{name}-refresh"}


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
    assert stored() == first
    gameauth.expire_token(account)
    account.sync_profile()
    assert (stored().access != first.access, stored().refresh) == (True, first.refresh)


@pytest.mark.parametrize("way", ["ours", "upstream's", "the hooks"])
def test_a_withdrawn_elyby_grant_is_never_revived(gameauth, client, settings, way):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "offline_access"
    account = gameauth.sign_in(client, "elyby")
    backend, first = account.api.backend, stored()
    gameauth.revoke(account)
    calls = {
        "ours": account.refresh_token,
        "upstream's": lambda: account.user.social_auth.get().refresh_token(backend.strategy),
        "the hooks": lambda: backend.refresh_token(backend.get_refresh_token(account.extra_data)),
    }
    for _ in range(2):
        with pytest.raises(exceptions.AuthCredentialError):
            calls[way]()
    assert stored().access == first.access
    assert GameAccount.objects.get().needs_reconnect == (way != "the hooks")
    # What the real server would have done, and the sandbox does too.
    revived = backend.refresh_token(first.refresh)["access_token"]
    gameauth.revoke(account)
    assert backend.user_data(revived)


def test_elyby_refreshes_a_token_that_it_calls_expired(scripted, client):
    provider = scripted("elyby")
    provider.token(PAIR)
    account = provider.account(client)
    provider.token(pair("second"))
    refusal = Reply.json({"name": "Unauthorized", "status": 401, "message": "Token expired"}, 401)
    provider.answer(
        provider.sheet.user_url,
        lambda call: refusal if call.bearer == ACCESS else Reply.json(provider.sheet.user),
    )
    account.sync_profile()
    assert stored().access == "second-access"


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
    [
        (200, "invalid_grant"),
        (400, "invalid_grant"),
        (403, "invalid_grant"),
        (400, "invalid_request"),
        (401, "invalid_request"),
    ],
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
    assert (expired.token_state, provider.calls) == ("valid", [])


def test_a_disconnected_account(expired):
    GameAccount.objects.all().delete()
    with pytest.raises(exceptions.AuthCredentialError):
        expired.get_access_token()


@pytest.mark.django_db(transaction=True)
def test_a_view_that_refreshes_and_fails(provider, expired, client, monkeypatch, settings):
    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    with pytest.raises(RuntimeError):
        client.get("/refresh-then-fail/")
    assert (len(provider.calls), stored().refresh) == (1, "second-refresh")


def test_a_view_whose_refresh_is_refused(provider, expired, client, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    provider.token({"error": "invalid_grant"}, 400)
    with pytest.raises(exceptions.AuthCredentialError):
        client.get("/refresh-then-fail/")
    assert GameAccount.objects.get().needs_reconnect


@pytest.mark.django_db(transaction=True)
def test_a_task_that_refreshes_and_fails(provider, expired):
    with transaction.atomic():
        expired.get_access_token()
        transaction.set_rollback(True)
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


def test_a_rescued_pair_replaces_only_the_one_it_succeeded(provider, expired):
    with transaction.atomic():
        GameAccount.objects.get().get_access_token()
        transaction.set_rollback(True)
    provider.token(pair("login"))
    account = clock.expire(provider.account(Client()))
    provider.token(pair("third"))
    assert account.get_access_token() == "third-access"
    assert provider.calls[0].form["refresh_token"] == "login-refresh"


def test_another_apps_keys_end_no_grant(provider, expired, settings):
    setting = f"SOCIAL_AUTH_{provider.name.upper()}_KEY"
    setattr(settings, setting, "staging")
    with pytest.raises(exceptions.AuthConfigurationError, match=setting):
        expired.get_access_token()
    assert not provider.calls
    setattr(settings, setting, "sandbox-client")
    assert GameAccount.objects.get().get_access_token() == "second-access"


@pytest.mark.parametrize(("status", "error"), [(400, "invalid_grant"), (401, "invalid_request")])
def test_nor_one_whose_app_was_never_recorded(provider, expired, status, error):
    provider.token({"error": error, "hint": "Token is not linked to client"}, status)
    with pytest.raises(exceptions.AuthConfigurationError):
        expired.get_access_token()
    assert not GameAccount.objects.get().needs_reconnect


def test_a_grant_marked_dead_by_mistake_is_tried_again(provider, expired):
    provider.token({"error": "invalid_grant", "hint": "Odd"}, 400)
    with pytest.raises(exceptions.AuthCredentialError):
        expired.get_access_token()
    grant = GameAccount.objects.get().gameauth_grant
    assert grant.refusal == "reauthentication_required: invalid_grant; Odd"
    assert grant.refused_at == pytest.approx(time.time(), abs=60)
    provider.token(pair("second"))
    GameAccount.objects.get().refresh_token()
    assert GameAccount.objects.get().get_access_token() == "second-access"


@pytest.mark.parametrize("name", ["elyby", "contentdb"])
class TestWithoutARefreshToken:
    REVOKED = {
        "elyby": Reply.json({"name": "Unauthorized", "message": "Token has been revoked"}, 401),
        "contentdb": Reply.json({"success": False, "error": "Unknown API token"}, 403),
    }

    @pytest.mark.parametrize(
        "reply", [Reply.html("Unauthorized", 401), Reply(401), Reply.json({"message": "No"}, 401)]
    )
    def test_a_proxys_401_is_an_outage(self, scripted, client, name, reply):
        provider = scripted(name)
        account = provider.account(client)
        provider.answer(provider.sheet.user_url, reply)
        with pytest.raises(exceptions.AuthProviderError):
            account.sync_profile()
        assert GameAccount.objects.get().token_state == "valid"

    def test_a_second_try_that_is_banned_keeps_the_first_reason(self, scripted, client, name):
        provider = scripted(name)
        account = provider.account(client)
        provider.answer(provider.sheet.user_url, self.REVOKED[name])
        with pytest.raises(exceptions.AuthCredentialError):
            account.sync_profile()
        provider.answer(provider.sheet.user_url, {"name": "Forbidden", "error": "Banned"}, 403)
        with pytest.raises(exceptions.SocialAuthBaseException):
            account.refresh_token()
        assert "was revoked" in GameAccount.objects.get().gameauth_grant.refusal

    def test_a_dead_grant_is_tried_again(self, scripted, client, name):
        provider = scripted(name)
        account = provider.account(client)
        provider.answer(provider.sheet.user_url, self.REVOKED[name])
        for call in (account.sync_profile, account.refresh_token):
            with pytest.raises(exceptions.AuthCredentialError):
                call()
            assert GameAccount.objects.get().needs_reconnect
        provider.user()
        account.refresh_token()
        assert GameAccount.objects.get().get_access_token() == ACCESS


@pytest.mark.parametrize("refreshable", [True, False])
def test_elybys_403_ends_no_grant_and_refreshes_nothing(scripted, client, refreshable):
    provider = scripted("elyby")
    provider.token(PAIR if refreshable else provider.sheet.token)
    account = provider.account(client)
    provider.token(pair("second"))
    provider.answer("/x", {"name": "Forbidden", "message": "Not allowed"}, 403)
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.get("/x")
    assert {call.bearer for call in provider.calls} == {ACCESS}
    assert not GameAccount.objects.get().needs_reconnect


def test_an_expired_token_without_a_refresh_token_is_dead(provider, client):
    provider.token({"access_token": ACCESS, "expires_in": 3600})
    account = clock.expire(provider.account(client))
    assert account.token_state == "dead"
    for call in (account.get_access_token, account.refresh_token):
        with pytest.raises(exceptions.AuthCredentialError):
            call()
    assert "The token expired" in GameAccount.objects.get().gameauth_grant.refusal
    assert not provider.calls


def test_refreshing_without_tokens_asks_for_a_login(expired):
    expired.forget_tokens()
    with pytest.raises(exceptions.AuthCredentialError):
        expired.refresh_token()


def test_an_outage_during_another_workers_new_grant(provider, expired):
    """The link in hand has no tokens, so there is no old one to fall back on."""
    expired.forget_tokens()
    clock.expire(provider.account(Client()))
    provider.token(Reply.html("Bad gateway", 502))
    with pytest.raises(exceptions.AuthProviderError):
        expired.get_access_token()


def test_a_stale_link_refreshes_newer_tokens_that_have_expired_too(provider, expired):
    clock.expire(provider.account(Client()))
    provider.token(pair("third"))
    assert expired.get_access_token() == "third-access"


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("rolled_back", [False, True])
def test_no_copy_of_the_new_pair_outlasts_the_request(expired, client, monkeypatch, rolled_back):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", rolled_back)
    with pytest.raises(RuntimeError):
        client.get("/refresh-then-fail/")
    assert (stored().refresh, dict(cache._cache)) == ("second-refresh", {})


def test_a_provider_that_hands_an_earlier_refresh_token_out_again(provider, expired):
    for reply in (pair("second"), pair("third") | {"refresh_token": REFRESH}):
        provider.token(reply)
        with transaction.atomic():
            GameAccount.objects.get().refresh_token()
            GameAccount.objects.get().refresh_token()
            transaction.set_rollback(True)
    assert GameAccount.objects.get().get_access_token() == "third-access"


def test_a_token_that_the_provider_calls_revoked_is_not_refreshed(scripted, client):
    provider = scripted("elyby")
    provider.token(PAIR)
    account = provider.account(client)
    provider.answer("/x", TestWithoutARefreshToken.REVOKED["elyby"])
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.get("/x")
    assert (len(provider.calls), GameAccount.objects.get().needs_reconnect) == (1, True)
