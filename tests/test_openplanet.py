import json
import time
from types import SimpleNamespace

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.db import connection
from django.http import JsonResponse
from django.test import Client
from django.urls import path
from social_core.exceptions import AuthConfigurationError, AuthCredentialError

from django_gameauth import views
from django_gameauth._openplanet import bearer as tokens
from django_gameauth._openplanet import throttle
from django_gameauth.contrib.drf import IsPlayer
from django_gameauth.openplanet import player_required, verify
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player, Sandbox

from . import urls
from .support import manual
from .support.loopback import free_port

ROUTE, SECRET = "/accounts/openplanet/", "plugin-secret"
FOX = {"account_id": "3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27aa", "display_name": "Fox"}
VIEWS = ["/sync/", "/async/", "/drf/"]


@player_required
def greeting(request):
    seen = request.user.is_authenticated or bool(request.COOKIES or request.session.keys())
    assert not seen
    return JsonResponse({"name": request.player.display_name, "member": bool(request.player.user)})


@player_required
async def async_greeting(request):
    assert not (await request.auser()).is_authenticated
    return JsonResponse({"name": request.player.display_name, "member": bool(request.player.user)})


urlpatterns = [
    *urls.urlpatterns,
    path("sync/", greeting),
    path("async/", async_greeting),
    path("drf/", manual.module("howto/plugin", "league/plugin_drf.py").Greeting.as_view()),
]


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@pytest.fixture(autouse=True)
def openplanet(db, serve, settings):
    def answer(call):
        server.calls.append(call)
        return server.reply

    server = serve(answer)
    server.calls, server.reply = [], Reply.json(FOX | {"token_time": 1790000000})
    settings.GAMEAUTH_OPENPLANET_SECRET, settings.GAMEAUTH_OPENPLANET_URL = SECRET, server.url
    settings.ROOT_URLCONF = __name__
    settings.MIDDLEWARE = [
        *settings.MIDDLEWARE,
        "django.contrib.auth.middleware.LoginRequiredMiddleware",
    ]
    return server


def exchange(client, token="game-token", **options):
    return client.post(ROUTE, {"token": token}, **options)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def link(**fields):
    user = User.objects.create_user("fox", **fields)
    user.social_auth.create(provider="trackmania", uid=FOX["account_id"])
    return user


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("token=game-token&account_id=other", "application/x-www-form-urlencoded"),
        ('{"token": "game-token\\n", "display_name": "Other"}', "application/json"),
        ('{"token": "game-token"}', "application/x-www-form-urlencoded"),
    ],
)
def test_the_exchange(client, openplanet, body, kind):
    response = client.post(ROUTE, body, kind)
    reply = response.json()
    assert reply == FOX | {"expires_in": 3600, "token": reply["token"]}
    assert openplanet.calls[0].form == {"token": "game-token", "secret": SECRET}
    assert (dict(response.cookies), User.objects.count()) == ({}, 0)
    assert "no-store" in response["Cache-Control"]


@pytest.mark.parametrize("view", VIEWS)
class TestViews:
    def test_they_see_the_player_and_ask_nobody(self, client, openplanet, view):
        headers = bearer(exchange(client).json()["token"])
        assert client.get(view, headers=headers).json() == {"name": "Fox", "member": False}
        link()
        assert client.get(view, headers=headers).json() == {"name": "Fox", "member": True}
        assert len(openplanet.calls) == 1
        assert client.get("/accounts/connections/", headers=headers).status_code == 302

    def test_cookies_count_for_nothing_and_stay(self, client, admin_user, view):
        client.force_login(admin_user)
        assert client.get(view).status_code == 401
        response = client.post(view, headers=bearer(exchange(client).json()["token"]))
        assert response.status_code == (405 if view == "/drf/" else 200)
        assert client.get("/whoami/").text == "admin"

    @pytest.mark.repeats_except(view="/sync/")
    @pytest.mark.parametrize(
        "case", ["old", "new secret", "no secret", "inactive", "altered", "game's", "sandbox's"]
    )
    def test_a_token_that_is_no_good(self, client, openplanet, settings, monkeypatch, view, case):
        token, now = exchange(client).json()["token"], time.time()
        if case == "old":
            monkeypatch.setattr(time, "time", lambda: now + 3602)
        if case.endswith("secret"):
            settings.GAMEAUTH_OPENPLANET_SECRET = "rotated" if case == "new secret" else None
        if case == "inactive":
            link(is_active=False)
        if case == "sandbox's":
            with Sandbox() as gameauth:
                token = exchange(client, gameauth.openplanet_token()).json()["token"]
        token = {"altered": token.replace(".W", ".X", 1), "game's": "game-token"}.get(case, token)
        response = client.get(view, headers=bearer(token))
        assert (response.status_code, response["WWW-Authenticate"]) == (401, "Bearer")
        assert len(openplanet.calls) == 1


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        (Reply.json({"error": f"Bad game-token or {SECRET}"}), 401),
        (Reply.json(FOX | {"error": "Expired"}), 401),
        (Reply.json({"error": "Expired"}, 403), 401),
        (Reply.json(FOX | {"error": ""}), 200),
        (Reply.json({"account_id": FOX["account_id"].upper(), "display_name": None}), 200),
        (Reply.json(FOX, 201), 502),
        (Reply.json(FOX | {"account_id": "fox"}), 502),
        (Reply.json(FOX | {"account_id": 7}), 502),
        (Reply.json([FOX]), 502),
        (Reply.html("Blocked", 403), 502),
        (Reply.html("[" * 100_000, 200), 502),
        (Reply(307, headers={"Location": "/elsewhere"}), 502),
        (Reply.json({"error": "Database down"}, 500), 503),
        (Reply.html("Slow down", 429), 503),
    ],
)
def test_every_reply(client, openplanet, caplog, reply, status):
    openplanet.reply = reply
    response = exchange(client)
    assert (response.status_code, len(openplanet.calls)) == (status, 1)
    assert response.json().get("account_id") == (FOX["account_id"] if status == 200 else None)
    assert ("error" in response.json()) == (status != 200)
    assert SECRET not in response.text + caplog.text
    assert "game-token" not in caplog.text


def test_no_connection(client, settings):
    settings.GAMEAUTH_OPENPLANET_URL = f"http://127.0.0.1:{free_port()}/"
    assert exchange(client).status_code == 503


@pytest.mark.parametrize(
    ("body", "status"),
    [
        *[(body, 401) for body in ("", "{", "[]", b"{\xff", '{"a":' * 1500, "token=a+b")],
        *[(json.dumps({"token": token}), 401) for token in (None, 7, ["a"], " ", "é")],
        ("token=" + "x" * 9000, 413),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_requests_reach_nobody(client, openplanet, body, status):
    response = client.post(ROUTE, body, "application/x-www-form-urlencoded")
    assert (response.status_code, list(response.json()), openplanet.calls) == (
        status,
        ["error"],
        [],
    )


def test_our_token_cannot_renew_itself(client):
    assert exchange(client, exchange(client).json()["token"]).status_code == 401


def test_an_inactive_user_gets_none(client):
    link(is_active=False)
    assert exchange(client).status_code == 401


def test_without_a_secret(client, settings):
    del settings.GAMEAUTH_OPENPLANET_SECRET
    assert exchange(client).status_code == 404
    with pytest.raises(AuthConfigurationError, match="GAMEAUTH_OPENPLANET_SECRET"):
        verify("game-token")


def test_verify_takes_either_token(client, openplanet):
    user = link()
    assert verify(exchange(client).json()["token"]) == verify("game-token")
    assert (verify("game-token").user, len(openplanet.calls)) == (user, 3)
    with pytest.raises(AuthCredentialError):
        verify(None)


def test_a_sandbox_link_gives_no_user():
    with Sandbox() as gameauth:
        gameauth.sign_in(Client(), "trackmania", Player("Boss", FOX["account_id"]))
    assert verify("game-token").user is None


class TestLimits:
    @pytest.fixture(autouse=True)
    def _one_minute(self, monkeypatch):
        monkeypatch.setattr(time, "time", lambda: 1_800_000_015)
        throttle._this_process.clear()

    @pytest.mark.repeats
    def test_an_event_at_one_venue_stays_under_them(self, gameauth, client):
        tokens = [gameauth.openplanet_token(f"Player{number}") for number in range(200)]
        assert {exchange(client, token).status_code for token in tokens} == {200}

    @pytest.mark.parametrize("backend", ["locmem.LocMemCache", "dummy.DummyCache"])
    def test_per_client_and_in_total(self, client, openplanet, monkeypatch, settings, backend):
        settings.CACHES = {"default": {"BACKEND": f"django.core.cache.backends.{backend}"}}
        monkeypatch.setattr(throttle, "PER_CLIENT", 2)
        monkeypatch.setattr(throttle, "IN_TOTAL", 3)
        addresses = ["2001:db8::1", "2001:db8::2", "2001:db8::3", "192.0.2.1", "192.0.2.2"]
        responses = [exchange(client, REMOTE_ADDR=address) for address in addresses]
        assert [response.status_code for response in responses] == [200, 200, 429, 200, 429]
        assert (responses[-1]["Retry-After"], len(openplanet.calls)) == ("45", 3)


class TestMadeUpTokens:
    @pytest.fixture(autouse=True)
    def _small_limits(self, monkeypatch):
        monkeypatch.setattr(time, "time", lambda: 1_800_000_015)
        monkeypatch.setattr(throttle, "IN_TOTAL", 40)
        monkeypatch.setattr(throttle, "PER_REFUSED_CLIENT", 2)

    def test_four_addresses_leave_half_for_the_players(self, gameauth, client):
        flood = [
            exchange(client, "x", REMOTE_ADDR=f"192.0.2.{n % 4}").status_code for n in range(60)
        ]
        assert flood == [401] * 20 + [429] * 40
        assert exchange(client, gameauth.openplanet_token()).status_code == 200

    def test_a_venue_whose_tokens_mostly_pass_is_not_held_back(self, gameauth, client):
        tokens = ["x"] * 3 + [gameauth.openplanet_token(f"P{number}") for number in range(30)]
        assert [exchange(client, token).status_code for token in tokens][3:] == [200] * 30


@pytest.mark.django_db(transaction=True)
def test_the_route_runs_outside_the_requests_transaction(client, atomic_requests, monkeypatch):
    seen = []
    monkeypatch.setattr(
        throttle, "enforce_total_limit", lambda: seen.append(connection.in_atomic_block)
    )
    assert (exchange(client).status_code, seen) == (200, [False])


def test_a_user_whom_the_sites_filter_bans(gameauth, client, settings):
    gameauth.sign_in(Client(), "trackmania")
    headers = gameauth.plugin_headers()
    settings.SOCIAL_AUTH_ACTIVE_USERS_FILTER = {"last_name": ""}
    assert client.get("/sync/", headers=headers).status_code == 200
    User.objects.update(last_name="Banned")
    assert {client.get(view, headers=headers).status_code for view in VIEWS} == {401}


def test_a_new_secret_ends_every_token(client, settings):
    headers = {"Authorization": f"Bearer {exchange(client).json()['token']}"}
    settings.GAMEAUTH_OPENPLANET_SECRET = "another"
    assert client.get("/sync/", headers=headers).status_code == 401


def test_an_async_view_never_sees_a_user_whom_a_middleware_has_loaded(gameauth, rf):
    async def auser():
        return User(username="boss")

    request = rf.get("/", headers=gameauth.plugin_headers())
    request.auser = auser
    assert async_to_sync(async_greeting)(request).status_code == 200


def test_another_drf_token_is_no_player():
    request = SimpleNamespace(auth="a token of another kind", user=User(username="boss"))
    assert not IsPlayer().has_permission(request, None)


def test_the_test_helpers(gameauth, client, openplanet):
    gameauth.sign_in(Client(), "trackmania", "A/b ツ")
    reply = client.get("/sync/", headers=gameauth.plugin_headers("A/b ツ")).json()
    assert reply == {"name": "A/b ツ", "member": True}
    assert exchange(client, "made-up").status_code == 401
    with gameauth.failing("openplanet"):
        assert exchange(client, gameauth.openplanet_token()).status_code == 503
    assert not openplanet.calls


def test_a_token_signed_with_no_secret_opens_nothing(client, settings):
    del settings.GAMEAUTH_OPENPLANET_SECRET
    token = tokens.issue_token(FOX["account_id"], "Fox", "")
    assert client.get("/sync/", headers=bearer(token)).status_code == 401


def test_a_huge_body_is_not_read(client):
    response = client.post(ROUTE, "token=x", "text/plain", CONTENT_LENGTH="9000")
    assert response.status_code == 413


def test_a_form_that_a_middleware_has_read_already(rf):
    request = rf.post(ROUTE, {"token": "game-token"})
    assert request.POST
    assert views.openplanet(request).status_code == 200


def test_a_wrong_url_is_logged(client, settings, caplog):
    settings.GAMEAUTH_OPENPLANET_URL = "api.openplanet.dev"
    assert exchange(client).status_code == 502
    assert "GAMEAUTH_OPENPLANET_URL must look like" in caplog.text
