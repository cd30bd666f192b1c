"""The base class of the commands that walk over rows."""

import signal
from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import InterfaceError, OperationalError

from .._shared.errors import describe
from .._shared.text import one_line
from .interrupts import DeferredSignals


class InterruptibleCommand(BaseCommand):
    """After a signal, it stops at the next ``interrupts.check()`` or ``interrupts.sleep()``."""

    def execute(self, *args: Any, **options: Any) -> None:
        signals, failure = DeferredSignals(), None
        try:
            with signals.installed():
                self._execute(*args, **options)
        except KeyboardInterrupt:
            pass
        except Exception as error:
            if not signals.received:
                raise
            failure = error
        else:
            if not signals.received:
                return
        self._stop(signals, failure)

    def _execute(self, *args: Any, **options: Any) -> None:
        try:
            super().execute(*args, **options)
        except (InterfaceError, OperationalError) as error:
            raise CommandError(f"The database failed: {one_line(str(error), 300)}") from error

    def _stop(self, signals: DeferredSignals, failure: Exception | None) -> None:
        first = signals.received[0] if signals.received else signal.SIGINT
        # A signal that is passed on may end the process before Django has printed anything.
        with suppress(OSError):  # The terminal or the pipe may be gone.
            if failure:
                is_ours = isinstance(failure, CommandError)
                self.stderr.write(str(failure) if is_ours else describe(failure))
            if first != signal.SIGINT:
                self.stderr.write(f"Stopped by {first.name}.")
            self.stdout.flush()
        signals.pass_on()
        raise CommandError(
            "Interrupted. Run it again to do the rest.", returncode=128 + first
        ) from failure
