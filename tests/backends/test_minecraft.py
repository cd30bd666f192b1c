import base64
import hashlib

import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.test import Client
from social_core.exceptions import AuthConfigurationError, AuthCredentialError
from social_django.models import Partial

from django_gameauth._http import transport
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import clock, steps
from ..support.commands import run
from ..support.grants import everything_stored
from ..support.scripted import begin, complete, messages_of, signed_in
from ..support.sheets import ACCESS, GAME_LOGIN, PAIR, SHEETS, XBOX_USER, XSTS

pytestmark = pytest.mark.repeats

PROFILE = SHEETS["minecraft"].user_url


@pytest.fixture
def minecraft(scripted):
    return scripted("minecraft")


def test_the_five_steps(minecraft, client):
    query = begin(client, "minecraft")
    complete(client, "minecraft", query)
    assert minecraft.urls[1:] == [XBOX_USER, XSTS, GAME_LOGIN, PROFILE]
    exchange, user, xsts, game, _ = minecraft.calls
    digest = hashlib.sha256(exchange.form["code_verifier"].encode()).digest()
    assert base64.urlsafe_b64encode(digest).decode().rstrip("=") == query["code_challenge"]
    assert user.json["Properties"]["RpsTicket"] == f"d={ACCESS}"
    assert xsts.json["Properties"] == {"SandboxId": "RETAIL", "UserTokens": ["xbox-user-token"]}
    assert xsts.json["RelyingParty"] == "rp://api.minecraftservices.com/"
    assert {call.headers["x-xbl-contract-version"] for call in (user, xsts)} == {"1"}
    assert game.json == {"identityToken": "XBL3.0 x=77;xsts-token"}


def test_they_share_one_deadline(minecraft, client, monkeypatch, elapse):
    timeouts = []

    def send_slowly(request, timeout, **options):
        timeouts.append(round(timeout))
        elapse(3)
        return minecraft.send(request)

    monkeypatch.setattr(transport, "send", send_slowly)
    assert "few minutes" in messages_of(minecraft.login(client))[0]
    assert (len(timeouts), timeouts[-1], signed_in(client)) == (4, 1, False)


def xerr(number):
    return XSTS, Reply.json({"Identity": "0", "XErr": 2148916200 + number, "Message": ""}, 401)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (xerr(27), "banned from Xbox"),
        (xerr(29), "turned off online play"),
        (xerr(33), "has no Xbox profile"),
        (xerr(34), "accept the Xbox terms"),
        (xerr(35), "country"),
        (xerr(36), "proof of age"),
        (xerr(37), "play time"),
        (xerr(38), "a child's Microsoft account"),
        (xerr(99), "contact the site's staff"),
        (
            (GAME_LOGIN, Reply.json({"errorMessage": "Invalid app registration, see"}, 403)),
            "Mojang has not approved",
        ),
        ((PROFILE, Reply.json({"error": "NOT_FOUND"}, 404)), "no Minecraft: Java Edition"),
        ((GAME_LOGIN, Reply.json({"path": "/"}, 429)), "few minutes"),
        ((PROFILE, Reply.html("Slow down", 429)), "few minutes"),
        *(
            ((url, Reply.json(body)), "few minutes")
            for url in (XBOX_USER, XSTS, GAME_LOGIN)
            for body in ({}, [], {"Token": "a b", "DisplayClaims": {"xui": []}})
        ),
    ],
)
def test_each_refusal_has_its_words(minecraft, client, caplog, fault, words):
    minecraft.answer(*fault)
    assert words in messages_of(minecraft.login(client))[0]
    assert not User.objects.exists()
    assert "-token" not in caplog.text


@pytest.mark.parametrize("own_setting", [None, "plain"])
def test_only_its_own_setting_stores_microsofts_token(minecraft, client, settings, own_setting):
    settings.GAMEAUTH_TOKEN_STORAGE, settings.SOCIAL_AUTH_GET_ALL_EXTRA_DATA = "plain", True
    if own_setting:
        settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = own_setting
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    minecraft.token(PAIR)
    minecraft.login(client)
    assert ("gAAAA" in repr(Partial.objects.get().data)) == bool(own_setting)
    client.get("/auth/complete/minecraft/")
    assert GameAccount.objects.get().token_state == ("valid" if own_setting else "none")
    for token in ("game-token", "xsts-token", "xbox-user-token"):
        assert token not in everything_stored()


def test_its_uuids_are_not_elybys(gameauth, offer):
    offer("minecraft")
    uuid = SHEETS["minecraft"].uid
    theirs = gameauth.sign_in(Client(), "elyby", Player("Fox", fields={"uuid": uuid}))
    ours = gameauth.sign_in(Client(), "minecraft", Player("Fox", uuid))
    assert ours.user != theirs.user
    assert GameAccount.objects.user_for("minecraft", uuid.replace("-", "").upper()) == ours.user


@pytest.mark.parametrize(
    ("arguments", "prompt"),
    [({"login_hint": "a"}, "select_account"), ({"prompt": "login"}, "login")],
)
def test_the_player_chooses_a_microsoft_account(minecraft, client, settings, arguments, prompt):
    settings.SOCIAL_AUTH_MINECRAFT_AUTH_EXTRA_ARGUMENTS = arguments
    assert begin(client, "minecraft").items() >= (arguments | {"prompt": prompt}).items()


@pytest.fixture
def with_tokens(gameauth, all_providers, settings):
    settings.SOCIAL_AUTH_MINECRAFT_SCOPE = "offline_access"
    return lambda **fields: gameauth.sign_in(Client(), "minecraft", Player("Fox", fields=fields))


@pytest.mark.parametrize(
    ("error", "raised", "state"),
    [
        ("interaction_required", AuthCredentialError, "dead"),
        ("consent_required", AuthCredentialError, "dead"),
        ("login_required", AuthCredentialError, "dead"),
        ("invalid_grant", AuthCredentialError, "dead"),
        ("invalid_request", AuthConfigurationError, "refreshable"),
    ],
)
def test_a_refused_refresh(with_tokens, error, raised, state):
    account = clock.expire(with_tokens(refresh_error=error))
    with pytest.raises(raised):
        account.get_access_token()
    assert GameAccount.objects.get().token_state == state


@pytest.mark.parametrize(
    ("error", "words", "code"),
    [
        ("consent_required", "Please try again.", "authorization_code_rejected"),
        ("invalid_grant", "Please try again.", "authorization_code_rejected"),
        ("invalid_request", "is not set up correctly", "invalid_setting"),
    ],
)
def test_those_errors_at_the_code_exchange(minecraft, client, caplog, error, words, code):
    minecraft.token({"error": error}, 400)
    assert words in messages_of(minecraft.login(client))[0]
    assert code in caplog.text


@pytest.mark.parametrize("scope", ["offline_access", "XboxLive.offline_access"])
def test_a_stored_grant_is_kept_alive(with_tokens, settings, later, scope):
    settings.SOCIAL_AUTH_MINECRAFT_SCOPE = scope
    assert checks.run_checks(tags=["gameauth"]) == []
    with_tokens()
    for _ in range(2):
        later(60 * 24 * 3600)
        assert run("gameauth_refresh") == ("1 refreshed, 0 not due, 0 failed\n", True)


def test_its_refresh_token_needs_no_rescue(all_providers, settings, atomic_requests):
    settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[-1:]
    found = checks.run_checks(tags=["gameauth"], include_deployment_checks=True)
    assert "gameauth.W008" not in [message.id for message in found]


@pytest.mark.parametrize(
    ("fields", "logged", "told"),
    [
        ({"XErr": 2148916299}, "XErr 2148916299", "contact the site's staff"),
        ({"X-Err": 2148916299}, "XErr 2148916299", "contact the site's staff"),
        ({"X-Err": 2148916233}, "XErr 2148916233", "has no Xbox profile"),
        ({"errorMessage": "Not\ntoday"}, "Not today", "Minecraft"),
    ],
)
def test_the_reason_is_logged(gameauth, offer, client, caplog, fields, logged, told):
    offer("minecraft")
    (message,) = messages_of(gameauth.approve(client, "minecraft", Player("Fox", fields=fields)))
    assert (logged in caplog.text, told in message, logged in message) == (True, True, False)


def test_a_token_that_mojang_echoes_is_not(minecraft, client, caplog):
    minecraft.answer(GAME_LOGIN, {"errorMessage": "Bad: xsts-token"}, 400)
    minecraft.login(client)
    assert "Bad: [hidden]" in caplog.text
