import difflib
import functools
import gc
import ipaddress
import itertools
import os
import socket
import sys
import time

import pytest
from django.apps import apps
from django.core.cache import cache
from django.db import connection
from django.utils import translation
from hypothesis import HealthCheck, settings

from django_gameauth._http import pooling, transport
from django_gameauth.checks import spelling

from .support import programs, repeats, steps, wall_clock
from .support.loopback import Server, free_port
from .support.scripted import Script
from .support.sheets import SHEETS

FURTHER_BACKENDS = {
    "discord": "django_gameauth.backends.discord.DiscordOAuth2",
    "steam": "django_gameauth.backends.steam.SteamOpenId",
    "osu": "django_gameauth.backends.osu.OsuOAuth2",
    "minecraft": "django_gameauth.backends.minecraft.MinecraftOAuth2",
}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # Set before collection, whose imports would cause many sweeps.


# test_other_setups.py runs parts of the suite again as "atomic" and as "cookies".
SITE = os.environ.get("GAMEAUTH_TEST_SITE")
REAL_TRANSACTIONS = pytest.mark.django_db(transaction=True)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    if connection.vendor != "postgresql":
        items[:] = [item for item in items if not item.get_closest_marker("postgresql")]
    for item in items if SITE == "atomic" else ():
        item.add_marker(REAL_TRANSACTIONS)
    repeats.mark_further_cases(items)
    yield
    # pytest-django has put these last, where one would keep a worker busy while the others idle.
    items.sort(key=lambda item: not item.get_closest_marker("takes_long"))


def pytest_collection_finish():
    # What has been imported stays to the end. Sweeping it again and again is a tenth of the run.
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _cached_close_matches():
    """Cache difflib's answers. It takes most of each run of the checks, for the same words."""
    cached = functools.cache(difflib.get_close_matches)

    def get_close_matches(word, possibilities, **options):
        return cached(word, tuple(possibilities), **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spelling, "get_close_matches", get_close_matches)
        yield


@pytest.fixture(autouse=True)
def _stopped_clock(request, monkeypatch):
    """Stop the wall clock, unless the test has the marker ``real_clock``."""
    if not request.node.get_closest_marker("real_clock"):
        wall_clock.stop(monkeypatch)


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    resolve, refused = socket.getaddrinfo, []

    def resolve_loopback(host, *args, **kwargs):
        try:
            allowed = ipaddress.ip_address(host).is_loopback
        except ValueError:
            allowed = host == "localhost"
        if not allowed:
            refused.append(host)
            pytest.fail(f"A test tried to reach {host}.")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    yield
    pooling.pool().clear()
    cache.clear()
    assert not refused  # Some libraries swallow every exception, and that failure with them.


@pytest.fixture(autouse=True)
def _kind_of_site(request):
    if SITE == "atomic":
        request.getfixturevalue("atomic_requests")
    elif SITE == "cookies":
        request.getfixturevalue("cookie_sessions")


@pytest.fixture
def atomic_requests(monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    if connection.vendor == "sqlite":
        monkeypatch.setitem(connection.settings_dict["OPTIONS"], "transaction_mode", "IMMEDIATE")


@pytest.fixture
def cookie_sessions(settings):
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"


@pytest.fixture(params=["autocommit", pytest.param("atomic", marks=REAL_TRANSACTIONS)])
def either_transactions(request):
    if request.param == "atomic":
        request.getfixturevalue("atomic_requests")


@pytest.fixture
def second_factor(settings, monkeypatch):
    # That app has no models, and changing INSTALLED_APPS would start every other app again.
    is_installed = apps.is_installed
    monkeypatch.setattr(apps, "is_installed", lambda app: app == "django_otp" or is_installed(app))
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django_otp.middleware.OTPMiddleware"]
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.REQUIRE_TOKEN, before="get_username")


@pytest.fixture
def later(monkeypatch):
    """``later(seconds)`` puts the clock forward."""

    def later(seconds):
        now = time.time
        monkeypatch.setattr(time, "time", lambda: now() + seconds)

    return later


@pytest.fixture
def elapse(monkeypatch):
    """Stop ``time.monotonic()``, which deadlines use. ``elapse(seconds)`` puts it forward."""
    readings, elapsed = itertools.count(time.monotonic(), wall_clock.TICK), []
    monkeypatch.setattr(time, "monotonic", lambda: next(readings) + sum(elapsed))
    return elapsed.append


@pytest.fixture
def offer(settings):
    """``offer(name)`` adds a provider that tests/settings.py leaves out, as most sites do."""

    def add(*names):
        for name in filter(FURTHER_BACKENDS.__contains__, names):
            paths = [*settings.AUTHENTICATION_BACKENDS, FURTHER_BACKENDS[name]]
            settings.AUTHENTICATION_BACKENDS = list(dict.fromkeys(paths))
            setattr(settings, f"SOCIAL_AUTH_{name.upper()}_KEY", "sandbox-client")
            setattr(settings, f"SOCIAL_AUTH_{name.upper()}_SECRET", "sandbox-secret")

    return add


@pytest.fixture
def all_providers(offer, settings):
    offer(*FURTHER_BACKENDS)
    settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = "encrypted"


@pytest.fixture
def scripted(db, monkeypatch, offer):
    """``scripted(name)`` answers that provider's real URLs from its sheet, without a socket."""

    def start(name):
        offer(name)
        script = Script(SHEETS[name])
        monkeypatch.setattr(transport, "send", script.send)
        return script

    return start


@pytest.fixture(params=SHEETS)
def provider(request, scripted, settings):
    if request.param == "minecraft":  # It stores tokens only if its own setting asks.
        settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = "encrypted"
    return scripted(request.param)


@pytest.fixture
def serve():
    """``serve(handler)`` starts an HTTP server on loopback."""
    servers = []

    def start(handler, **options):
        servers.append(Server(handler, **options).start())
        return servers[-1]

    yield start
    pooling.pool().clear()
    for server in servers:
        server.stop()


@pytest.fixture(scope="session")
def oauth_server(tmp_path_factory):
    """The URL of a site that runs django-oauth-toolkit."""
    port, folder = free_port(), tmp_path_factory.mktemp("oauth")
    command = [sys.executable, "-m", "tests.support.oauth_site", str(port), str(folder)]
    with programs.running(command, port, cwd=programs.ROOT):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def _english_again():
    """A request's language stays active after it, and would reach the next test."""
    yield
    translation.deactivate()
