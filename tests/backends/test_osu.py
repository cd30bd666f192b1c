import pytest
from social_core import exceptions

from django_gameauth.api import app_client
from django_gameauth.api.osu import OsuClient
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

pytestmark = pytest.mark.repeats


def test_a_dead_refresh_token_is_a_401(scripted, client):
    osu = scripted("osu")
    account = osu.account(client)
    osu.answer(osu.sheet.user_url, {"authentication": "basic"}, 401)
    osu.token({"error": "invalid_request", "hint": "Token has been revoked"}, 401)
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.me()
    assert GameAccount.objects.get().needs_reconnect


@pytest.mark.parametrize(("status", "code"), [(403, "http_error"), (429, "rate_limited")])
def test_a_missing_scope_or_the_limit_ends_no_grant(scripted, client, status, code):
    osu = scripted("osu")
    account = osu.account(client)
    osu.answer(osu.sheet.user_url, {"error": "Some words."}, status)
    with pytest.raises(exceptions.AuthProviderError) as caught:
        account.api.me()
    assert (caught.value.code, GameAccount.objects.get().token_state) == (code, "valid")


def test_the_client_as_a_player_and_as_the_app(gameauth, offer, client):
    offer("osu")
    account = gameauth.sign_in(client, "osu", Player("Fox", fields={"is_restricted": True}))
    assert account.profile["is_restricted"] is OsuClient.of(account).me()["is_restricted"] is True
    assert app_client("osu").user(account.uid)["username"] == "Fox"


def test_disconnecting_revokes_also_an_expired_token(gameauth, offer, client, settings):
    offer("osu")
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
    gameauth.sign_in(client, "elyby")
    gameauth.expire_token(account := gameauth.sign_in(client, "osu"))
    client.post("/auth/disconnect/osu/")
    tickets = gameauth.imitation("osu").tickets
    assert set(tickets.of_player[account.uid]) <= tickets.void
