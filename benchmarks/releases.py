"""``make compare``: today's code in turns with the releases that it must keep up with."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from base64 import urlsafe_b64encode
from contextlib import ExitStack
from hashlib import sha256
from unittest import mock

import django
from django.core.management import call_command
from django.test import Client, override_settings

from tests.support import programs, releases

from . import provider, site_process

LOGINS, ACCOUNTS, ROUNDS = 500, 1000, 7
MAX_RATIO, MAX_STATEMENTS = 1.10, 24
# Later than every token's age at which gameauth_refresh renews it.
DAYS_PER_ROUND = 20


def environments(stack, commit, env):
    folder = releases.unpack(commit, stack.enter_context(tempfile.TemporaryDirectory()))
    return {commit: releases.environment(folder, **env), "today": env}


def compare_logins(env):
    with ExitStack() as stack:
        envs = environments(stack, releases.RELEASES[2], env)
        sites = {
            name: stack.enter_context(site_process.started("gameauth", envs[name])) for name in envs
        }
        for login in sites.values():
            login("Fox")
        turns = [[login("Fox")["ms"] for login in sites.values()] for _ in range(LOGINS)]
        statements = [login("Fox", count_queries=True)["queries"] for login in sites.values()]
    print(f"{'':34}{releases.RELEASES[2]:>10}{'today':>10}")
    print(f"{'returning callback, statements':34}{statements[0]:10}{statements[1]:10}")
    return report("returning callback, ms", turns) or statements[1] > MAX_STATEMENTS


def compare_commands(env):
    with ExitStack() as stack:
        envs = environments(stack, releases.RELEASES[1], env)
        for name in envs:
            database = json.dumps(stack.enter_context(programs.postgresql()))
            own = {
                "BENCH_DATABASE": database,
                "DJANGO_SETTINGS_MODULE": "benchmarks.sites.gameauth",
            }
            envs[name] = envs[name] | own

        def in_turns(step, number):
            command = [sys.executable, "-m", __spec__.name, step.__name__, str(number)]
            return [json.loads(subprocess.check_output(command, env=env)) for env in envs.values()]

        in_turns(fill, 0)
        print(f"\n{f'{ACCOUNTS} accounts':34}{releases.RELEASES[1]:>10}{'today':>10}")
        missed = [
            report(f"gameauth_{step.__name__}, s", [in_turns(step, n + 1) for n in range(ROUNDS)])
            for step in (refresh, reencrypt)
        ]
    return any(missed)


def report(label, turns):
    old, new = map(statistics.median, zip(*turns, strict=True))
    print(f"{label:34}{old:10.2f}{new:10.2f}  {new / old:.2f}x (at most {MAX_RATIO:.2f}x)")
    return new / old > MAX_RATIO


def fill(number):
    call_command("migrate", verbosity=0)
    client = Client()
    for player in range(ACCOUNTS):
        site_process.timed_login(client, f"Player{player}")


def timed(*arguments):
    with tempfile.TemporaryFile("w+") as summary:
        started = time.perf_counter()
        call_command(*arguments, stdout=summary)
        seconds = time.perf_counter() - started
        summary.seek(0)
        if not (line := summary.read()).startswith(f"{ACCOUNTS} "):
            raise RuntimeError(f"{arguments[0]} left accounts out: {line}")
    return seconds


def refresh(number):
    now = time.time

    def weeks_later():
        return now() + number * DAYS_PER_ROUND * 86400

    with mock.patch("time.time", weeks_later):
        return timed("gameauth_refresh", "--rate=1e9")


def reencrypt(number):
    keys = [urlsafe_b64encode(sha256(bytes(n)).digest()) for n in (number, number - 1)]
    with override_settings(GAMEAUTH_ENCRYPTION_KEYS=keys):
        return timed("gameauth_reencrypt")


def main():
    with provider.serving() as (_server, env):
        return compare_logins(env) | compare_commands(env)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    django.setup()
    print(json.dumps(globals()[sys.argv[1]](int(sys.argv[2]))))
