"""The grant table beside a site's own social-auth code. Runs on every database."""

import logging
import subprocess
import sys

import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.db import transaction
from django.test import Client
from social_core import exceptions
from social_django import utils
from social_django.models import DjangoStorage, UserSocialAuth
from social_django.strategy import DjangoStrategy
from social_django.utils import load_strategy

from django_gameauth import providers
from django_gameauth._grants.table import Grant
from django_gameauth.api import app_client
from django_gameauth.api.trackmania import TrackmaniaClient
from django_gameauth.models import GameAccount

from ..own_links.models import OwnLink
from ..support import clock, steps
from ..support.programs import ROOT
from ..support.sheets import ACCESS, PAIR, REFRESH

SECOND = PAIR | {"access_token": "second-access", "refresh_token": "second-refresh"}


@pytest.fixture(params=["encrypted", "plain"])
def mode(request, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = request.param
    return request.param


@pytest.fixture
def provider(scripted):
    return scripted("trackmania")


@pytest.fixture
def account(provider, client, mode):
    account = provider.account(client)
    provider.token(SECOND)
    return account


WRITES = {
    "set_extra_data": lambda link: link.set_extra_data({"seat": 4}),
    "save": lambda link: link.extra_data.update(seat=4) or link.save(),
    "proxy": lambda link: link.extra_data.update(seat=4) or GameAccount.from_link(link).save(),
    "replace": lambda link: setattr(link, "extra_data", {"seat": 4}) or link.save(),
    "update": lambda link: UserSocialAuth.objects.update(extra_data=link.extra_data | {"seat": 4}),
}


@pytest.mark.parametrize("write", WRITES)
def test_a_stale_write_loses_no_token(provider, account, mode, write):
    held = UserSocialAuth.objects.get()
    account.refresh_token()
    WRITES[write](held)
    link = UserSocialAuth.objects.get()
    assert link.extra_data["seat"] == 4
    if write != "update":  # That sends no signal, so its copy is mended at the next write.
        assert link.access_token == ("second-access" if mode == "plain" else None)
    for fresh in (GameAccount.objects.get(), GameAccount.from_link(link)):
        assert fresh.get_access_token() == "second-access"
    GameAccount.objects.get().refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "second-refresh"


@pytest.mark.parametrize("write", WRITES)
def test_a_stale_write_brings_back_no_forgotten_token(account, write):
    held = UserSocialAuth.objects.get()
    account.forget_tokens()
    WRITES[write](held)
    assert GameAccount.objects.get().token_state == "none"


@pytest.mark.parametrize("ahead", ["revision", "issued_at"])
def test_a_login_after_a_stale_write_keeps_the_newest_refresh_token(provider, account, ahead):
    held, before = UserSocialAuth.objects.get(), Grant.objects.values().get()
    account.refresh_token()
    WRITES["update"](held)
    marks = {name: before[name] + (name == ahead) for name in ("revision", "issued_at")}
    Grant.objects.update(**marks)
    provider.token({"access_token": "third-access"})
    provider.account(Client()).refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "second-refresh"


def test_a_returning_players_tokens_reach_the_table(provider, account):
    provider.login(Client())
    UserSocialAuth.objects.update(extra_data={})
    assert GameAccount.objects.get().get_access_token() == "second-access"


def test_one_sealed_row_per_link_and_deleted_with_it(account):
    (row,) = Grant.objects.values()
    assert (row["client_id"], row["lifetime"], row["scopes"]) == ("sandbox-client", 3600, [])
    assert ACCESS not in repr(row)
    account.user.delete()
    assert not Grant.objects.exists()


def test_querysets_that_cannot_take_the_join(account):
    with transaction.atomic():
        assert GameAccount.objects.select_for_update().get().get_access_token() == ACCESS
    for rows in (GameAccount.objects.only("uid"), GameAccount.objects.defer("extra_data")):
        assert rows.get().get_access_token() == ACCESS


def test_showing_a_links_state_takes_no_query(account, django_assert_num_queries):
    link = UserSocialAuth.objects.get()
    with django_assert_num_queries(0):
        assert not GameAccount.from_link(link).needs_reconnect


class TestUpstreamsMethods:
    def test_two_holders_one_refresh(self, provider, account, mode, caplog):
        clock.expire(account)
        links = [UserSocialAuth.objects.get() for _ in range(2)]
        tokens = [link.get_access_token(load_strategy()) for link in links]
        assert tokens == ["second-access" if mode == "plain" else None] * 2
        assert len(provider.calls) == 1
        warned = [r.levelno for r in caplog.records if "GameAccount" in r.getMessage()]
        assert warned == ([] if mode == "plain" else [logging.WARNING] * 2)

    def test_the_pair_is_rescued_after_a_rollback(self, provider, account):
        clock.expire(account)
        with transaction.atomic():
            UserSocialAuth.objects.get().refresh_token(load_strategy())
            transaction.set_rollback(True)
        UserSocialAuth.objects.get().get_access_token(load_strategy())
        assert GameAccount.objects.get().get_access_token() == "second-access"
        assert len(provider.calls) == 1

    def test_a_refusal_is_recorded(self, provider, account):
        provider.token({"error": "invalid_grant"}, 400)
        with pytest.raises(exceptions.AuthCredentialError):
            UserSocialAuth.objects.get().refresh_token(load_strategy())
        assert GameAccount.objects.get().needs_reconnect

    def test_a_site_can_still_call_the_hooks_itself(self, provider, account):
        backend, link = providers.load("trackmania"), UserSocialAuth.objects.get()
        reply = backend.refresh_token(backend.get_refresh_token(link.extra_data))
        assert provider.calls[0].form["refresh_token"] == REFRESH
        link.set_extra_data(backend.extra_data(link.user, link.uid, reply, link.extra_data, {}))
        assert GameAccount.objects.get().get_access_token() == "second-access"


def test_a_paused_login_does_not_overwrite_a_later_one(gameauth, client, settings):
    gameauth.sign_in(Client(), "contentdb")
    default = steps.DEFAULT_AUTH_PIPELINE
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="load_extra_data")
    gameauth.approve(client, "contentdb")
    paused, settings.SOCIAL_AUTH_PIPELINE = settings.SOCIAL_AUTH_PIPELINE, default
    newest = gameauth.sign_in(Client(), "contentdb").get_access_token()
    settings.SOCIAL_AUTH_PIPELINE = paused
    assert client.get("/auth/complete/contentdb/")["Location"] == "/home/"
    assert GameAccount.objects.get().get_access_token() == newest


def test_a_database_cache_without_its_table(account, settings):
    backend = "django.core.cache.backends.db.DatabaseCache"
    working, settings.CACHES = settings.CACHES, {"default": {"BACKEND": backend, "LOCATION": "no"}}
    account.refresh_token()
    settings.CACHES = working
    assert GameAccount.objects.get().get_access_token() == "second-access"


class ByHost(DjangoStrategy):
    def get_setting(self, name):
        if self.request and name == "SOCIAL_AUTH_TRACKMANIA_KEY":
            return "sandbox-client"
        return super().get_setting(name)


class OwnSettings(DjangoStrategy):
    def setting(self, name, default=None, backend=None):
        return "sandbox-client" if name == "KEY" else super().setting(name, default, backend)


@pytest.mark.parametrize("strategy_class", [ByHost, OwnSettings])
def test_a_sites_strategy_is_used(provider, account, client, settings, strategy_class):
    del settings.SOCIAL_AUTH_TRACKMANIA_KEY
    strategy = strategy_class(DjangoStorage, client.get("/whoami/").wsgi_request)
    assert clock.expire(account).get_access_token(strategy) == "second-access"
    assert TrackmaniaClient.of(clock.expire(GameAccount.objects.get()), strategy).get("/api/user")
    provider.answer("/x", 1)
    assert app_client("trackmania", strategy=strategy).get("/x") == 1


def test_a_sites_own_link_model(provider, account, monkeypatch):
    monkeypatch.setattr(utils, "STORAGE", "tests.own_links.models.Storage")
    provider.login(Client())
    OwnLink.objects.update(id=account.pk)
    link = OwnLink.objects.get()
    assert (link.made_by, User.objects.count()) == ("the storage", 2)
    provider.token(PAIR | {"access_token": "third-access"})
    own = GameAccount.from_link(link)
    own.refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "second-refresh"
    link.set_extra_data({"seat": 4})
    assert GameAccount.from_link(OwnLink.objects.get()).get_access_token() == "third-access"
    for call in (own.save, own.delete, own.refresh_from_db):
        with pytest.raises(exceptions.AuthConfigurationError):
            call()
    assert GameAccount.objects.get().get_access_token() == ACCESS
    assert [message.id for message in checks.run_checks(tags=["gameauth"])] == ["gameauth.W009"]


def test_our_models_follow_a_router():
    command = [sys.executable, "-m", "tests.support.routed_site"]
    assert subprocess.check_output(command, cwd=ROOT, text=True) == "0 0\n"
