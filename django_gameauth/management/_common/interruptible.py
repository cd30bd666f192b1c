"""The base class of the commands that walk over rows or refresh tokens."""

import signal
from contextlib import suppress
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError
from django.db import InterfaceError, OperationalError

from ..._shared.errors import describe
from ..._shared.interrupts import DeferredSignals
from ..._shared.text import one_line


class InterruptibleCommand(BaseCommand):
    """After a signal, it stops at the next ``raise_if_interrupted()`` or ``interrupts.sleep()``."""

    def execute(self, *args: Any, **options: Any) -> str | None:
        signals = DeferredSignals()
        try:
            with signals.installed():
                output = self._execute_with_database_errors(*args, **options)
        except KeyboardInterrupt:
            self._exit_after_signal(signals)
        except Exception as error:
            if signals.received:
                self._exit_after_signal(signals, error)
            raise
        if signals.received:
            self._exit_after_signal(signals)
        return output

    def _execute_with_database_errors(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except (InterfaceError, OperationalError) as error:
            raise CommandError(f"The database failed: {one_line(str(error), 300)}") from error

    def _exit_after_signal(
        self, signals: DeferredSignals, error: Exception | None = None
    ) -> NoReturn:
        """Pass the signals on, and exit with the status that a shell gives for the first."""
        first = next(iter(signals.received), signal.SIGINT)
        # A signal that is passed on may end the process before Django has printed anything.
        with suppress(OSError):  # The terminal or the pipe may be gone.
            self._flush_stdout()
            if error:
                self.stderr.write(
                    str(error) if isinstance(error, CommandError) else describe(error)
                )
            if first != signal.SIGINT:
                self.stderr.write(f"Stopped by {first.name}.")
        signals.forward_signals()
        sentence = "Interrupted. Run it again to do the rest."
        raise CommandError(sentence, returncode=128 + first) from error

    def _flush_stdout(self) -> None:
        try:
            self.stdout.flush()
        except BrokenPipeError:  # Ctrl-C also ends "| tee". Python would then exit with 120.
            with suppress(BrokenPipeError):
                self.stdout.close()
