import signal
import time

import pytest


@pytest.fixture
def passed_on():
    """Stands for a scheduler, and lists the signals that reach it.

    It also takes Ctrl-C back, which a shell ignores for a job in the background.
    """
    heard = []
    handlers = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGTERM: lambda number, frame: heard.append(number),
        signal.SIGHUP: signal.SIG_DFL,
    }
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    yield heard
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def pauses(monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setattr(time, "monotonic", lambda: 1000 + sum(pauses))
    return pauses
