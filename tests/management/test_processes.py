"""Real processes, real signals and a real restart of PostgreSQL, while the provider answers."""

import random
import signal
import threading
import time
from contextlib import ExitStack

import pytest
from django.core.management import call_command
from django.test import Client

from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply

from ..support import clock, programs
from ..support.clock import DAY
from ..support.polling import eventually
from . import processes
from .processes import finish

pytestmark = pytest.mark.django_db(transaction=True)

# Without a cache, only the command itself has the newest pair.
NO_CACHE = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
INTERRUPTED = "CommandError: Interrupted. Run it again to do the rest.\n"


class Site:
    def __init__(self, provider, url, signal_file):
        self.provider, self.url, self.signal_file = provider, url, signal_file
        signal_file.touch()

    def add_players(self, count):
        for number in range(count):
            self.provider.sign_in(Client(), f"Player{number}")
        self.make_all_due()

    def make_all_due(self):
        for account in GameAccount.objects.all():
            clock.age(account, max(0, account.extra_data["auth_time"] - time.time() + 20 * DAY))

    def refresh(self, *arguments, prelude="", **options):
        self.process = processes.start(
            "gameauth_refresh",
            *(arguments or ["--rate=1e9"]),
            SOCIAL_AUTH_TRACKMANIA_BASE_URL=self.url,
            CACHES=NO_CACHE,
            prelude=prelude + processes.COUNT_SIGNALS.format(path=str(self.signal_file)),
            **options,
        )
        return self.process

    def wait_for_signals(self, count):
        """Wait until the command has handled that many signals."""
        assert eventually(lambda: self.signal_file.stat().st_size >= count)

    def signal_before_reply(self, *numbers):
        def send():
            for count, number in enumerate(numbers, 1):
                self.process.send_signal(number)
                self.wait_for_signals(count)

        self.provider.before_reply = send

    def lost_grants(self):
        return self.provider.lost_grants(Grant.objects.values_list("sealed", flat=True))


@pytest.fixture
def site(serve, settings, tmp_path):
    provider = processes.Provider()
    settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = serve(provider.handle).url
    site = Site(provider, settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL, tmp_path / "signals")
    site.add_players(3)
    return site


@pytest.mark.repeats
@pytest.mark.parametrize(
    ("numbers", "status", "stderr"),
    [
        ([signal.SIGINT], 130, INTERRUPTED),
        ([signal.SIGTERM], -signal.SIGTERM, "Stopped by SIGTERM.\n"),
        ([signal.SIGHUP, signal.SIGHUP], -signal.SIGHUP, "Stopped by SIGHUP.\n"),
        ([signal.SIGHUP, signal.SIGTERM], -signal.SIGHUP, "Stopped by SIGHUP.\n"),
        ([signal.SIGTERM, signal.SIGHUP], -signal.SIGTERM, "Stopped by SIGTERM.\n"),
    ],
)
def test_a_signal_while_the_provider_answers(site, numbers, status, stderr):
    site.signal_before_reply(*numbers)
    assert finish(site.refresh()) == (status, "1 refreshed, 0 not due, 0 failed\n", stderr)
    assert (site.provider.refreshes, site.lost_grants()) == (1, 0)


@pytest.mark.repeats
def test_ctrl_c_has_ended_the_reader_of_stdout_too(site):
    site.signal_before_reply(signal.SIGINT)
    with site.refresh() as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (INTERRUPTED, 130)


@pytest.mark.repeats
def test_one_stop_under_timeout(site):
    def stop():
        time.sleep(0.1)  # An idle command handles the first copy before the second is sent.
        site.process.terminate()
        site.wait_for_signals(1)
        time.sleep(0.2)  # The two copies may also arrive as one, so this cannot wait for both.

    site.provider.before_reply = stop
    process = site.refresh(
        wrapper=[programs.find("timeout"), "1h"], prelude=processes.STOP_THE_CLOCK
    )
    assert (finish(process)[1], site.lost_grants()) == ("1 refreshed, 0 not due, 0 failed\n", 0)


@pytest.mark.repeats
def test_a_second_signal_can_lose_the_refresh_in_flight(site):
    def interrupt_until_it_ends():
        while site.process.poll() is None:
            site.process.send_signal(signal.SIGINT)
            time.sleep(1)

    site.provider.before_reply = interrupt_until_it_ends
    process = site.refresh(SOCIAL_AUTH_REQUESTS_TIMEOUT=600)
    assert finish(process)[1] == "0 refreshed, 0 not due, 0 failed\n"
    assert site.lost_grants() == 1


@pytest.mark.repeats
@pytest.mark.parametrize("reply", [None, Reply(429, headers={"Retry-After": "60"})])
def test_a_wait_ends(site, reply):
    """At this rate the next request is days away."""

    def signal_later():
        threading.Timer(0.5, site.process.terminate).start()
        return reply

    site.provider.before_reply = signal_later
    assert finish(site.refresh("--rate=1e-6"))[0] == -signal.SIGTERM
    assert site.provider.refreshes == 1


@pytest.mark.takes_long
@pytest.mark.repeats
def test_thirty_interrupts_at_random_moments(site):
    site.add_players(40)
    chance, answering, stopped = random.Random(1), threading.Event(), 0

    def answer_slowly():
        answering.set()
        time.sleep(0.03)  # About as long as the rest of an account takes.

    site.provider.before_reply = answer_slowly
    for _ in range(30):
        site.make_all_due()
        answering.clear()
        before, process = site.provider.refreshes, site.refresh("--rate=20")
        assert answering.wait(60)
        time.sleep(chance.uniform(0, 0.5))
        process.send_signal(chance.choice([signal.SIGINT, signal.SIGTERM]))
        status, summary, _ = finish(process)
        assert summary == f"{site.provider.refreshes - before} refreshed, 0 not due, 0 failed\n"
        assert site.lost_grants() == 0
        stopped += status in (130, -signal.SIGTERM)
    assert stopped == 30


@pytest.mark.takes_long
@pytest.mark.repeats
class TestPostgreSQLRestarts:
    @pytest.fixture
    def server(self, site, tmp_path):
        """A server with a copy of the site's rows, which stops during the second refresh."""

        class Server(ExitStack):
            def start(self):
                self.enter_context(serving())

            def lost_grants(self):
                import psycopg

                with psycopg.connect(host="127.0.0.1", port=self.port, user="postgres") as db:
                    rows = db.execute("SELECT sealed FROM django_gameauth_grant").fetchall()
                assert len(rows) == 3
                return site.provider.lost_grants(sealed for (sealed,) in rows)

        def stop_at_the_second():
            if site.provider.refreshes == 2:
                server.close()
                server.stopped.set()

        dump = str(tmp_path / "dump.json")
        call_command("dumpdata", "auth.user", "social_django", "django_gameauth", output=dump)
        with programs.postgresql_cluster() as (database, serving), Server() as server:
            server.start()
            server.port, server.stopped = database["PORT"], threading.Event()
            for command in (["migrate"], ["loaddata", dump]):
                assert finish(processes.start(*command, database=database))[0] == 0
            site.provider.before_reply = stop_at_the_second
            site.refresh(database=database, SOCIAL_AUTH_REQUESTS_TIMEOUT=60)
            assert server.stopped.wait(60)
            yield server

    def test_the_run_goes_on(self, site, server):
        time.sleep(1)
        server.start()
        assert finish(site.process) == (0, "3 refreshed, 0 not due, 0 failed\n", "")
        assert (site.provider.refreshes, server.lost_grants()) == (3, 0)

    def test_a_deploy_that_stops_the_command_too(self, site, server):
        time.sleep(1)
        site.process.terminate()
        time.sleep(1)
        server.start()
        assert finish(site.process)[0] == -signal.SIGTERM
        assert (site.provider.refreshes, server.lost_grants()) == (2, 0)

    def test_it_stays_away(self, site, server):
        assert finish(site.process) == (
            1,
            "1 refreshed, 0 not due, 0 failed\n",
            "DatabaseUnavailable: The database has been unreachable for 30 seconds. Run this again "
            "when it is back. One player may have to reconnect.\n",
        )
