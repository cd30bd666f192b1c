"""Lets a command go on after its database has restarted."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from django.core.management.base import CommandError
from django.db import Error, connections
from django.db.backends.base.base import BaseDatabaseWrapper

from .._shared import interrupts, rollback

WAIT_SECONDS = 30
RETRY_SECONDS = 0.5
# A step may itself be what ends the connection.
MAX_TRIES = 3

ResultT = TypeVar("ResultT")


class DatabaseUnavailable(CommandError):
    """The connection was lost, and no new one could be made."""


def retry(step: Callable[[], ResultT], reload: Callable[[], object] = lambda: None) -> ResultT:
    """Run ``step``. If the connection is lost, connect again, ``reload`` and run it once more.

    Tokens that the provider gave in the failed step are stored before anything else is done.
    """
    tries = 0
    with rollback.tracking_writes():
        while True:
            tries += 1
            opened = {db: db.connection for db in connections.all(initialized_only=True)}
            try:
                if tries > 1:
                    for write in rollback.lost_writes():
                        write.repeat()
                    reload()
                return step()
            except DatabaseUnavailable:
                raise
            except Exception:
                lost = [db for db, before in opened.items() if _is_lost(db, before)]
                for database in lost:
                    _reconnect(database)
                if not lost or tries == MAX_TRIES:
                    rollback.repeat_lost_writes()
                    raise


def _is_lost(database: BaseDatabaseWrapper, before: object) -> bool:
    if before is None or database.in_atomic_block:  # A caller's transaction cannot be taken up.
        return False
    # After a failed rollback, Django closes the connection, and may have opened another.
    return database.connection is not before or not database.is_usable()


def _reconnect(database: BaseDatabaseWrapper) -> None:
    has_unsaved_tokens = bool(rollback.lost_writes())
    sleep = time.sleep if has_unsaved_tokens else interrupts.sleep
    deadline = time.monotonic() + WAIT_SECONDS
    while not _connect(database):
        if time.monotonic() >= deadline:
            loss = " One player may have to reconnect." if has_unsaved_tokens else ""
            raise DatabaseUnavailable(
                f"The database has been unreachable for {WAIT_SECONDS} seconds. Run this again "
                f"when it is back.{loss}"
            ) from None
        sleep(RETRY_SECONDS)


def _connect(database: BaseDatabaseWrapper) -> bool:
    with suppress(Error):
        database.close()
        database.ensure_connection()
        return database.is_usable()  # A pool may hand out another dead connection.
    return False
