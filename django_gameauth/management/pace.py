"""Spaces out a command's requests."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from social_core.exceptions import AuthProviderError

from .._grants.tokens import read_seconds

MAX_PAUSE_SECONDS = 60


class Pace:
    def __init__(self, rate: float) -> None:
        self._rate, self._next_at = rate, 0.0

    def delay(self) -> float:
        return max(0, self._next_at - time.monotonic())

    @contextmanager
    def request(self, providers_rate: float) -> Iterator[None]:
        if delay := self.delay():
            time.sleep(delay)
        self._next_at = time.monotonic() + 1 / min(self._rate, providers_rate)
        try:
            yield
        except AuthProviderError as error:
            if error.code == "rate_limited":
                pause = min(read_seconds(error.retry_after) or MAX_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
                self._next_at = max(self._next_at, time.monotonic() + pause)
            raise
