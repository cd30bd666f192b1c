"""How often a command decrypts and encrypts an account's tokens, and what it writes."""

from collections import Counter

import pytest
from cryptography.fernet import Fernet
from django.db import connection
from django.test.utils import CaptureQueriesContext

from django_gameauth._grants import encryption

from ..support import clock
from ..support.clock import DAY
from ..support.commands import run


@pytest.fixture
def calls(gameauth, client, monkeypatch):
    clock.age(gameauth.sign_in(client, "trackmania"), 20 * DAY)
    calls = Counter()

    def count(name):
        function = getattr(encryption, name)
        monkeypatch.setattr(encryption, name, lambda value: calls.update([name]) or function(value))

    count("decrypt")
    count("seal")
    return calls


def test_a_new_key(calls, settings):
    """The tokens are read once to see that they are due, and once under the lock."""
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    with CaptureQueriesContext(connection) as queries:
        assert run("gameauth_reencrypt") == ("1 rewritten, 0 not due, 0 failed\n", True)
    assert calls == {"decrypt": 2, "seal": 1}
    assert not any('"extra_data" =' in query["sql"] for query in queries)


@pytest.mark.parametrize("command", ["gameauth_reencrypt", "gameauth_refresh"])
def test_an_account_that_is_not_due(calls, command):
    run(command)
    calls.clear()
    assert "1 not due" in run(command)[0]
    assert calls == {"decrypt": 1}


def test_a_refresh(calls):
    assert run("gameauth_refresh") == ("1 refreshed, 0 not due, 0 failed\n", True)
    # The cache is asked for a newer pair, and is given the new one.
    assert calls == {"decrypt": 3, "seal": 2}
