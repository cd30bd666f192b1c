"""Runs a command in a process of its own, against a provider on a real socket."""

import json
import os
import subprocess
import sys

from django.db import connection

from django_gameauth._grants import encryption
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.trackmania import Trackmania

from ..support.programs import ROOT
from ..support.scripted import begin, query_of

# Like manage.py. It takes Ctrl-C back, which a shell ignores for a job in the background.
MANAGE = """
import json, os, signal, sys
from django.conf import settings
from django.core.management import execute_from_command_line
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
for name, value in json.loads(os.environ["OVERRIDES"]).items():
    setattr(settings, name, value)
execute_from_command_line(["manage.py", *sys.argv[1:]])
"""
# It adds a byte to a file each time that one of the command's own signal handlers has run.
COUNT_SIGNALS = """
import signal
def install(number, handler, install=signal.signal):
    def handle_and_count(*arguments):
        try:
            handler(*arguments)
        finally:
            with open({path!r}, "ab") as file:
                file.write(b".")
    is_own = callable(handler) and handler is not signal.default_int_handler
    return install(number, handle_and_count if is_own else handler)
signal.signal = install
"""
STOP_THE_CLOCK = "import time; time.monotonic = lambda: 1000.0\n"


class Provider(Trackmania):
    """Its refresh tokens work once. ``before_reply`` runs when the old one is spent."""

    def __init__(self):
        super().__init__("trackmania")
        self.refreshes = 0
        self.before_reply = lambda: None

    def handle(self, call):
        reply = super().handle(call)
        if call.form.get("grant_type") == "refresh_token":
            self.refreshes += 1
            return self.before_reply() or reply
        return reply

    def sign_in(self, client, name):
        callback = self.approve(begin(client, "trackmania"), Player(name))
        client.get("/auth/complete/trackmania/", query_of(callback))

    def lost_grants(self, stored):
        """How many of these values of the column ``sealed`` hold a refresh token that is spent."""
        tokens = (encryption.unseal(sealed)["refresh_token"] for sealed in stored)
        return sum(self.tickets.live("refresh", token) is None for token in tokens)


def start(*arguments, database=None, wrapper=(), prelude="", **overrides):
    env = os.environ | {
        "DJANGO_SETTINGS_MODULE": "tests.settings",
        "GAMEAUTH_TEST_DATABASE": json.dumps(database or connection.settings_dict),
        "OVERRIDES": json.dumps(overrides),
    }
    env.pop("PYTHONUNBUFFERED", None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*wrapper, sys.executable, "-c", prelude + MANAGE, *arguments]
    return subprocess.Popen(command, cwd=ROOT, env=env, **pipes)


def finish(process):
    """Returns the exit status, stdout and stderr."""
    with process:
        try:
            printed = process.communicate(timeout=120)
        finally:
            process.kill()
    return process.returncode, *printed
