"""Waits for something that another thread or process does."""

import time


def eventually(condition):
    """Wait until ``condition()`` holds, and return whether it does."""
    give_up = time.monotonic() + 60
    while not condition() and time.monotonic() < give_up:
        time.sleep(0.01)
    return condition()
