"""Defers Ctrl-C and SIGTERM until a command reaches a point where stopping loses nothing.

A command outside the main thread gets no signals, so its scheduler has to wait for it. Without a
terminal, ``uv run`` repeats SIGINT so late that it counts as a second signal.
"""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar

# A terminal that closes may send this twice, and systemd may add it to SIGTERM. Windows lacks it.
_HANGUP = getattr(signal, "SIGHUP", None)
# A wrapper such as "timeout" signals the command, and then its process group, which includes it.
DUPLICATE_SECONDS = 0.1
_NOTICE = b"Stopping. Another Ctrl-C stops it at once, and a player may then have to reconnect.\n"


class Interrupted(KeyboardInterrupt):
    """A signal has arrived, and nothing is half done."""


class DeferredSignals:
    """Records Ctrl-C and SIGTERM, so that the command can stop when it is safe."""

    def __init__(self) -> None:
        #: Each signal that has arrived, with the time when it first did.
        self.received: dict[signal.Signals, float] = {}
        self.is_sleeping = False

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Handle the signals in this block, and then put the earlier handlers back."""
        with ExitStack() as stack:
            stack.callback(_current.reset, _current.set(self))
            with suppress(ValueError):  # Only the main thread can handle signals.
                for number in _signals_to_defer():
                    stack.callback(
                        signal.signal, number, signal.signal(number, self._handle_signal)
                    )
            yield

    def _handle_signal(self, number: int, frame: object) -> None:
        """Record a signal. Raise at once if it is the second, or if the command only sleeps."""
        now = time.monotonic()
        first_at = self.received.setdefault(signal.Signals(number), now)
        is_second = len(self.received.keys() - {_HANGUP}) > 1 or now - first_at > DUPLICATE_SECONDS
        if is_second and number != _HANGUP:
            raise KeyboardInterrupt
        if self.is_sleeping:
            raise Interrupted
        if number == signal.SIGINT and os.isatty(2):
            os.write(2, _NOTICE)  # Not sys.stderr, whose own write may be what was interrupted.

    def forward_signals(self) -> None:
        """Send each signal to its earlier handler, which may end the process."""
        for number in self.received:
            # Python's own handler for Ctrl-C would only add a traceback.
            if (number, signal.getsignal(number)) != (signal.SIGINT, signal.default_int_handler):
                signal.raise_signal(number)


_current: ContextVar[DeferredSignals] = ContextVar("deferred_signals")


def _signals_to_defer() -> Iterator[signal.Signals]:
    for number in (signal.SIGINT, signal.SIGTERM):
        # None is a handler that was set outside Python, and could not be put back.
        if signal.getsignal(number) not in (signal.SIG_IGN, None):
            yield number
    # To a program that handles it, a hangup usually means "reload".
    if _HANGUP and signal.getsignal(_HANGUP) == signal.SIG_DFL:
        yield _HANGUP


def raise_if_interrupted() -> None:
    """Raise ``Interrupted`` if a signal has arrived."""
    if _current.get(DeferredSignals()).received:
        raise Interrupted


def sleep(seconds: float) -> None:
    """Sleep, but raise ``Interrupted`` if a signal has arrived or arrives meanwhile."""
    signals = _current.get(DeferredSignals())
    signals.is_sleeping = seconds > 0
    try:
        if signals.is_sleeping:
            raise_if_interrupted()
        time.sleep(seconds)
    finally:
        signals.is_sleeping = False
