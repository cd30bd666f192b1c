"""The manual's examples of an added provider."""

import base64
import re
import sys
from textwrap import dedent
from types import ModuleType

import pytest
import requests
from django.contrib.auth.models import User
from django.core import checks
from social_core import exceptions

from django_gameauth import providers
from django_gameauth.api import app_client
from django_gameauth.models import GameAccount

from ..support import clock, manual
from ..support.grants import stored
from ..support.programs import ROOT
from ..support.sheets import ACCESS, PAIR, REFRESH

kartclub = manual.module("howto/adding-a-provider", "league/kartclub.py")


def test_an_added_provider_gets_everything(scripted, client, admin_client, settings):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        f"{kartclub.__name__}.KartClubOAuth2",
    ]
    assert "SOCIAL_AUTH_KARTCLUB_KEY" in checks.run_checks(tags=["gameauth"])[0].msg
    settings.SOCIAL_AUTH_KARTCLUB_KEY, settings.SOCIAL_AUTH_KARTCLUB_SECRET = "key", "secret"
    assert "Sign in with Kart Club" in client.get("/accounts/login/").text

    provider = scripted("trackmania")
    provider.name = "kartclub"
    provider.answer("/oauth/token", PAIR)
    provider.answer(
        "/api/me", {"id": 7, "nickname": "Drift Kid", "licence": "B", "picture": "javascript:x"}
    )
    account = provider.account(client)
    assert (account.uid, account.user.username) == ("7", "Drift_Kid")
    assert (account.profile, account.avatar_url) == ({"licence": "B"}, "")
    assert ACCESS not in repr(account.extra_data)
    assert "Drift Kid" in admin_client.get("/admin/django_gameauth/gameaccount/").text

    clock.expire(account)
    provider.answer("/oauth/token", PAIR | {"access_token": "second"})
    assert GameAccount.objects.get().api.get("/api/me")["id"] == 7
    assert provider.calls[-1].bearer == "second"


def test_the_readmes_backend_signs_a_player_in(scripted, client, settings, monkeypatch):
    readme = (ROOT / "README.rst").read_text(encoding="utf-8")
    code = re.search(r"   from django_gameauth.backends.base .*\n(?:(?:   .*)?\n)+", readme)[0]
    module = ModuleType("readme")
    monkeypatch.setitem(sys.modules, "readme", module)
    exec(dedent(code), vars(module))
    settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, "readme.KartClubOAuth2"]
    settings.SOCIAL_AUTH_KARTCLUB_KEY, settings.SOCIAL_AUTH_KARTCLUB_SECRET = "key", "secret"

    provider = scripted("trackmania")
    provider.name = "kartclub"
    provider.answer("/oauth/token", PAIR)
    provider.answer("/api/me", {"uuid": "5e1f", "nickname": "Drift Kid"})
    account = provider.account(client)
    assert (account.uid, account.display_name) == ("5e1f", "Drift Kid")


@pytest.mark.repeats
@pytest.mark.xdist_group("oauth")  # So that the server is started once.
class TestAgainstARealServer:
    """django-oauth-toolkit, which insists on PKCE and rotates refresh tokens."""

    @pytest.fixture
    def account(self, oauth_server, db, client, settings):
        backend = f"{kartclub.__name__}.StrictKartClubOAuth2"
        settings.AUTHENTICATION_BACKENDS = [backend, *settings.AUTHENTICATION_BACKENDS]
        settings.SOCIAL_AUTH_KARTCLUB_BASE_URL = oauth_server
        settings.SOCIAL_AUTH_KARTCLUB_KEY = "kart id"
        settings.SOCIAL_AUTH_KARTCLUB_SECRET = "a+b/c%3D="
        settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
        client.force_login(User.objects.create_user("member", password="secret"))
        authorize = client.post("/auth/login/kartclub/")["Location"]
        assert "code_challenge_method=S256" in authorize
        with requests.Session() as browser:
            browser.get(f"{oauth_server}/become/")
            client.get(browser.get(authorize, allow_redirects=False).headers["Location"])
        return GameAccount.objects.get()

    def test_login_and_refresh(self, account):
        first = account.get_access_token()
        account.refresh_token()
        assert account.get_access_token() != first
        assert account.api.get("/api/me")["nickname"] == account.display_name == "racer"

    def test_disconnecting_revokes_both_tokens(self, account, client):
        tokens, backend = stored(), providers.load("kartclub")
        client.post("/auth/disconnect/kartclub/")
        with pytest.raises(exceptions.AuthCredentialError):
            backend.user_data(tokens.access)
        with pytest.raises(exceptions.AuthCredentialError):
            backend.refresh_token(tokens.refresh)


class WithHooks(kartclub.KartClubOAuth2):
    CLIENT_CREDENTIALS = USE_BASIC_AUTH = True
    REVOKE_TOKEN_URL = "https://kartclub.example/revoke"

    def revoke_token_params(self, token, uid):
        return {"token": token}

    def revoke_token_headers(self, token, uid):
        return {"Authorization": "Own scheme"}


def test_credentials_are_sent_once_and_the_hooks_are_honoured(scripted, client, settings):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.WithHooks"]
    settings.SOCIAL_AUTH_KARTCLUB_KEY, settings.SOCIAL_AUTH_KARTCLUB_SECRET = "id", "a+b/c%3D="
    provider = scripted("trackmania")
    provider.name = "kartclub"
    for path, reply in {"/oauth/token": PAIR, "/api/me": {"id": 7}, "/revoke": {}}.items():
        provider.answer(path, reply)
    provider.login(client)
    GameAccount.objects.get().refresh_token()
    app_client("kartclub").get("/api/me")
    assert providers.load("kartclub").revoke_token(None, "7")
    posts = [call for call in provider.calls if call.method == "POST"]
    basic = "Basic " + base64.b64encode(b"id:a%2Bb%2Fc%253D%3D").decode()
    assert [call.headers["Authorization"] for call in posts] == [basic] * 3 + ["Own scheme"] * 2
    assert not [call for call in posts if {"client_id", "client_secret"} & set(call.form)]
    assert [call.form for call in posts[3:]] == [{"token": REFRESH}, {"token": ACCESS}]
