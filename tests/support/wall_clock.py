"""Stops the wall clock, so that a slow machine lets no throttle lift and no code expire."""

import itertools
import time
from datetime import UTC, datetime
from types import SimpleNamespace

from django.conf import settings
from django.utils import timezone

TICK = 1e-6  # Each reading is later than the one before, so events keep their order.
_real_time = time.time
_clock = SimpleNamespace(read=_real_time)


def _time():
    # A module that is first imported during a test may keep this function afterwards.
    return _clock.read()


def _now():
    return datetime.fromtimestamp(_time(), UTC if settings.USE_TZ else None)


def stop(monkeypatch):
    """Stop ``time.time()`` and ``timezone.now()`` at the start of the current second."""
    monkeypatch.setattr(_clock, "read", itertools.count(int(_real_time()) + TICK, TICK).__next__)
    monkeypatch.setattr(time, "time", _time)
    monkeypatch.setattr(timezone, "now", _now)
