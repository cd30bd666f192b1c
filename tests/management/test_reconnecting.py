"""A command loses its connection. test_processes.py restarts a whole server."""

import signal
import time
from contextlib import suppress
from itertools import count

import pytest
from cryptography.fernet import Fernet
from django.contrib.auth.models import Group, User
from django.db import Error, OperationalError, connection, transaction
from django.test import Client

from django_gameauth._grants import encryption, locking
from django_gameauth._shared import rollback
from django_gameauth.management._common import db_retry
from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player

from ..support import clock, lost_connections, steps
from ..support.clock import DAY
from ..support.commands import run_for_status
from ..support.grants import stored
from ..support.lost_connections import lose_connection, sweep

can_lose_connection = lost_connections.can_lose_connection
pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.usefixtures("can_lose_connection", "passed_on"),
]

ALL_THREE = ("3 refreshed, 0 not due, 0 failed\n", 0)


@pytest.fixture
def three(gameauth):
    return [clock.age(gameauth.sign_in(Client(), "trackmania", name), 20 * DAY) for name in "abc"]


@pytest.fixture
def before_reply(gameauth, monkeypatch):
    """Runs a function when the provider has made its first refresh."""

    def install(function):
        trackmania, calls = gameauth.imitation("trackmania"), []
        handle = trackmania.handle

        def handle_and_run(call):
            calls.append(call)
            reply = handle(call)
            if len(calls) == 1:
                function()
            return reply

        monkeypatch.setattr(trackmania, "handle", handle_and_run)
        return calls

    return install


def lost_grants(gameauth):
    tickets = gameauth.imitation("trackmania").tickets
    keys = GameAccount.objects.filter(provider="trackmania").values_list("pk", flat=True)
    return sum(tickets.live("refresh", stored(pk=key).refresh) is None for key in keys)


def test_while_the_provider_answers(gameauth, three, before_reply):
    calls = before_reply(lose_connection)
    assert run_for_status("gameauth_refresh") == ALL_THREE
    assert (len(calls), lost_grants(gameauth)) == (3, 0)


@pytest.mark.repeats
def test_with_the_cache_in_that_database(gameauth, three, before_reply, settings):
    cache = {"BACKEND": "django.core.cache.backends.db.DatabaseCache", "LOCATION": "restarts"}
    settings.CACHES = {"default": cache}
    run_for_status("createcachetable")
    before_reply(lose_connection)
    assert (run_for_status("gameauth_refresh"), lost_grants(gameauth)) == (ALL_THREE, 0)


def test_a_login_in_the_meantime_wins(gameauth, three, before_reply, monkeypatch):
    newest, connect = [], db_retry._try_to_connect

    def sign_in_and_connect(database):
        newest.append(gameauth.sign_in(Client(), "trackmania", "a").get_access_token())
        return connect(database)

    monkeypatch.setattr(db_retry, "_try_to_connect", sign_in_and_connect)
    before_reply(lose_connection)
    assert run_for_status("gameauth_refresh") == ALL_THREE
    assert [stored(pk=three[0].pk).access] == newest


def test_a_connection_that_the_step_itself_has_opened():
    tries = []

    def step():
        tries.append(User.objects.count())
        if len(tries) == 1:
            lose_connection()
        return User.objects.exists()

    connection.close()
    assert (db_retry.run_with_reconnect(step), tries) == (False, [0, 0])


@pytest.mark.parametrize("sql", [None, "SELECT no_such_column"])
def test_a_steps_own_error_is_not_tried_again(sql):
    tries = []

    def step():
        tries.append(sql)
        if sql:
            connection.cursor().execute(sql)
        raise Error

    connection.close()
    connection.ensure_connection()
    connection.close()
    with pytest.raises(Error):
        db_retry.run_with_reconnect(step)
    assert len(tries) == 1


class TestAtEveryStatement:
    @pytest.mark.repeats
    def test_a_refresh_and_a_demotion(self, gameauth, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs"
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Admins"]}
        admins = Group.objects.create(name="Admins").user_set

        def prepare():
            gameauth.imitation("trackmania").change(admin := Player("a", clubs=[7]))
            clock.age(gameauth.sign_in(Client(), "trackmania", admin), 20 * DAY)
            gameauth.imitation("trackmania").change(Player("a", clubs=[]))
            assert admins.exists()

        for result in sweep(prepare, "gameauth_refresh"):
            assert result == ("1 refreshed, 0 not due, 0 failed\n", 0)
            assert (admins.count(), lost_grants(gameauth)) == (0, 0)

    @pytest.mark.repeats
    def test_a_refusal_that_takes_a_group(self, gameauth, offer, settings):
        offer("discord")
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
        members = Group.objects.create(name="Members").user_set

        def prepare():
            gameauth.revoke(gameauth.sign_in(Client(), "discord", Player("a", servers={7: []})))
            assert members.exists()

        for _, status in sweep(prepare, "gameauth_refresh"):
            assert (status, members.count(), Grant.objects.get().groups) == (0, 0, {})

    @pytest.mark.repeats
    def test_a_rename_and_a_freed_name(self, gameauth):
        names = (f"Player{number}" for number in count())

        def prepare():
            gameauth.rename(gameauth.sign_in(Client(), "contentdb", next(names)), f"{next(names)}x")
            gameauth.delete(gameauth.sign_in(Client(), "contentdb", next(names)))

        for text, status in sweep(prepare, "gameauth_refresh"):
            assert ("0 failed" in text, "1 freed" in text, status) == (True, True, 0)
            assert GameAccount.objects.filter(uid__endswith="x").count() == 1

    @pytest.mark.repeats
    def test_reencrypt(self, gameauth, settings):
        def prepare():
            gameauth.sign_in(Client(), "trackmania")
            settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key(), *keys]
            keys[:] = settings.GAMEAUTH_ENCRYPTION_KEYS[:1]

        keys = []
        for result in sweep(prepare, "gameauth_reencrypt"):
            assert result == ("1 rewritten, 0 not due, 0 failed\n", 0)
            assert encryption.unseal(Grant.objects.get().sealed, newest_key_only=True)

    @pytest.mark.repeats
    def test_clear_sandbox(self, gameauth):
        def prepare():
            gameauth.sign_in(Client(), "trackmania", "Fox")

        for text, status in sweep(prepare, "gameauth_clear_sandbox"):
            assert "no way in: Fox\nRemoved 1 sandbox link" in text
            assert (status, GameAccount.objects.count()) == (0, 0)

    @pytest.mark.repeats
    def test_status(self, gameauth):
        def prepare():
            gameauth.sign_in(Client(), "trackmania")

        for text, status in sweep(prepare, "gameauth_status"):
            assert ("1, dead grants: 0" in text, "unknown" in text, status) == (True, False, 0)


class TestADatabaseThatStaysAway:
    @pytest.fixture
    def go_away(self, monkeypatch):
        """Returns a function, whose list ``waits`` has the seconds that the command has slept."""

        def refuse(parameters):
            raise connection.Database.OperationalError("Connection refused")

        def go_away():
            connection.ensure_connection()
            lose_connection()
            patch.setattr(connection, "get_new_connection", refuse)

        with monkeypatch.context() as patch:
            go_away.waits = []
            patch.setattr(time, "sleep", go_away.waits.append)
            patch.setattr(time, "monotonic", lambda: sum(go_away.waits))
            yield go_away

    def test_with_a_new_pair_in_hand(self, three, before_reply, go_away):
        before_reply(go_away)
        assert run_for_status("gameauth_refresh") == (
            "0 refreshed, 0 not due, 0 failed\nThe database has been unreachable for 30 seconds. "
            "Run this again when it is back. One player may have to reconnect.",
            1,
        )
        assert sum(go_away.waits) == 30

    @pytest.mark.parametrize("command", ["gameauth_reencrypt", "gameauth_status"])
    def test_with_nothing_in_hand(self, three, go_away, command):
        go_away()
        text, status = run_for_status(command)
        assert (text.endswith("Run this again when it is back."), status) == (True, 1)
        assert sum(go_away.waits) == 30

    def test_after_an_earlier_step_has_left_it_closed(self, go_away):
        connection.close()
        go_away()
        with suppress(Error):
            connection.close()
        assert run_for_status("gameauth_reencrypt")[0].endswith("Run this again when it is back.")

    def test_from_the_start(self, go_away, monkeypatch):
        go_away()
        with suppress(Error):
            connection.close()
        monkeypatch.setattr(db_retry, "_have_connected", set())
        assert run_for_status("gameauth_reencrypt") == (
            "The database failed: Connection refused",
            1,
        )

    def test_ctrl_c_ends_the_wait(self, three, go_away, monkeypatch):
        go_away()
        with monkeypatch.context() as patch:  # It has to be undone before go_away's own patch.
            patch.setattr(time, "sleep", lambda seconds: signal.raise_signal(signal.SIGINT))
            assert run_for_status("gameauth_reencrypt")[1] == 130

    def test_but_not_while_a_pair_has_to_be_stored(self, three, before_reply, go_away):
        before_reply(lambda: signal.raise_signal(signal.SIGINT) or go_away())
        text, status = run_for_status("gameauth_refresh")
        assert ("One player may have to reconnect" in text, status) == (True, 130)
        assert sum(go_away.waits) == 30


def test_an_account_that_always_ends_the_connection(three, settings, monkeypatch):
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    write, tries = locking._write_link_and_grant, []

    def lose_for_one(link, *arguments):
        if link.pk == three[0].pk:
            tries.append(lose_connection())
        write(link, *arguments)

    monkeypatch.setattr(locking, "_write_link_and_grant", lose_for_one)
    text, status = run_for_status("gameauth_reencrypt")
    assert ("2 rewritten, 0 not due, 1 failed" in text, status, len(tries)) == (True, 1, 3)


def test_a_write_that_fails_for_another_reason(gameauth, three, before_reply):
    """It is a failure, and the pair is stored all the same."""
    faults = []

    def fail_once(execute, sql, *arguments):
        if faults and sql.startswith("UPDATE"):
            raise faults.pop()
        return execute(sql, *arguments)

    before_reply(lambda: faults.append(OperationalError()))
    with connection.execute_wrapper(fail_once):
        text, status = run_for_status("gameauth_refresh")
    assert ("2 refreshed, 0 not due, 1 failed" in text, status) == (True, 1)
    assert lost_grants(gameauth) == 0


def test_a_callers_transaction_is_not_replaced(three, before_reply):
    before_reply(lose_connection)
    with suppress(Error), transaction.atomic():
        before, result = connection.connection, []
        try:
            result.append(run_for_status("gameauth_refresh"))
        finally:
            after = connection.connection
    assert (after is before, ALL_THREE in result) == (True, False)
    assert "unreachable" not in str(result)


def test_a_request_that_runs_the_command_and_is_rolled_back(gameauth, three):
    rollback.on_request_started()
    with transaction.atomic():
        assert run_for_status("gameauth_refresh") == ALL_THREE
        transaction.set_rollback(True)
    rollback.on_request_finished()
    assert lost_grants(gameauth) == 0
