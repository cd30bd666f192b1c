import pytest
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.signals import account_connected, account_disconnected

from .support import steps


@pytest.fixture
def heard():
    heard = []

    def receiver(signal, sender, account, user, **kwargs):
        assert (sender, type(account)) == (GameAccount, GameAccount)
        heard.append((signal is account_connected, account.display_name, user.username))

    for signal in (account_connected, account_disconnected):
        signal.connect(receiver)
    yield heard
    for signal in (account_connected, account_disconnected):
        signal.disconnect(receiver)


@pytest.mark.parametrize("own_step", [False, True])
def test_once_for_each_link_made_or_removed(gameauth, client, settings, heard, own_step):
    if own_step:
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user", "own_create_user")
    user = gameauth.sign_in(client, "trackmania", "Fox").user
    gameauth.sign_in(Client(), "trackmania", "Fox")
    gameauth.sign_in(client, "elyby", "Second")
    gameauth.sign_in(client, "toornament", "Third")
    client.post("/auth/disconnect/elyby/")
    GameAccount.objects.filter(provider="toornament").delete()
    user.delete()
    assert heard == [
        *[(True, name, "Fox") for name in ("Fox", "Second", "Third")],
        *[(False, name, "Fox") for name in ("Second", "Third")],
    ]


def test_once_across_a_pause(gameauth, client, settings, heard):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="user_details")
    gameauth.approve(client, "trackmania", "Fox")
    client.get("/auth/complete/trackmania/")
    assert heard == [(True, "Fox", "Fox")]


@pytest.mark.parametrize("value", ["T-800", None, GameAccount])
def test_deleting_a_user_who_has_a_field_named_model(gameauth, client, heard, value):
    user = gameauth.sign_in(client, "trackmania", "Fox").user
    user.model = value
    user.delete()
    assert (GameAccount.objects.exists(), heard) == (False, [(True, "Fox", "Fox")])
