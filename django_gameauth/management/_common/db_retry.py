"""Lets a command go on after its database has restarted."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar
from weakref import WeakSet

from django.core.management.base import CommandError
from django.db import Error, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created
from django.dispatch import receiver

from ..._shared import interrupts, rollback

WAIT_SECONDS = 30
RETRY_SECONDS = 0.5
# A step may itself be what ends the connection.
MAX_TRIES = 3

ResultT = TypeVar("ResultT")

# Only these are worth waiting for. Any other probably has wrong settings.
_have_connected: WeakSet[BaseDatabaseWrapper] = WeakSet()


@receiver(connection_created)
def _remember_connection(connection: BaseDatabaseWrapper, **arguments: object) -> None:
    _have_connected.add(connection)


class DatabaseUnavailable(CommandError):
    """The connection was lost, and no new one could be made."""


def run_with_reconnect(
    step: Callable[[], ResultT], reload: Callable[[], object] = lambda: None
) -> ResultT:
    """Run ``step``. If the connection is lost, connect again, ``reload`` and run it once more.

    Tokens that the provider gave in the failed step are stored before anything else is done.
    """
    tries = 0
    with rollback.track_writes():
        while True:
            tries += 1
            opened = {db: db.connection for db in connections.all(initialized_only=True)}
            try:
                if tries > 1:
                    for write in rollback.rolled_back_writes():
                        write.repeat()
                    reload()
                return step()
            except DatabaseUnavailable:
                raise
            except Exception:
                in_use = connections.all(initialized_only=True)
                lost = [db for db in in_use if _connection_was_lost(db, opened.get(db))]
                for database in lost:
                    _reconnect(database)
                if not lost or tries == MAX_TRIES:
                    rollback.repeat_rolled_back_writes()
                    raise


def _connection_was_lost(database: BaseDatabaseWrapper, before: object) -> bool:
    if database.in_atomic_block:  # A caller's transaction cannot be taken up.
        return False
    if before is None:  # The step may have opened it, or an earlier step may have left it closed.
        return (
            database in _have_connected
            and database.errors_occurred
            and not _connection_is_usable(database)
        )
    # After a failed rollback, Django closes the connection, and may have opened another.
    return database.connection is not before or not _connection_is_usable(database)


def _connection_is_usable(database: BaseDatabaseWrapper) -> bool:
    return database.connection is not None and database.is_usable()


def _reconnect(database: BaseDatabaseWrapper) -> None:
    """Connect again, and raise ``DatabaseUnavailable`` if that fails for ``WAIT_SECONDS``."""
    has_unsaved_tokens = bool(rollback.rolled_back_writes())
    sleep = time.sleep if has_unsaved_tokens else interrupts.sleep
    deadline = time.monotonic() + WAIT_SECONDS
    while not _try_to_connect(database):
        if time.monotonic() >= deadline:
            loss = " One player may have to reconnect." if has_unsaved_tokens else ""
            raise DatabaseUnavailable(
                f"The database has been unreachable for {WAIT_SECONDS} seconds. Run this again "
                f"when it is back.{loss}"
            ) from None
        sleep(RETRY_SECONDS)


def _try_to_connect(database: BaseDatabaseWrapper) -> bool:
    with suppress(Error):
        database.close()
        database.ensure_connection()
        return database.is_usable()  # A pool may hand out another dead connection.
    return False
