"""Spaces out a command's requests."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from social_core.exceptions import AuthProviderError

from ..._grants.tokens import read_seconds
from ..._shared import interrupts
from ...backends._provider import GameBackend

MAX_PAUSE_SECONDS = 60


class Throttle:
    def __init__(self, rate: float) -> None:
        self._rate, self._next_at = rate, 0.0

    def delay(self) -> float:
        """Return the seconds until the next turn."""
        return max(0, self._next_at - time.monotonic())

    @contextmanager
    def asking(self, backend: GameBackend) -> Iterator[None]:
        """Wait for the next turn. A block that makes several requests uses up as many turns."""
        if delay := self.delay():
            interrupts.sleep(delay)
        began, sent_before, pause = time.monotonic(), backend.requests_sent, 0
        try:
            yield
        except AuthProviderError as error:
            if error.code == "rate_limited":
                pause = min(read_seconds(error.retry_after) or MAX_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
            raise
        finally:
            seconds = (backend.requests_sent - sent_before) / min(self._rate, backend.MAX_RATE)
            self._next_at = max(began + seconds, time.monotonic() + pause)
