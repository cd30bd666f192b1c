import pickle
import time

import pytest
from django.core.cache import cache
from django.template import Context, Template
from social_core import exceptions

from django_gameauth.api import app_client
from django_gameauth.api.elyby import ElyByClient
from django_gameauth.api.trackmania import TrackmaniaClient
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support.sheets import ACCESS, PAIR, ROTATING, WITH_APP_TOKENS

pytestmark = pytest.mark.repeats_except(provider="trackmania")


@pytest.mark.parametrize("method", ["get", "post", "put", "patch", "delete"])
def test_any_route(provider, client, method):
    api = provider.account(client).api
    provider.answer("/some/route", {"ok": 1})
    assert getattr(api, method)("/some/route", params={"a": "b c"}, json={"d": 1}) == {"ok": 1}
    (call,) = provider.calls
    assert provider.urls == [f"https://{provider.sheet.user_url.split('/')[2]}/some/route?a=b+c"]
    assert (call.method, call.json, call.bearer) == (method.upper(), {"d": 1}, ACCESS)
    assert ("X-Api-Key" in call.headers) == (provider.name == "toornament")
    provider.answer("/some/route", Reply(204))
    assert getattr(api, method)(provider.urls[0]) is None


@pytest.mark.parametrize(
    "url",
    [
        "https://evil.example/",
        "//evil.example/",
        " https://evil.example/",
        "\\\\evil.example/",
        "http://api.trackmania.com/api/user",
        "https://api.trackmania.com.evil.example/",
        "https://api.trackmania.com@evil.example/",
        "https://api.trackmania.com\\@evil.example/",
        "https://api.trackmania.com:8443/",
    ],
)
def test_a_foreign_url_is_refused(scripted, client, url):
    provider = scripted("trackmania")
    api = provider.account(client).api
    with pytest.raises(exceptions.AuthPolicyError, match=r"api\.trackmania\.com only"):
        api.get(url)
    assert not provider.calls


@pytest.mark.parametrize("name", ROTATING)
def test_one_refresh_and_retry_on_401(scripted, client, name):
    provider = scripted(name)
    account = provider.account(client)
    provider.token(PAIR | {"access_token": "second"})
    provider.answer("/x", lambda call: Reply.json(1) if call.bearer == "second" else Reply(401))
    assert account.api.get("/x") == 1
    provider.calls.clear()
    provider.answer("/x", Reply(401))
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.get("/x")
    assert [call.method for call in provider.calls] == ["GET", "POST", "GET"]


def test_a_firewalls_401_is_an_outage_even_after_a_refresh(scripted, client):
    provider = scripted("trackmania")
    account = provider.account(client)
    provider.answer("/x", Reply.html("Unauthorized", 401))
    with pytest.raises(exceptions.AuthProviderError):
        account.api.get("/x")
    assert [call.method for call in provider.calls] == ["GET", "POST", "GET"]


@pytest.mark.parametrize(
    ("code", "ends"), [("token_revoked", True), ("credential_rejected", False)]
)
def test_without_a_401_only_a_revocation_ends_the_grant(scripted, client, code, ends):
    provider = scripted("trackmania")
    api = provider.account(client).api

    def call(token):
        raise exceptions.AuthCredentialError(api.backend, code=code, status_code=400)

    with pytest.raises(exceptions.AuthCredentialError):
        api.with_token(call)
    assert (GameAccount.objects.get().needs_reconnect, provider.calls) == (ends, [])


def test_a_revoked_grant_is_recorded(provider, gameauth, client, settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = settings.SOCIAL_AUTH_MINECRAFT_SCOPE = "offline_access"
    account = gameauth.sign_in(client, provider.name)
    gameauth.revoke(account)
    with pytest.raises(exceptions.AuthCredentialError):
        account.sync_profile()
    assert GameAccount.objects.get().needs_reconnect


def test_a_403_or_429_changes_nothing(provider, client):
    account = provider.account(client)
    for status in (403, 429):
        provider.answer("/x", {}, status, {"Retry-After": "12"})
        with pytest.raises(exceptions.AuthProviderError) as caught:
            account.api.get("/x")
    assert (caught.value.code, caught.value.retry_after) == ("rate_limited", "12")
    assert (len(provider.calls), account.needs_reconnect) == (2, False)


def test_a_missing_scope_is_named_before_any_request(scripted, client, settings):
    provider = scripted("trackmania")
    api = provider.account(client).api
    for call in (
        api.clubs,
        lambda: api.get("api/user/clubs/admin?a=1"),
        lambda: api.get("/x", scope="clubs"),
    ):
        with pytest.raises(
            exceptions.AuthConfigurationError, match=r"'clubs'.*SOCIAL_AUTH_TRACKMANIA_SCOPE"
        ):
            call()
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    with pytest.raises(exceptions.AuthCredentialError, match=r"'clubs'.*reconnect"):
        api.clubs()
    with pytest.raises(exceptions.AuthConfigurationError, match=r"'organizer:view'.*app_client"):
        app_client("toornament").tournaments()
    assert not provider.calls


class TestAppClient:
    @pytest.fixture(params=WITH_APP_TOKENS)
    def provider(self, request, scripted):
        provider = scripted(request.param)
        provider.token({"access_token": "app-token", "expires_in": 3600})
        provider.answer("/x", 1)
        return provider

    def grants(self, provider):
        return [call.form for call in provider.calls if call.method == "POST"]

    def test_the_token_is_cached_sealed_per_client_and_scope_set(self, provider, settings):
        for scopes in (["b", "a"], "a, b", ()):
            app_client(provider.name, scopes=scopes).get("/x")
        setattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_KEY", "other")
        app_client(provider.name).get("/x")
        form = {
            "grant_type": "client_credentials",
            "client_id": "sandbox-client",
            "client_secret": "sandbox-secret",
        }
        unasked = {"scope": "public"} if provider.name == "osu" else {}
        assert self.grants(provider) == [
            form | {"scope": "a b"},
            form | unasked,
            form | unasked | {"client_id": "other"},
        ]
        assert provider.calls[-1].bearer == "app-token"
        assert "app-token" not in repr(cache._cache)

    def test_it_is_replaced_shortly_before_expiry(self, provider, monkeypatch):
        start = time.time()
        for seconds, grants in [(0, 1), (3500, 1), (3570, 2)]:
            monkeypatch.setattr(time, "time", lambda seconds=seconds: start + seconds)
            app_client(provider.name).get("/x")
            assert len(self.grants(provider)) == grants

    def test_it_is_replaced_on_401(self, provider):
        app_client(provider.name).get("/x")
        provider.token({"access_token": "second"})
        provider.answer("/x", lambda call: Reply.json(1) if call.bearer == "second" else Reply(401))
        assert app_client(provider.name).get("/x") == 1

    def test_it_is_replaced_on_401_without_a_cache(self, provider, settings):
        settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
        replies = iter([Reply(401), Reply.json(1)])
        provider.answer("/x", lambda call: next(replies))
        assert app_client(provider.name).get("/x") == 1

    def test_a_refusal_is_a_configuration_error(self, provider):
        provider.token({"error": "invalid_request"}, 400)
        with pytest.raises(exceptions.AuthConfigurationError):
            app_client(provider.name).get("/x")


@pytest.mark.parametrize(
    ("name", "words"),
    [("contentdb", "not offered"), ("elyby", "not offered"), ("steam", "No game backend")],
)
def test_no_app_client(name, words):
    with pytest.raises(exceptions.AuthConfigurationError, match=words):
        app_client(name)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("trackmania", lambda api: api.clubs()),
        ("trackmania", lambda api: api.get("/api/user")),
        ("maniaplanet", lambda api: api.dedicated_servers()),
        ("toornament", lambda api: api.my_registrations()),
    ],
)
def test_the_site_is_told_that_a_route_needs_a_player(scripted, name, call):
    provider = scripted(name)
    with pytest.raises(exceptions.AuthConfigurationError, match="needs a player"):
        call(app_client(name, "clubs"))
    assert not provider.calls


def test_a_typed_client_is_for_one_provider(gameauth, client):
    account = gameauth.sign_in(client, "trackmania")
    assert TrackmaniaClient.of(account).get("/api/user")["accountId"] == account.uid
    with pytest.raises(exceptions.AuthConfigurationError, match=r"ElyByClient .* Trackmania"):
        ElyByClient.of(account)


def test_an_error_can_be_pickled_and_takes_no_secret_along(scripted, client):
    provider = scripted("toornament")
    account = provider.account(client)
    provider.answer("/x", {"message": f"Slow down, {ACCESS}"}, 429, {"Retry-After": "12"})
    with pytest.raises(exceptions.AuthProviderError) as caught:
        account.api.get("/x")
    pickled = pickle.dumps(caught.value)
    error = pickle.loads(pickled)
    assert (type(error), error.code, error.retry_after) == (caught.type, "rate_limited", "12")
    assert not [word for word in (ACCESS, "sandbox-secret", "api-key") if word.encode() in pickled]


def test_an_echoed_api_key_is_hidden(scripted, client, caplog):
    provider = scripted("toornament")
    api = provider.account(client).api
    provider.answer("/x", {"message": "Bad key sandbox-api-key"}, 403)
    with pytest.raises(exceptions.AuthProviderError):
        api.get("/x")
    assert "Bad key [hidden]" in caplog.text


def test_a_players_token_for_another_library(gameauth, client):
    account = gameauth.sign_in(client, "toornament")
    first = account.api.get_access_token()
    gameauth.expire_token(account)
    assert first != account.api.get_access_token() == account.get_access_token()
    assert Template("{{ a.api.get_access_token }}").render(Context({"a": account})) == ""
    account.forget_tokens()
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.get_access_token()


def test_the_sites_token_for_another_library(gameauth, later):
    site = app_client("toornament", "organizer:view")
    first = site.get_access_token()
    assert site.get_access_token() == first
    later(90000)
    ticket = gameauth.imitation("toornament").tickets.live("access", site.get_access_token(), 90000)
    assert (ticket.player, ticket.scopes) == (None, ["organizer:view"])
