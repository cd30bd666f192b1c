"""``make load``: logins to the example site on gunicorn and PostgreSQL, with a worker killed."""

import json
import os
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests

from tests.support import example, programs
from tests.support.loopback import free_port

from . import provider

PLAYERS, LOGINS, AT_A_TIME, WORKERS = 200, 2000, 32, 4
OVERLAP = 5  # A player's logins come in runs of this many, so first logins overlap.
MAX_SECONDS = 600

AUDIT = """
import json
from django.contrib.auth.models import User
from django_gameauth.models import GameAccount
accounts = GameAccount.objects.select_related("user")
print(json.dumps({
    "users": User.objects.count(),
    "links": accounts.count(),
    "links on the right user": sum(a.display_name == a.user.username for a in accounts),
    "tokens that work": sum(a.api.get("/api/user")["accountId"] == a.uid for a in accounts),
}))
"""


def sign_in(site, player):
    """Returns the name that the site greets, or ``None``."""
    with requests.Session() as browser:
        browser.trust_env = False
        options = {"allow_redirects": False, "timeout": 30}
        form = {
            "csrfmiddlewaretoken": browser.get(f"{site}/accounts/login/", **options).cookies[
                "csrftoken"
            ]
        }
        authorize = browser.post(f"{site}/auth/login/trackmania/", form, **options).headers[
            "Location"
        ]
        browser.get(provider.approve(authorize, player), **options)
        greeting = re.search(
            r"signed in as (\S+)\.", browser.get(f"{site}/accounts/connections/", **options).text
        )
    return greeting and greeting[1]


def drive(site, gunicorn, server):
    give_up = time.monotonic() + MAX_SECONDS
    handle, kills = server.handler, []

    def kill_a_worker(call):
        # From inside a provider call, so that the site is in the middle of logins.
        if kills and kills.pop():
            workers = Path(f"/proc/{gunicorn.pid}/task/{gunicorn.pid}/children").read_text().split()
            os.kill(int(workers[0]), signal.SIGKILL)
            print(f"killed 1 of {len(workers)} workers")
        return handle(call)

    def login(number):
        player = f"Player{number // OVERLAP % PLAYERS}"
        if number == LOGINS // 2 - AT_A_TIME:  # While first logins are still under way.
            kills.append(True)
        for outcome in ("signed in", "signed in on a second try"):
            if time.monotonic() > give_up:
                return "out of time"
            try:
                greeted = sign_in(site, player)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                continue  # The killed worker had this request. A player would press again.
            return outcome if greeted == player else "wrong user" if greeted else "not signed in"
        return "cut off twice"

    server.handler = kill_a_worker
    with ThreadPoolExecutor(AT_A_TIME) as pool:
        return Counter(pool.map(login, range(LOGINS)))


def main():
    with (
        programs.postgresql() as database,
        provider.serving(round_trip=0.005) as (server, trusting),
        tempfile.TemporaryDirectory() as folder,
    ):
        env = example.environment(
            folder,
            **{
                name: trusting[name]
                for name in ("BENCH_PROVIDER", "REQUESTS_CA_BUNDLE", "no_proxy")
            },
            BENCH_DATABASE=json.dumps(database),
            DJANGO_SETTINGS_MODULE="benchmarks.sites.load",
            PYTHONPATH=str(programs.ROOT),
            TRACKMANIA_KEY="sandbox-client",
            TRACKMANIA_SECRET="sandbox-secret",
        )
        example.manage(env, "migrate")
        port = free_port()
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            "community.wsgi",
            "--preload",
            f"--bind=127.0.0.1:{port}",
        ]
        command += [f"--workers={WORKERS}", f"--threads={AT_A_TIME // WORKERS}"]
        with programs.running(command, port, cwd=example.FOLDER, env=env) as gunicorn:
            started = time.monotonic()
            outcomes = drive(f"http://127.0.0.1:{port}", gunicorn, server)
            print(f"{LOGINS} logins in {time.monotonic() - started:.0f} s")
        audit = json.loads(example.manage(env, "shell", "-v0", "-c", AUDIT))
    for name, count in {**outcomes, **audit}.items():
        print(f"{count:6} {name}")
    lost = set(audit.values()) != {PLAYERS} or not all(
        name.startswith("signed in") for name in outcomes
    )
    print("Something was lost." if lost else "Nothing lost.")
    return lost


if __name__ == "__main__":
    sys.exit(main())
