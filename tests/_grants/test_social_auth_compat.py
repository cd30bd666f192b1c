"""social-auth's own methods and hooks, on a link that cannot be refreshed."""

import pytest
from social_core.exceptions import AuthCredentialError
from social_django.models import UserSocialAuth
from social_django.utils import load_strategy

from django_gameauth import providers

from ..support.grants import stored
from ..support.sheets import ACCESS, PAIR


@pytest.fixture
def provider(scripted):
    return scripted("trackmania")


def test_without_a_refresh_token_nothing_is_asked_or_ended(provider, client):
    provider.token({"access_token": ACCESS})
    account = provider.account(client)
    UserSocialAuth.objects.get().refresh_token(load_strategy())
    account.refresh_token()
    assert (provider.calls, account.token_state) == ([], "valid")


@pytest.mark.parametrize("way", ["the method", "the hooks"])
def test_a_lost_key_is_an_error(provider, client, settings, way):
    provider.account(client)
    settings.SECRET_KEY = "another"
    link, backend = UserSocialAuth.objects.get(), providers.load("trackmania")
    calls = {
        "the method": lambda: link.refresh_token(load_strategy()),
        "the hooks": lambda: backend.refresh_token(backend.get_refresh_token(link.extra_data)),
    }
    with pytest.raises(AuthCredentialError):
        calls[way]()
    assert not provider.calls


@pytest.mark.parametrize("way", ["the method", "the hooks"])
def test_a_link_that_was_disconnected(provider, admin_user, way):
    link = admin_user.social_auth.create(provider="trackmania", uid="1", extra_data=PAIR)
    UserSocialAuth.objects.all().delete()
    backend = providers.load("trackmania")
    calls = {
        "the method": lambda: link.refresh_token(load_strategy()),
        "the hooks": lambda: backend.extra_data(admin_user, link.uid, PAIR, link.extra_data, {}),
    }
    with pytest.raises(AuthCredentialError):
        calls[way]()
    assert not provider.calls


def test_the_hooks_do_not_send_elybys_refresh_token_while_the_access_token_works(scripted, client):
    provider = scripted("elyby")
    provider.token(PAIR)
    link, backend = provider.account(client), providers.load("elyby")
    reply = backend.refresh_token(backend.get_refresh_token(link.extra_data))
    assert reply["access_token"] == stored().access
    assert provider.sheet.token_url not in provider.urls
