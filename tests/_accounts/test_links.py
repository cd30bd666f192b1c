"""Which links count as a way to sign in, and which are the sandbox's."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from django_gameauth.backends.toornament import ToornamentOAuth2
from django_gameauth.models import Grant

from ..support import steps
from ..support.scripted import messages_of


@pytest.mark.parametrize("other", ["turned off", "association only"])
def test_a_link_that_cannot_sign_in_is_no_way_in(gameauth, client, settings, monkeypatch, other):
    """social-auth would let it go, because it counts a password that no backend takes."""
    settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[:-1]
    user = User.objects.create_user("veteran", password="old")
    client.force_login(user)
    gameauth.sign_in(client, "elyby")
    user.social_auth.create(provider="gone" if other == "turned off" else "toornament", uid="1")
    monkeypatch.setattr(ToornamentOAuth2, "ASSOCIATION_ONLY", True)
    assert "only way to sign in" in messages_of(client.post("/auth/disconnect/elyby/"))[-1]


def test_the_only_link_of_a_user_without_a_password_stays(gameauth, client):
    gameauth.sign_in(client, "elyby")
    assert "only way to sign in" in messages_of(client.post("/auth/disconnect/elyby/"))[-1]


def test_the_sandbox_does_not_mark_a_real_link_that_appears_meanwhile(gameauth, client, settings):
    user = gameauth.sign_in(client, "elyby").user
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before="associate_user")

    def link_for_real():
        link = user.social_auth.create(provider="contentdb", uid="Fern", id_key="username")
        Grant.objects.create(link=link, player="contentdb:Fern", revision=1, sandbox=False)

    steps.meanwhile.append(link_for_real)
    assert not gameauth.sign_in(client, "contentdb", "Fern").from_sandbox


def test_a_player_whose_id_is_the_word_none_returns(scripted):
    provider = scripted("maniaplanet")
    provider.user(login="None")
    assert provider.account(Client()) == provider.account(Client())
