"""Keeps what a provider has told us when the request's transaction is rolled back.

A rename or a new token is true even if the login is then refused. Under ``ATOMIC_REQUESTS`` that
refusal undoes every write, as it must for the site's own. So ours are made again afterwards. The
same holds for a command that loses its connection to the database.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.db import connections, transaction

from .errors import describe

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _TrackedWrite:
    """A write that can be made again. Django calls it when its transaction is committed."""

    run: Callable[[], object]
    database: str
    committed: bool = False

    def __call__(self) -> None:
        self.committed = True

    def repeat(self) -> None:
        self.run()
        self.committed = True

    @property
    def rolled_back(self) -> bool:
        # Django has no hook for a rollback, but it drops the callbacks that waited for the commit.
        waiting = connections[self.database].run_on_commit
        return not self.committed and not any(entry[1] is self for entry in waiting)


class _WritesToRepeat(threading.local):  # A transaction belongs to a thread too, also under ASGI.
    writes: list[_TrackedWrite] | None = None


_request = _WritesToRepeat()


def repeat_if_rolled_back(write: Callable[[], object], database: str) -> None:
    """Run ``write`` before the request ends, if the transaction that is open now is rolled back.

    It has to read the database afresh, since other requests may come in between.
    """
    if _request.writes is not None and connections[database].in_atomic_block:
        _request.writes.append(_TrackedWrite(write, database))
        transaction.on_commit(_request.writes[-1], database)


def write_despite_rollback(write: Callable[[], object], database: str) -> None:
    """Run ``write`` now, and again before the request ends if it is rolled back."""
    write()
    repeat_if_rolled_back(write, database)


@contextmanager
def track_writes() -> Iterator[None]:
    """Note the block's writes as a request's are noted, so that lost ones can be repeated."""
    outer, own = _request.writes, list[_TrackedWrite]()
    _request.writes = own
    try:
        yield
    finally:
        _request.writes = outer
        if outer is not None:  # The request that called the command may yet be rolled back.
            outer += (write for write in own if not write.committed)


def rolled_back_writes() -> list[_TrackedWrite]:
    return [write for write in _request.writes or () if write.rolled_back]


def repeat_rolled_back_writes() -> None:
    """Make the request's rolled-back writes again. A failure is logged, not raised."""
    writes = _request.writes or []
    for write in rolled_back_writes():
        writes.remove(write)
        try:
            write.run()
        except Exception as error:  # The response is settled, and the other writes still matter.
            logger.warning("A write could not be repeated after a rollback: %s", describe(error))


def on_request_started(**kwargs: object) -> None:
    _request.writes = []


def on_request_finished(**kwargs: object) -> None:
    """Repeat the rolled-back writes on a site without our middleware.

    The middleware does that earlier, before the response leaves.
    """
    if _request.writes:
        closed = [db for db in connections.all(initialized_only=True) if db.connection is None]
        repeat_rolled_back_writes()
        for database in closed:  # Django has already done its closing for this request.
            database.close()
    _request.writes = None
