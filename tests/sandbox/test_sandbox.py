"""The sandbox and the test helpers that are built on it."""

import json
import subprocess
import sys
from urllib.parse import urlencode

import pytest
from django.test import Client
from social_core import exceptions

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.base import reset
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.wire import Call

from ..support import steps
from ..support.programs import ROOT
from ..support.scripted import begin, messages_of, query_of, signed_in
from ..support.sheets import ROTATING, SHEETS, any_uid

pytestmark = pytest.mark.usefixtures("all_providers")
every_provider = pytest.mark.parametrize("name", SHEETS)


@pytest.fixture
def sandbox(db, settings, all_providers):
    settings.DEBUG = settings.GAMEAUTH_SANDBOX = True
    for name in SHEETS:
        delattr(settings, f"SOCIAL_AUTH_{name.upper()}_KEY")
    yield
    reset()


@pytest.mark.repeats_except(name="trackmania")
@every_provider
def test_a_typed_player_signs_in_without_keys(sandbox, client, name):
    consent = client.post(f"/auth/login/{name}/")["Location"]
    assert "local imitation" in client.get(consent).text
    callback = client.post(consent, {"action": "approve", "player": "x", "typed": " Zoë "})[
        "Location"
    ]
    assert client.get(callback)["Location"] == "/home/"
    reset()  # As a restart of the development server does.
    GameAccount.objects.get().sync_profile()
    assert GameAccount.objects.get().display_name == "Zoë"


@every_provider
def test_it_refuses_without_debug(sandbox, client, settings, name):
    consent = client.post(f"/auth/login/{name}/")["Location"]
    callback = client.post(consent, {"action": "approve"})["Location"]
    settings.DEBUG = False
    assert client.get(consent).status_code == 404
    for response in (client.get(callback), client.post(f"/auth/login/{name}/")):
        assert "not set up correctly" in messages_of(response)[0]
    assert not signed_in(client)


@pytest.mark.parametrize("value", [False, "False", "0"])
def test_only_true_turns_it_on(sandbox, client, settings, value):
    settings.GAMEAUTH_SANDBOX = value
    assert client.get("/accounts/sandbox/elyby/").status_code == 404


@pytest.mark.repeats
def test_production_never_imports_it():
    program = (
        "import django, sys; django.setup()\n"
        "from django.core.management import call_command; call_command('check')\n"
        "from django.test import Client; Client().get('/accounts/login/', HTTP_HOST='localhost')\n"
        "assert 'django_gameauth.views' in sys.modules\n"
        "assert 'django_gameauth.sandbox' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


@pytest.mark.repeats_except(name="trackmania")
@every_provider
@pytest.mark.parametrize(
    "change", [{"redirect_uri": "https://evil.example/"}, {"client_id": "x"}, {"scope": "x"}]
)
def test_a_wrong_authorize_request_is_not_sent_back(sandbox, client, name, change):
    url = f"/accounts/sandbox/{name}/?{urlencode(begin(client, name) | change)}"
    assert client.post(url, {"action": "approve"}).status_code in (400, 401, 404)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("maniaplanet", "?error=access_denied&message="),
        ("toornament", "?state={state}$"),
        ("contentdb", "$"),
        ("elyby", "?state={state}error=access_denied&"),
    ],
)
def test_cancel_shapes(gameauth, client, name, start):
    query = begin(client, name)
    url = gameauth.imitation(name).cancel(query) + "$"
    assert url.startswith(query["redirect_uri"] + start.format(**query))


@every_provider
def test_the_token_endpoint_is_strict(gameauth, client, name):
    imitation, query = gameauth.imitation(name), begin(client, name)
    form = {
        "grant_type": "authorization_code",
        "client_id": "sandbox-client",
        "client_secret": "sandbox-secret",
        "redirect_uri": query["redirect_uri"],
        "code": query_of(imitation.approve(query, Player("Fox")))["code"],
    }

    def post(**changes):
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        headers["User-Agent"] = "DiscordBot (https://site.example, 1)"
        return imitation.handle(
            Call("POST", SHEETS[name].token_url, headers, urlencode(form | changes).encode())
        )

    assert post(client_secret="wrong").status == SHEETS[name].bad_clients[0][0]
    if name != "contentdb":
        assert post(redirect_uri=query["redirect_uri"] + "?x").status == 400
    if name == "elyby":
        assert post(code_verifier="v").status == 400
    tokens = json.loads(post().body)
    assert set(tokens) - {"scope"} == set(SHEETS[name].token) - {"scope"}
    assert post().status == 400
    if name in ROTATING:
        refresh = {"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]}
        assert [post(**refresh).status == 200 for _ in range(2)] == [True, False]
        assert imitation.tickets.live("access", tokens["access_token"]) is None


@pytest.mark.repeats_except(name=("trackmania", "contentdb"))
@every_provider
def test_helpers(gameauth, settings, name):
    settings.ROOT_URLCONF = "tests.support.bare_urls"
    settings.SECURE_SSL_REDIRECT = True
    settings.MIDDLEWARE = ["django.middleware.security.SecurityMiddleware", *settings.MIDDLEWARE]
    client = Client(enforce_csrf_checks=True)
    assert "cancelled" in messages_of(gameauth.cancel(client, name))[0]
    for status, code in [(503, "unavailable"), (429, "rate_limited"), (None, "timeout")]:
        account = gameauth.sign_in(client, name, Player("Fox", uid=any_uid(name, 42)))
        with gameauth.failing(name, status), pytest.raises(exceptions.AuthProviderError) as caught:
            account.sync_profile()
        assert (caught.value.code, account.uid, account.display_name) == (
            code,
            any_uid(name, 42),
            "Fox",
        )
    first = account.get_access_token()
    gameauth.expire_token(account)
    if name in ROTATING:
        assert account.get_access_token() != first
    else:
        assert account.needs_reconnect


@pytest.mark.parametrize("setting", ["CSRF_USE_SESSIONS", "USE_THOUSAND_SEPARATOR"])
def test_sign_in_under_other_settings(gameauth, client, settings, setting):
    setattr(settings, setting, True)
    assert gameauth.sign_in(client, "elyby").user.username == "Pixel_Fox"


def test_sign_in_fails_the_test_if_the_pipeline_stops(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    with pytest.raises(AssertionError, match="was not signed in"):
        gameauth.sign_in(client, "elyby")
