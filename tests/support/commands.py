"""Runs a management command in the test's own process."""

import io

from django.core.management import CommandError, call_command


class Terminal(io.StringIO):
    def isatty(self):
        return True


def _call(*arguments, out):
    out = out or io.StringIO()
    try:
        call_command(*arguments, "--no-color", stdout=out, stderr=out)
    except CommandError as error:
        return out.getvalue() + str(error), error.returncode
    return out.getvalue(), 0


def run(*arguments, out=None):
    """Run a command. Returns what was printed, and whether the exit status would be zero."""
    text, status = _call(*arguments, out=out)
    return text, status == 0


def run_for_status(command, *arguments, out=None):
    """Run a command at full speed. Returns what was printed, and the exit status."""
    rate = ["--rate=1e9"] if command == "gameauth_refresh" else []
    return _call(command, *rate, *arguments, out=out)


def daily(*arguments):
    """Run ``gameauth_refresh`` at full speed."""
    return run("gameauth_refresh", "--rate=1e6", *arguments)
