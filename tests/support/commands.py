"""Runs a management command in the test's own process."""

import io

from django.core.management import CommandError, call_command


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(*arguments, out=None):
    """Run a command. Returns what was printed, and whether the exit status would be zero."""
    out = out or io.StringIO()
    try:
        call_command(*arguments, "--no-color", stdout=out, stderr=out)
    except CommandError as error:
        return out.getvalue() + str(error), False
    return out.getvalue(), True


def run_for_status(command, *arguments, out=None):
    """Run a command at full speed. Returns what was printed, and the exit status."""
    out = out or io.StringIO()
    rate = ["--rate=1e9"] if command == "gameauth_refresh" else []
    try:
        call_command(command, *rate, *arguments, "--no-color", stdout=out, stderr=out)
    except CommandError as error:
        return out.getvalue() + str(error), error.returncode
    return out.getvalue(), 0


def daily(*arguments):
    """Run ``gameauth_refresh`` at full speed."""
    return run("gameauth_refresh", "--rate=1e6", *arguments)
