"""Lets a test decide where two requests meet."""

import copy
import itertools
import time

import pytest
from django.db import connection, transaction
from django.test import Client

# test_other_setups.py runs the tests that have these marks on a server.
ON_POSTGRESQL = [pytest.mark.django_db(transaction=True), pytest.mark.postgresql]
ENDINGS = ("RELEASE", "ROLLBACK")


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


def interrupted_everywhere(call, interruption):
    """Run ``call`` once for each of its statements, with ``interruption`` just before that one.

    It yields the results of both, and then undoes their writes. Statements inside a transaction
    are left out, because another request would not get in there.
    """
    for point in itertools.count():
        points, results = itertools.count(), []
        with transaction.atomic():
            depth = len(connection.atomic_blocks)

            def execute(run, sql, *args, point=point, points=points, results=results, depth=depth):
                is_free = len(connection.atomic_blocks) == depth and not sql.startswith(ENDINGS)
                if is_free and next(points) == point:
                    results.append(interruption())
                return run(sql, *args)

            with connection.execute_wrapper(execute):
                result = call()
            if results:
                yield result, results[0]
            transaction.set_rollback(True)
        if not results:
            assert point, "The call made no statement."
            return


def same_browser(client):
    """A second request of this browser, sent before the reply to the first has arrived."""
    other = Client()
    other.cookies = copy.deepcopy(client.cookies)
    return other
