"""Lets a test stop one request at a lock, and go on while it waits."""

import time

import pytest
from django.db import connection

# test_other_setups.py runs the tests that have these marks on a server.
ON_POSTGRESQL = [pytest.mark.django_db(transaction=True), pytest.mark.postgresql]


def in_thread(pool, call):
    def run():
        try:
            return call()
        finally:
            connection.close()

    return pool.submit(run)


def wait_until_blocked(*futures):
    """Return once each of these calls has either ended or waits for a lock."""
    give_up = time.monotonic() + 30
    while time.monotonic() < give_up:
        with connection.cursor() as cursor:
            cursor.execute("SELECT count(DISTINCT pid) FROM pg_locks WHERE NOT granted")
            if cursor.fetchone()[0] >= sum(not future.done() for future in futures):
                return
        time.sleep(0.01)
    pytest.fail("A call neither ended nor reached a lock.")
