"""The grant table beside a site's own social-auth code. Runs on every database."""

import subprocess
import sys
import time

import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.db import transaction
from django.db.models.signals import post_save
from django.test import Client
from social_core import exceptions
from social_django import utils
from social_django.models import DjangoStorage, UserSocialAuth
from social_django.strategy import DjangoStrategy
from social_django.utils import load_strategy

from django_gameauth import providers
from django_gameauth._grants import locking
from django_gameauth._grants.table import Grant
from django_gameauth.api import app_client
from django_gameauth.api.trackmania import TrackmaniaClient
from django_gameauth.models import GameAccount

from ..own_links.models import OwnLink
from ..support import clock, steps
from ..support.grants import stored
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
    "later": lambda link: link.extra_data.update(seat=4, auth_time=time.time() + 9) or link.save(),
    "bulk_update": lambda link: (
        link.extra_data.update(seat=4) or UserSocialAuth.objects.bulk_update([link], ["extra_data"])
    ),
    "update": lambda link: UserSocialAuth.objects.update(extra_data=link.extra_data | {"seat": 4}),
}


@pytest.mark.repeats_except(clock_behind=3, mode="plain")
@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("clock_behind", [0, 3])
def test_a_stale_write_loses_no_token(provider, account, mode, write, clock_behind, monkeypatch):
    held, now = UserSocialAuth.objects.get(), time.time
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now() - clock_behind)
        account.refresh_token()
    WRITES[write](held)
    link = UserSocialAuth.objects.get()
    assert link.extra_data["seat"] == 4
    if "update" not in write:  # Those send no signal, so their copy is mended at the next write.
        assert link.access_token == ("second-access" if mode == "plain" else None)
    for fresh in (GameAccount.objects.get(), GameAccount.from_link(link)):
        assert fresh.get_access_token() == "second-access"
    GameAccount.objects.get().refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "second-refresh"


@pytest.mark.repeats_except(mode="plain")
@pytest.mark.parametrize("write", WRITES)
def test_a_stale_write_brings_back_no_forgotten_token(account, write):
    held = UserSocialAuth.objects.get()
    account.forget_tokens()
    WRITES[write](held)
    assert GameAccount.objects.get().token_state == "none"
    assert "gAAAA" not in repr([*UserSocialAuth.objects.values(), *Grant.objects.values()])


@pytest.mark.parametrize("write", ["save", "bulk_update"])
def test_a_sites_own_tokens_are_taken_from_a_link_that_is_up_to_date(
    provider, account, mode, write
):
    link = UserSocialAuth.objects.get()
    link.extra_data |= {"access_token": "own-access", "refresh_token": "own-refresh"}
    WRITES[write](link)
    assert GameAccount.objects.get().get_access_token() == "own-access"
    if write == "save":
        assert ("own-access" in repr(UserSocialAuth.objects.values().get())) == (mode == "plain")
        UserSocialAuth.objects.update(extra_data={})
    GameAccount.objects.get().refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "own-refresh"


def test_readable_tokens_serve_when_the_key_is_lost(provider, account, mode, settings):
    settings.SECRET_KEY = "another"
    assert GameAccount.objects.get().token_state == ("valid" if mode == "plain" else "unreadable")
    if mode == "plain":
        GameAccount.objects.get().refresh_token()
        assert provider.calls[-1].form["refresh_token"] == REFRESH


@pytest.mark.parametrize("write", ["save", "update"])
def test_a_link_that_a_site_gives_another_uid_keeps_its_grant(account, write):
    link = UserSocialAuth.objects.get()
    link.uid = "corrected"
    link.save() if write == "save" else UserSocialAuth.objects.update(uid=link.uid)
    assert GameAccount.objects.get().get_access_token() == ACCESS


def test_a_login_that_a_refresh_overtakes(provider, account, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before="load_extra_data")
    provider.token({"access_token": "third-access"})
    steps.meanwhile.append(lambda: provider.token(SECOND) or account.refresh_token())
    provider.login(Client())
    assert (stored().access, stored().refresh) == ("third-access", "second-refresh")


def test_a_login_on_a_worker_whose_clock_is_behind(provider, account, monkeypatch):
    Grant.objects.update(granted_at=time.time() + 0.001)
    now = iter([time.time() - 3] * 3)
    monkeypatch.setattr(
        "django_gameauth.backends.base.time", type("Clock", (), {"time": now.__next__})
    )
    provider.login(Client())
    assert stored().access == "second-access"


def test_a_login_after_a_stale_write_keeps_the_newest_refresh_token(provider, account):
    held = UserSocialAuth.objects.get()
    account.refresh_token()
    WRITES["update"](held)
    provider.token({"access_token": "third-access"})
    provider.account(Client()).refresh_token()
    assert provider.calls[-1].form["refresh_token"] == "second-refresh"


def test_a_returning_players_tokens_reach_the_table(provider, account):
    provider.login(Client())
    UserSocialAuth.objects.update(extra_data={})
    assert GameAccount.objects.get().get_access_token() == "second-access"


def test_a_sites_receiver_sees_a_login_with_its_new_tokens(provider, account):
    seen = []

    def receiver(instance, update_fields, **kwargs):
        seen.append((update_fields, GameAccount.from_link(instance).get_access_token()))

    post_save.connect(receiver, UserSocialAuth)
    provider.login(Client())
    post_save.disconnect(receiver, UserSocialAuth)
    assert seen == [({"extra_data", "modified"}, "second-access")]


@pytest.mark.parametrize("send_signals", [True, False])
def test_an_unchanged_link_is_saved_only_for_its_signals(account, send_signals):
    saved = []
    post_save.connect(receiver := lambda **kwargs: saved.append(1), UserSocialAuth)
    with locking.locked(UserSocialAuth.objects.get(), send_signals=send_signals):
        pass
    post_save.disconnect(receiver, UserSocialAuth)
    assert len(saved) == send_signals


def note_a_seat(social, **kwargs):
    social.extra_data["seat"] = 4


def test_a_login_saves_what_an_earlier_step_has_put_into_the_link(provider, account, settings):
    step = f"{__name__}.note_a_seat"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="load_extra_data")
    assert provider.account(Client()).extra_data["seat"] == 4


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


def test_one_state_however_the_link_is_loaded(account):
    UserSocialAuth.objects.update(extra_data={})
    link = UserSocialAuth.objects.get()
    loaded = (GameAccount.objects.get(), GameAccount.objects.only("uid").get())
    assert {one.token_state for one in (*loaded, GameAccount.from_link(link))} == {"valid"}


class TestUpstreamsMethods:
    def test_two_holders_one_refresh(self, provider, account, mode):
        clock.expire(account)
        links = [UserSocialAuth.objects.get() for _ in range(2)]
        tokens = [link.get_access_token(load_strategy()) for link in links]
        assert tokens == ["second-access" if mode == "plain" else None] * 2
        assert len(provider.calls) == 1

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


@pytest.mark.repeats
def test_our_models_follow_a_router():
    command = [sys.executable, "-m", "tests.support.routed_site"]
    assert subprocess.check_output(command, cwd=ROOT, text=True) == "0 0\n"


def test_links_that_are_made_in_bulk_are_in_the_current_format(admin_user):
    links = [UserSocialAuth(user=admin_user, provider="elyby", uid=uid) for uid in ("7", "8")]
    locking.bulk_create_links(links, sandbox=False, groups={})
    assert list(map(locking.is_up_to_date, GameAccount.objects.all())) == [True, True]
