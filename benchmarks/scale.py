"""``make scale``: login, lookup and both commands at 10,000 and 100,000 accounts on PostgreSQL."""

import json
import random
import re
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import django
from cryptography.fernet import Fernet
from django.core.management import call_command
from django.db import connection
from django.test import Client, override_settings

from tests.support import programs

from . import provider
from .site_process import timed_login

SIZES = (10_000, 100_000)
SAMPLES, TURNS = 200, 6
MAX_MEGABYTES = 150
MAX_GROWTH = 1.5  # of the cost per login, lookup or account, from the smaller size to the larger


def fill(size):
    from django.contrib.auth.models import User
    from social_django.models import UserSocialAuth

    from django_gameauth._grants import extra_data, rows
    from django_gameauth._grants.record import Record
    from django_gameauth._grants.tokens import Tokens
    from django_gameauth.models import Grant
    from django_gameauth.sandbox.players import Player
    from django_gameauth.sandbox.tickets import Ticket
    from django_gameauth.sandbox.trackmania import Trackmania

    def link_and_grant(user):
        player = Player(user.username)
        reply = Trackmania("trackmania").issue(Ticket("sandbox-client", player, []))
        # Twenty days old, so that every account is due for a refresh.
        tokens = Tokens(
            reply["access_token"], reply["refresh_token"], int(time.time()) - 20 * 86400, 3600, []
        )
        # The tokens are the imitation's, but it plays the real provider here.
        record = Record(sandbox=False).with_new_tokens(tokens).for_storage_mode("encrypted")
        link = UserSocialAuth(
            pk=user.pk, user=user, provider="trackmania", uid=player.uuid, id_key="accountId"
        )
        link.extra_data = extra_data.build_token_keys({}, record, "encrypted")
        link.extra_data |= extra_data.build_gameauth_key(
            {}, record, link.pk, rows.provider_and_uid(link)
        )
        columns = {name: getattr(record, name) for name in rows.COLUMNS}
        return link, Grant(link=link, player=rows.provider_and_uid(link), **columns)

    call_command("migrate", verbosity=0)
    for start in range(0, size, 1000):
        users = User.objects.bulk_create(
            User(username=f"Player{n}") for n in range(start, start + 1000)
        )
        links, grants = zip(*map(link_and_grant, users), strict=True)
        UserSocialAuth.objects.bulk_create(links)
        Grant.objects.bulk_create(grants)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
    return {}


def command(*arguments):
    started = time.perf_counter()
    call_command(*arguments, stdout=sys.stderr)
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return {
        f"{arguments[0]} s": time.perf_counter() - started,
        f"{arguments[0]} MB": int(peak[1]) / 1024,
    }


def refresh(size):
    return command("gameauth_refresh", "--rate=1e9")


def reencrypt(size):
    with override_settings(GAMEAUTH_ENCRYPTION_KEYS=[Fernet.generate_key()]):
        return command("gameauth_reencrypt")


def use(size):
    from django_gameauth.models import GameAccount
    from django_gameauth.sandbox.players import Player

    def lookup(name):
        uid, started = Player(name).uuid, time.perf_counter()
        assert GameAccount.objects.user_for("trackmania", uid).username == name
        return (time.perf_counter() - started) * 1000

    names, client = [f"Player{n}" for n in random.Random(1).sample(range(size), SAMPLES)], Client()
    return {
        "login ms": statistics.median(timed_login(client, name)["ms"] for name in names),
        "lookup ms": statistics.median(map(lookup, names)),
    }


def run_steps(module, steps, size, env):
    """Each step has a process of its own, for its own peak memory."""
    results = {}
    for step in steps:
        arguments = [sys.executable, "-m", module, step.__name__, str(size)]
        results |= json.loads(subprocess.check_output(arguments, env=env))
    return results


@contextmanager
def site(size):
    """Yields a function that runs steps on a database of that many accounts."""
    with programs.postgresql() as database, provider.serving() as (_, env):
        env |= {
            "BENCH_DATABASE": json.dumps(database),
            "DJANGO_SETTINGS_MODULE": "benchmarks.sites.gameauth",
        }
        yield lambda *steps: run_steps(__spec__.name, steps, size, env)


def measure():
    with site(SIZES[0]) as small, site(SIZES[1]) as large:
        results = {run: run(fill, refresh) for run in (small, large)}
        # In turns, so that a slow minute of the machine does not count as growth.
        turns = [{run: run(use) for run in results} for _ in range(TURNS)]
        for run, found in results.items():
            for name in turns[0][run]:
                found[name] = statistics.median(turn[run][name] for turn in turns)
            found |= run(reencrypt)
    return results.values()


def main():
    small, large = measure()
    print(f"{'accounts':24}{SIZES[0]:10}{SIZES[1]:10}")
    missed = False
    for name in small:
        print(f"{name:24}{small[name]:10.2f}{large[name]:10.2f}")
        expected = small[name] * (SIZES[1] / SIZES[0] if name.endswith(" s") else 1)
        missed |= large[name] > (MAX_MEGABYTES if name.endswith("MB") else expected * MAX_GROWTH)
    return missed


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    django.setup()
    print(json.dumps(globals()[sys.argv[1]](int(sys.argv[2]))))
