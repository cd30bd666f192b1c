"""One site in a process of its own. It times a callback for each player named on stdin."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext

import django
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import resolve

from .provider import approve


def timed_login(client, player, count_queries=False):
    client.cookies.clear()
    callback = approve(client.post("/auth/login/trackmania/")["Location"], player)
    # Capturing slows every query down, so counted logins are not the ones whose time is used.
    with CaptureQueriesContext(connection) if count_queries else nullcontext(()) as queries:
        started, cpu = time.perf_counter(), time.process_time()
        response = client.get(callback)
        sample = {
            "ms": (time.perf_counter() - started) * 1000,
            "cpu": (time.process_time() - cpu) * 1000,
        }
    sample["queries"] = len(queries)
    if response.get("Location") != "/home/" or "_auth_user_id" not in client.session:
        raise RuntimeError(f"{player} was not signed in: {response}")
    return sample


@contextmanager
def started(site, env):
    """Yields a function that signs a player in and returns the measurements."""
    env = env | {"DJANGO_SETTINGS_MODULE": f"benchmarks.sites.{site}"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", __spec__.name], env=env, **pipes) as process:

        def login(player, count_queries=False):
            print(json.dumps([player, count_queries]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        process.stdout.readline()
        yield login


def main():
    django.setup()
    call_command("migrate", verbosity=0)
    resolve("/auth/login/trackmania/")  # Imports the views, which is no part of a login.
    client = Client()
    print("ready", flush=True)
    for line in sys.stdin:
        print(json.dumps(timed_login(client, *json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
