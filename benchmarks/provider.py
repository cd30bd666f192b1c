"""The Trackmania imitation behind a real TLS socket."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import requests

from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.trackmania import Trackmania
from tests.support.loopback import Server, make_certificates


def approve(authorize_url, player):
    """The callback URL. Codes describe themselves, so any process can make one."""
    query = dict(parse_qsl(urlsplit(authorize_url).query))
    return Trackmania("trackmania").approve(query, Player(player))


@contextmanager
def serving(round_trip=0.0):
    """Yields the server, and the environment of a site that trusts it."""
    with tempfile.TemporaryDirectory() as folder:
        ca, certificate = make_certificates(folder)
        bundle = Path(folder, "bundle.pem")
        bundle.write_bytes(Path(requests.certs.where()).read_bytes() + Path(ca).read_bytes())
        server = Server(Trackmania("trackmania").handle, certificate, round_trip).start()
        own = {
            "BENCH_PROVIDER": server.url,
            "REQUESTS_CA_BUNDLE": str(bundle),
            "no_proxy": "127.0.0.1",
        }
        try:
            yield server, os.environ | own
        finally:
            server.stop()
