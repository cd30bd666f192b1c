"""Signals that reach a command in this process. test_processes.py sends them from outside."""

import io
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.fernet import Fernet
from django.contrib.auth.models import Group
from django.db import connection
from django.db.models.signals import post_delete
from django.test import Client

from django_gameauth._grants import encryption
from django_gameauth.management.commands import gameauth_refresh
from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import clock, steps
from ..support.clock import DAY
from ..support.commands import run_for_status
from ..support.grants import stored

pytestmark = pytest.mark.usefixtures("passed_on")

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED = "Interrupted. Run it again to do the rest."


@pytest.fixture
def three(gameauth):
    return [clock.age(gameauth.sign_in(Client(), "trackmania", name), 20 * DAY) for name in "abc"]


@pytest.fixture
def send(gameauth, monkeypatch, elapse):
    """Sends signals when the provider has dealt with a call, before its reply arrives."""

    def send(*numbers, provider="trackmania", at_call=1, pause=0):
        imitation, calls = gameauth.imitation(provider), []
        handle = imitation.handle

        def handle_and_signal(call):
            calls.append(call)
            reply = handle(call)
            for number in numbers if len(calls) == at_call else ():
                signal.raise_signal(number)
                elapse(pause)
            return reply

        monkeypatch.setattr(imitation, "handle", handle_and_signal)
        return calls

    return send


@pytest.fixture
def with_clubs(settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs"
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Admins"]}
    return Group.objects.create(name="Admins").user_set


def test_ctrl_c(three, send, passed_on):
    send(signal.SIGINT, at_call=2)
    assert run_for_status("gameauth_refresh") == (
        f"2 refreshed, 0 not due, 0 failed\n{INTERRUPTED}",
        130,
    )
    assert run_for_status("gameauth_refresh") == ("1 refreshed, 2 not due, 0 failed\n", 0)
    assert passed_on == []


@pytest.mark.repeats_except(is_terminal=True)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_terminal_is_told_to_wait(three, send, monkeypatch, capfd, number, is_terminal):
    monkeypatch.setattr(os, "isatty", lambda descriptor: is_terminal)
    send(number)
    run_for_status("gameauth_refresh")
    was_told = capfd.readouterr().err.startswith("Stopping. Another Ctrl-C")
    assert was_told == (is_terminal and number == signal.SIGINT)


def test_sigterm_reaches_the_scheduler_after_the_summary(three, send):
    out, seen = io.StringIO(), []
    signal.signal(signal.SIGTERM, lambda *arguments: seen.append(out.getvalue()))
    send(signal.SIGTERM)
    assert run_for_status("gameauth_refresh", out=out)[1] == 143
    assert seen == ["1 refreshed, 0 not due, 0 failed\nStopped by SIGTERM.\n"]


def test_a_schedulers_own_ctrl_c(three, send, passed_on):
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGTERM))
    send(signal.SIGINT)
    assert (run_for_status("gameauth_refresh")[1], passed_on) == (130, [signal.SIGINT])


def test_a_scheduler_that_shuts_down_by_raising(three, send):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    send(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run_for_status("gameauth_refresh")
    assert "2 refreshed" in run_for_status("gameauth_refresh")[0]


@pytest.mark.parametrize("numbers", [(), (signal.SIGINT,), (signal.SIGTERM, signal.SIGTERM)])
def test_the_handlers_are_put_back(three, send, numbers):
    before = list(map(signal.getsignal, SIGNALS))
    send(*numbers, pause=0.2)
    run_for_status("gameauth_refresh")
    assert list(map(signal.getsignal, SIGNALS)) == before


@pytest.mark.parametrize("first", [signal.SIGINT, signal.SIGTERM])
def test_a_second_signal_does_not_wait_for_the_reply(three, send, passed_on, first):
    send(first, signal.SIGTERM, pause=0.2)
    text, status = run_for_status("gameauth_refresh")
    assert (text.startswith("0 refreshed"), status) == (True, 128 + first)
    assert passed_on == [signal.SIGTERM]


def test_another_signal_at_the_same_moment_is_a_second_one(three, send):
    send(signal.SIGINT, signal.SIGTERM)
    assert run_for_status("gameauth_refresh")[0].startswith("0 refreshed")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_arrives_twice_at_once_is_one(three, send, number):
    send(number, number)
    assert run_for_status("gameauth_refresh")[0].startswith("1 refreshed")


@pytest.mark.parametrize("number", SIGNALS)
def test_an_ignored_signal_stays_ignored(three, send, number):
    signal.signal(number, signal.SIG_IGN)
    send(number, number)
    assert run_for_status("gameauth_refresh") == ("3 refreshed, 0 not due, 0 failed\n", 0)


def test_a_hangup_that_means_reload(three, send, passed_on):
    signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
    send(signal.SIGHUP)
    assert (run_for_status("gameauth_refresh")[1], passed_on) == (0, [signal.SIGHUP])


@pytest.mark.django_db(transaction=True)
def test_outside_the_main_thread(three):
    def run_and_close():
        try:
            return run_for_status("gameauth_refresh")
        finally:
            connection.close()

    with ThreadPoolExecutor() as pool:
        assert pool.submit(run_and_close).result() == ("3 refreshed, 0 not due, 0 failed\n", 0)


def test_a_signal_during_the_last_account_is_not_swallowed(three, send, passed_on):
    send(signal.SIGTERM, at_call=3)
    assert (run_for_status("gameauth_refresh")[1], passed_on) == (143, [signal.SIGTERM])


def test_a_terminal_that_is_gone(three, send, passed_on):
    class Gone(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    send(signal.SIGTERM)
    assert (run_for_status("gameauth_refresh", out=Gone())[1], passed_on) == (143, [signal.SIGTERM])


def test_the_account_in_hand_loses_its_group(gameauth, with_clubs, send):
    account = gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[7]))
    clock.age(account, 20 * DAY)
    gameauth.imitation("trackmania").change(Player("Fox", clubs=[]))
    assert with_clubs.exists()
    send(signal.SIGINT)
    assert run_for_status("gameauth_refresh")[0].startswith("1 refreshed")
    assert not with_clubs.exists()


class TestWaits:
    @pytest.fixture
    def waits(self, monkeypatch):
        """Ctrl-C comes during each wait. Lists those that went on after it."""
        finished = []

        def sleep(seconds):
            if seconds:
                signal.raise_signal(signal.SIGINT)
                finished.append(seconds)

        monkeypatch.setattr(time, "sleep", sleep)
        return finished

    def test_for_the_rate(self, three, waits, send):
        calls = send()
        text, status = run_for_status("gameauth_refresh", "--rate=0.01")
        assert (text.startswith("1 refreshed, 0 not due, 0 failed\n"), status) == (True, 130)
        assert (waits, len(calls)) == ([], 1)

    def test_that_a_provider_asked_for(self, gameauth, three, waits, monkeypatch):
        throttled = Reply(429, headers={"Retry-After": "60"})
        monkeypatch.setattr(gameauth.imitation("trackmania"), "handle", lambda call: throttled)
        text, status = run_for_status("gameauth_refresh")
        assert ("0 refreshed, 0 not due, 1 failed\n" in text, status, waits) == (True, 130, [])

    def test_that_discord_asked_for(self, gameauth, offer, settings, waits, monkeypatch):
        offer("discord")
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
        members = Group.objects.create(name="Members").user_set
        gameauth.sign_in(Client(), "discord", Player("Fox", servers={7: []}))
        discord, throttled = gameauth.imitation("discord"), Reply(429, headers={"Retry-After": "1"})
        handle = discord.handle
        monkeypatch.setattr(
            discord, "handle", lambda call: throttled if "/member" in call.path else handle(call)
        )
        assert (run_for_status("gameauth_refresh")[1], waits, members.count()) == (130, [], 1)

    def test_none_begins_after_a_signal(self, gameauth, with_clubs, send, monkeypatch):
        """The refresh is counted, and the call for the clubs is left for the next run."""
        clock.age(gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[7])), 20 * DAY)
        calls, waits = send(signal.SIGINT), []
        monkeypatch.setattr(time, "sleep", waits.append)
        text = run_for_status("gameauth_refresh", "--rate=0.01")[0]
        assert (text.startswith("1 refreshed"), len(calls), any(waits)) == (True, 1, False)

    def test_a_rename_before_it_is_counted(self, gameauth, settings, send):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
        Group.objects.create(name="Editors")
        gameauth.rename(
            gameauth.sign_in(Client(), "contentdb", Player("Fox", rank="editor")), "Owl"
        )
        send(signal.SIGINT, provider="contentdb")
        text = run_for_status("gameauth_refresh", "--rate=0.01")[0]
        assert text == f"0 refreshed, 0 not due, 0 failed, 1 renamed\n{INTERRUPTED}"


def test_a_stopped_run_still_points_to_wrong_keys(gameauth, three, send):
    for account in three:
        gameauth.revoke(account)
    send(signal.SIGINT, at_call=2)
    assert run_for_status("gameauth_refresh", "--verbosity=0")[0].splitlines() == [
        f"trackmania refused: {three[0].uid}, {three[1].uid}",
        "trackmania refused 2 grants and accepted none, so check your keys.",
        INTERRUPTED,
    ]


def test_a_subclass_leaves_its_last_step_for_the_next_run(three, send):
    class Command(gameauth_refresh.Command):
        def finish(self, counts):
            counts["finished"] += 1

    send(signal.SIGINT, at_call=3)
    assert (
        run_for_status(Command(), "--rate=1e9")[0]
        == f"3 refreshed, 0 not due, 0 failed\n{INTERRUPTED}"
    )


class TestFreedNames:
    @pytest.fixture(autouse=True)
    def _three_deleted_players(self, gameauth):
        for name in "abcd":
            account = gameauth.sign_in(Client(), "contentdb", name)
            if name != "b":
                gameauth.delete(account)

    def test_they_are_left_for_the_next_run(self, send):
        calls = send(signal.SIGINT, provider="contentdb", at_call=4)
        assert run_for_status("gameauth_refresh") == (
            f"0 refreshed, 4 not due, 0 failed\n{INTERRUPTED}",
            130,
        )
        assert (len(calls), Grant.objects.exclude(freed_at=None).count()) == (4, 0)
        assert "3 freed" in run_for_status("gameauth_refresh")[0]

    def test_the_lookups_stop_too(self, send):
        calls = send(signal.SIGINT, provider="contentdb", at_call=5)
        assert (run_for_status("gameauth_refresh")[1], len(calls)) == (130, 5)

    def test_what_was_marked_by_then_is_counted(self, gameauth, send):
        for name in "ef":  # Their names are found, which confirms those before them.
            gameauth.revoke(gameauth.sign_in(Client(), "contentdb", name))
        send(signal.SIGINT, provider="contentdb", at_call=10)
        text = run_for_status("gameauth_refresh")[0]
        assert text == f"0 refreshed, 6 not due, 0 failed, 3 freed\n{INTERRUPTED}"


def test_reencrypt(three, settings, monkeypatch):
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    seal = encryption.seal
    with monkeypatch.context() as patch:
        patch.setattr(
            encryption, "seal", lambda value: signal.raise_signal(signal.SIGINT) or seal(value)
        )
        assert run_for_status("gameauth_reencrypt") == (
            f"1 rewritten, 0 not due, 0 failed\n{INTERRUPTED}",
            130,
        )
    assert run_for_status("gameauth_reencrypt") == ("2 rewritten, 1 not due, 0 failed\n", 0)


@pytest.fixture
def ctrl_c_at_a_deletion():
    def interrupt(**arguments):
        post_delete.disconnect(interrupt, Grant)
        signal.raise_signal(signal.SIGINT)

    post_delete.connect(interrupt, Grant)
    yield
    post_delete.disconnect(interrupt, Grant)


def test_reencrypt_among_grants_without_a_link(three, ctrl_c_at_a_deletion):
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM social_auth_usersocialauth")
    assert (run_for_status("gameauth_reencrypt")[1], Grant.objects.count()) == (130, 2)


def test_clear_sandbox_still_names_who_is_locked_out(three, ctrl_c_at_a_deletion):
    text, status = run_for_status("gameauth_clear_sandbox")
    assert text.splitlines()[1:] == [
        "Left with no way in: a",
        "Removed 1 sandbox link(s). No user was deleted.",
        INTERRUPTED,
    ]
    assert (status, GameAccount.objects.count()) == (130, 2)


def test_status(three, send):
    send(signal.SIGINT)
    text, status = run_for_status("gameauth_status", "--probe")
    assert ("(trackmania)" in text, "(contentdb)" in text, status) == (True, False, 130)


class TestDiagnose:
    def test_it_stores_the_refresh_in_hand(self, gameauth, three, send):
        send(signal.SIGINT)
        assert run_for_status("gameauth_diagnose", "trackmania", "--uid", three[0].uid)[1] == 130
        assert gameauth.imitation("trackmania").tickets.live(
            "refresh", stored(pk=three[0].pk).refresh
        )

    def test_it_tries_no_further_account(self, gameauth, three, send):
        for account in three:
            gameauth.revoke(account)
        calls = send(signal.SIGINT)
        assert (run_for_status("gameauth_diagnose", "trackmania")[1], len(calls)) == (130, 1)
        assert not any(account.needs_reconnect for account in GameAccount.objects.all())
