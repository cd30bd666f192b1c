import gc
import ipaddress
import socket
import sys

import pytest
from django.core.cache import cache
from hypothesis import HealthCheck, settings

from django_gameauth._http import pooling, transport

from .support import programs
from .support.loopback import Server, free_port
from .support.scripted import Script
from .support.sheets import SHEETS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # Set before collection, whose imports would cause many sweeps.


def pytest_collection_finish():
    # What has been imported stays to the end. Sweeping it again and again is a tenth of the run.
    gc.freeze()


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *args, **kwargs):
        try:
            allowed = ipaddress.ip_address(host).is_loopback
        except ValueError:
            allowed = host == "localhost"
        if not allowed:
            pytest.fail(f"A test tried to reach {host}.")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    yield
    pooling.pool().clear()
    cache.clear()


@pytest.fixture
def scripted(db, monkeypatch):
    """``scripted(name)`` answers that provider's real URLs from its sheet, without a socket."""

    def start(name):
        script = Script(SHEETS[name])
        monkeypatch.setattr(transport, "send", script.send)
        return script

    return start


@pytest.fixture(params=SHEETS)
def provider(request, scripted):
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
