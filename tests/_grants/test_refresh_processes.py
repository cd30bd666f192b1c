"""Separate processes, one database, and a provider with single-use tokens on a real socket."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from django.core.management import call_command
from django.db import connection
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth._grants import locking
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import slow_refresh
from ..support.grants import stored
from ..support.loopback import Raw
from ..support.worker import Worker

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.real_clock]
provider = slow_refresh.provider


@pytest.fixture
def workers(settings):
    """``workers(n)`` starts n processes, and lets them all ask at the same moment."""

    def start(count, threads=1, mode="commit", **overrides):
        overrides["SOCIAL_AUTH_TRACKMANIA_BASE_URL"] = settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL
        started = [
            stack.enter_context(closing(Worker(threads, mode, overrides))) for _ in range(count)
        ]
        for worker in started:
            assert worker.pipe.recv() == "ready"
        for worker in started:
            worker.pipe.send("go")
        return started

    with ExitStack() as stack:
        yield start


def tokens_of(processes):
    return [token for worker in processes for token in worker.pipe.recv()]


@pytest.mark.repeats_except(mode="commit")
@pytest.mark.parametrize("mode", ["commit", "upstream"])
def test_sixteen_callers_one_refresh(provider, workers, mode):
    tokens = tokens_of(workers(4, threads=4, mode=mode))
    assert tokens == [GameAccount.objects.get().get_access_token()] * 16
    assert provider.accepts(tokens[0])
    assert provider.refreshes == 1


def test_callers_that_all_roll_back_share_one_refresh_through_the_cache(
    provider, workers, settings, tmp_path
):
    shared = {
        "default": {
            "BACKEND": "django.core.cache.backends.filebased.FileBasedCache",
            "LOCATION": str(tmp_path),
        }
    }
    tokens = tokens_of(workers(2, threads=2, mode="rollback", CACHES=shared))
    settings.CACHES = shared
    assert tokens == [GameAccount.objects.get().get_access_token()] * 4
    assert provider.accepts(tokens[0])
    assert provider.refreshes == 1


def test_a_killed_worker_blocks_nobody(provider, workers):
    killed = threading.Event()
    provider.before_refresh = lambda: killed.wait(30) and Raw()
    (victim,) = workers(1)
    assert provider.refreshing.wait(30)
    victim.process.kill()
    provider.before_refresh = lambda: None
    killed.set()
    assert provider.accepts(GameAccount.objects.get().get_access_token())


def test_a_login_during_a_refresh_wins(provider, workers):
    browser = Client()
    callback = provider.callback_for(browser)
    processes = workers(1)
    assert provider.refreshing.wait(30)
    assert browser.get(*callback)["Location"] == "/home/"
    (refreshed,) = tokens_of(processes)
    stored = GameAccount.objects.get().get_access_token()
    assert stored != refreshed
    assert provider.accepts(stored)


def test_a_sites_save_during_a_refresh_keeps_the_new_pair(provider, workers):
    link = UserSocialAuth.objects.get()
    processes = workers(1)
    assert provider.refreshing.wait(30)
    link.set_extra_data({"seat": 4})
    assert [stored().access] == tokens_of(processes)


def test_reencrypting_during_a_refresh_keeps_the_new_pair(provider, workers, settings):
    processes = workers(1)
    assert provider.refreshing.wait(30)
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "newer", [settings.SECRET_KEY]
    call_command("gameauth_reencrypt", verbosity=0)
    settings.SECRET_KEY_FALLBACKS = []
    assert [stored().access] == tokens_of(processes)


def test_a_queue_does_not_repeat_a_failed_refresh(provider, monkeypatch):
    asking, locked = threading.Barrier(5, timeout=30), locking.locked
    provider.before_refresh = lambda: Reply.html("Bad gateway", 502)

    def lock_once_all_have_asked(*args, **kwargs):
        asking.wait()
        return locked(*args, **kwargs)

    monkeypatch.setattr(locking, "locked", lock_once_all_have_asked)

    def ask(account):
        try:
            return account.get_access_token()
        finally:
            connection.close()

    with ThreadPoolExecutor(5) as pool:
        futures = [pool.submit(ask, GameAccount.objects.get()) for _ in range(5)]
    assert [future.exception().code for future in futures] == ["unavailable"] * 5
    assert provider.refreshes == 1
