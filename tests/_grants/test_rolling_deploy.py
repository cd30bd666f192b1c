"""A worker of an earlier release beside today's, on one database. Runs on PostgreSQL too."""

import json
import subprocess
import sys

import pytest
from cryptography.fernet import Fernet
from django.core.management import call_command
from django.db import connection

from django_gameauth.models import GameAccount

from ..support import clock, releases, slow_refresh
from ..support.grants import stored

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.real_clock, pytest.mark.repeats]
provider = slow_refresh.provider

OLD_WORKERS = [
    (commit, storage)
    for commit, version in releases.RELEASES.items()
    for storage in ("encrypted", "plain")
    if version > 1 or storage == "plain"  # Format 1 cannot read today's encrypted grants.
]


@pytest.fixture(params=OLD_WORKERS, ids=str)
def old(request, provider, settings, tmp_path):
    commit, settings.GAMEAUTH_TOKEN_STORAGE = request.param
    call_command("gameauth_reencrypt", verbosity=0)
    names = ("SOCIAL_AUTH_TRACKMANIA_BASE_URL", "GAMEAUTH_TOKEN_STORAGE")
    setup = [connection.settings_dict, {name: getattr(settings, name) for name in names}]
    env = releases.environment(releases.unpack(commit, tmp_path))
    command = [sys.executable, "-m", "tests.support.released_worker", json.dumps(setup)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, **pipes) as process:

        def ask(expression, meanwhile=lambda: None):
            print(expression, file=process.stdin, flush=True)
            meanwhile()
            return json.loads(process.stdout.readline())

        assert ask("package.__file__").startswith(str(tmp_path))
        yield ask


def test_they_take_turns(provider, old):
    provider.before_refresh = lambda: None
    for _ in range(3):
        held = GameAccount.objects.get()
        old("account.refresh_token()")
        held.set_extra_data({"seat": 4})
        assert provider.accepts(GameAccount.objects.get().get_access_token())
        GameAccount.objects.get().refresh_token()
        assert old("account.get_access_token()") == stored().access
        old("account.set_extra_data({'seat': 5})")
    assert provider.accepts(stored().access)
    assert provider.refreshes == 6


def test_they_ask_at_the_same_moment(provider, old):
    for number in range(1, 4):
        ours = []

        def ask_too(ours=ours):
            provider.refreshing.wait(30)
            ours.append(GameAccount.objects.get().get_access_token())

        provider.refreshing.clear()
        assert [old("account.get_access_token()", ask_too)] == ours
        assert (provider.accepts(ours[0]), provider.refreshes) == (True, number)
        GameAccount.objects.get().set_extra_data({"seat": number})  # It is format 3 again.
        clock.expire(GameAccount.objects.get())


def test_a_new_login_reaches_the_old_worker(provider, old, client):
    old("account.refresh_token()")
    client.get(*provider.callback_for(client))
    assert old("account.get_access_token()") == stored().access
    old("account.forget_tokens()")
    assert GameAccount.objects.get().token_state == "none"


@pytest.mark.parametrize("old", [("2982776", "encrypted")], indirect=True)
def test_a_worker_that_cannot_read_the_grant_does_not_harm_it(provider, old):
    GameAccount.objects.get().refresh_token()
    assert old("account.token_state") == "none"
    old("account.set_extra_data({'seat': 5})")
    old("call_command('gameauth_reencrypt', verbosity=0)")
    assert provider.accepts(stored().access)


@pytest.mark.postgresql
@pytest.mark.parametrize("old", [("99e4ce0", "encrypted")], indirect=True)
def test_an_old_change_of_key_during_a_refresh_keeps_the_new_pair(provider, old):
    """That release changes a key without the link's lock."""
    old(f"override_settings(GAMEAUTH_ENCRYPTION_KEYS=[{Fernet.generate_key()!r}]).enable()")
    provider.before_refresh = lambda: old("call_command('gameauth_reencrypt', verbosity=0)")
    GameAccount.objects.get().refresh_token()
    assert provider.accepts(stored().access)
