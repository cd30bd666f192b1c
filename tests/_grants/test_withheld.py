"""The warning for a site that asks social-auth's own model for a token that it cannot see."""

import io
import logging
import pickle

import pytest
import yaml
from django.core.management import call_command
from django.test import Client
from social_django.models import UserSocialAuth
from social_django.utils import load_strategy

from django_gameauth.models import GameAccount

from ..support import steps
from ..support.sheets import ACCESS, PAIR


@pytest.fixture
def provider(scripted):
    return scripted("trackmania")


@pytest.fixture
def account(provider, client):
    return provider.account(client)


@pytest.fixture
def warned(caplog):
    return lambda: [r.levelno for r in caplog.records if "GameAccount" in r.getMessage()]


@pytest.mark.parametrize("mode", ["encrypted", "plain", "none"])
def test_a_valid_token(provider, client, settings, warned, django_assert_num_queries, mode):
    settings.GAMEAUTH_TOKEN_STORAGE = mode
    link = provider.account(client).user.social_auth.get()
    with django_assert_num_queries(0):
        tokens = [link.get_access_token(load_strategy()), link.access_token]
    assert tokens == [ACCESS if mode == "plain" else None] * 2
    assert warned() == ([] if mode == "plain" else [logging.WARNING])


@pytest.mark.usefixtures("account")
def test_a_deferred_column(warned, django_assert_num_queries):
    with django_assert_num_queries(1):
        link = UserSocialAuth.objects.only("uid").get()
    assert (link.access_token, warned()) == (None, [logging.WARNING])


def test_a_link_that_was_brought_up_to_date(account, warned):
    stale = UserSocialAuth.objects.get()
    account.refresh_token()
    stale.save()
    assert (stale.access_token, account.access_token) == (None, None)
    assert warned() == [logging.WARNING] * 2


def test_a_pipeline_step_at_the_first_login_and_the_next(provider, settings, warned):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("ask_the_link", before="user_details")
    for logins in (1, 2):
        provider.login(Client())
        assert warned() == [logging.WARNING] * logins


def test_a_token_in_clear_that_a_refresh_encrypts(provider, admin_user, warned):
    expired = PAIR | {"auth_time": 1}
    link = admin_user.social_auth.create(provider="trackmania", uid="1", extra_data=expired)
    provider.token(PAIR)
    assert (link.get_access_token(load_strategy()), warned()) == (None, [logging.WARNING])


def test_no_warning_for_a_site_that_does_not_ask(provider, account, client, settings, warned):
    provider.login(Client())
    account.refresh_token()
    account.user.social_auth.get().set_extra_data({"seat": 4})
    assert GameAccount.objects.get().get_access_token() == ACCESS
    other = account.user.social_auth.create(provider="github", uid="1", extra_data={"id": 1})
    assert other.access_token is None
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
    account.user.set_password("secret")
    account.user.save()
    client.force_login(account.user)
    client.post("/auth/disconnect/trackmania/")
    assert (GameAccount.objects.count(), warned()) == (0, [])


def test_extra_data_travels_as_a_plain_dict(account):
    stored = UserSocialAuth.objects.values_list("extra_data", flat=True).get()
    link, dump = UserSocialAuth.objects.get(), io.StringIO()
    assert b"django_gameauth" not in pickle.dumps(link)
    assert pickle.loads(pickle.dumps(link)).extra_data == stored
    assert yaml.safe_load(yaml.dump(link.extra_data)) == stored
    call_command("dumpdata", "social_django.usersocialauth", format="yaml", stdout=dump)
    assert yaml.safe_load(dump.getvalue())[0]["fields"]["extra_data"] == stored
