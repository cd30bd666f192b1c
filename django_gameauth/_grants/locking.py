"""Writes a grant. Whatever changes one holds the database's lock on the link's row."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from django.db import DatabaseError, OperationalError, connections, transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthProviderError

from .._shared import conf
from .._shared.social import lock_rows
from .._shared.types import Link
from . import earlier_formats, extra_data, rows
from .record import Record
from .rows import database_of

if TYPE_CHECKING:
    from .table import Grant

_own_save: ContextVar[bool] = ContextVar("own_save", default=False)


@dataclass
class Held:
    """A grant under its lock. Replace ``record`` to change it."""

    record: Record


def as_stored(link: Link) -> QuerySet[Link]:
    return rows.model_of(link)._base_manager.using(database_of(link)).filter(pk=link.pk)


def _grants(link: Link) -> QuerySet[Grant]:
    return rows.table().objects.using(database_of(link))


def _disconnected() -> AuthCredentialError:
    sentence = "The account was disconnected."
    return AuthCredentialError(None, sentence, code="reauthentication_required")


@sensitive_variables()
def _prepared(link: Link, record: Record) -> tuple[Record, dict[str, object]]:
    """The record and the link's ``extra_data`` as the storage mode wants them."""
    data, is_ours = extra_data.decode(link.extra_data), conf.keeps_grants(link.provider)
    mode = conf.token_storage(link.provider) if is_ours else "none"
    record = record if is_ours else record.with_tokens_of(Record())
    stored = replace(record.stored_as(mode), is_ours=True)
    if rows.has_table(rows.model_of(link)):
        new = extra_data.social_auths_keys(data, record, mode)
        new |= extra_data.our_key(data, record, link.pk, rows.player_of(link))
    else:
        new = earlier_formats.write(data, stored, mode)
    return stored, data | (new if is_ours else {extra_data.KEY: new[extra_data.KEY]})


def _advance(link: Link, before: Record, after: Record) -> Record:
    """Return the next revision, and put its ``extra_data`` into the link."""
    if before.from_sandbox(link.provider):  # Marked now, while the tokens still show it.
        after = replace(after, sandbox=True)
    after = replace(after, revision=before.revision + 1)
    record, link.extra_data = _prepared(link, after)
    return record


def _needs_no_write(link: Link, record: Record, stored: object, row: Grant | None) -> bool:
    if record.unsealed and rows.has_table(rows.model_of(link)):
        return False
    prepared, data = _prepared(link, record)
    in_table = row is not None and prepared == rows.record_in(row)
    return data == stored and (in_table or not rows.has_table(rows.model_of(link)))


def is_up_to_date(link: Link) -> bool:
    """Whether the grant is stored in today's format and mode, and under the newest key."""
    stored = link.extra_data
    return _needs_no_write(link, rows.current(link), stored, rows.row_of(link, stored))


def _write_row(link: Link, record: Record, row: Grant | None) -> bool:
    """Replace ``row``, unless it has changed since it was read. Says whether it did."""
    if not rows.has_table(rows.model_of(link)):
        return True
    columns = {name: getattr(record, name) for name in rows.COLUMNS}
    columns["player"] = rows.player_of(link)
    new, features = rows.table()(pk=link.pk, **columns), connections[database_of(link)].features
    if row:
        changed = {name: columns[name] for name in columns if columns[name] != getattr(row, name)}
        if not _grants(link).filter(pk=link.pk, revision=row.revision).update(**changed):
            return False
    elif features.supports_update_conflicts:  # Another player's row may have this key.
        target = ["link"] if features.supports_update_conflicts_with_target else None
        _grants(link).bulk_create(
            [new], update_conflicts=True, update_fields=list(columns), unique_fields=target
        )
    else:
        new.save(using=database_of(link))
    rows.cache_row(link, new)
    return True


def _write(link: Link, record: Record, row: Grant | None, **more: object) -> None:
    link.modified = timezone.now()
    as_stored(link).update(extra_data=link.extra_data, modified=link.modified, **more)
    _write_row(link, record, row)


@contextmanager
@sensitive_variables()
def locked(link: Link) -> Iterator[Held]:
    """Read the link and its grant afresh. The block may change its ``uid`` and ``extra_data``."""
    with transaction.atomic(database_of(link)):
        try:
            found = list(lock_rows(as_stored(link)).values_list("uid", "extra_data"))
        except OperationalError as error:
            raise AuthProviderError(
                None, "Could not lock the account's row.", code="unavailable", source="storage"
            ) from error
        if not found:
            raise _disconnected()
        uid, stored = found[0]
        link.uid, link.extra_data = uid, extra_data.decode(stored)
        # A query of its own: a join would show the row as it was before the wait for the lock.
        # It locks that row too, so that rewrite() waits for a refresh that is under way.
        row = rows.row_of(link, stored, reload=True, lock=True)
        held = Held(before := rows.resolve(stored, row))
        yield held
        moved = {"uid": link.uid} if link.uid != uid else {}
        if moved or held.record != before or not _needs_no_write(link, before, stored, row):
            _write(link, _advance(link, before, held.record), row, **moved)


@sensitive_variables()
def rewrite(link: Link) -> None:
    """Bring the link up to date. A change of key alone is one statement on the grant's row."""
    row = rows.row_of(link, link.extra_data)
    if row and row.sealed and rows.current(link) == rows.record_in(row):
        record, data = _prepared(link, rows.record_in(row))
        unchanged = _grants(link).filter(pk=link.pk, sealed=row.sealed)
        if record.sealed and data == link.extra_data and unchanged.update(sealed=record.sealed):
            return
    with locked(link):
        pass


@sensitive_variables()
def store_login(link: Link, change: Callable[[Record], Record], *, new_link: bool) -> None:
    """Save the link's ``extra_data``, and apply ``change`` to its grant.

    Sites' signal receivers expect a ``save()``, which also takes the lock. It is made on the
    assumption that the row is as the login has read it, which spares reading it again.
    """
    data = extra_data.decode(link.extra_data)
    row = rows.row_of(link, data)
    before = rows.resolve(data, row)
    record = _advance(link, before, change(before))
    saving = _own_save.set(True)
    try:
        with transaction.atomic(database_of(link), savepoint=not new_link):
            link.save(using=database_of(link), update_fields=["extra_data", "modified"])
            if (row or new_link) and _write_row(link, record, row):
                return
            row = rows.row_of(link, data, reload=True)
            before = rows.resolve(data, row)
            _write(link, _advance(link, before, change(before)), row)
    except DatabaseError:
        if new_link or as_stored(link).exists():
            raise
        raise _disconnected() from None
    finally:
        _own_save.reset(saving)


@sensitive_variables()
def before_sites_save(link: Link) -> None:
    """Take tokens that other code has put into the link, or else give it the newest ones."""
    if _own_save.get() or hasattr(link.extra_data, "resolve_expression"):
        return
    with transaction.atomic(database_of(link)):
        stored = lock_rows(as_stored(link)).values_list("extra_data", flat=True).first()
        row, theirs = rows.row_of(link, stored, reload=True), extra_data.decode(link.extra_data)
        before = after = rows.resolve(stored, row)
        if not before.is_ours:
            return
        if earlier_formats.wrote(theirs):
            if (copy := earlier_formats.read(theirs)).revision >= before.revision:
                after = earlier_formats.newest(copy, before)
        elif not earlier_formats.wrote(stored):  # Or an old worker has written since it was loaded.
            after = extra_data.with_sites_changes(before, theirs)
        if not extra_data.profile_in(theirs):
            link.extra_data = theirs | {extra_data.KEY: extra_data.ours_in(stored)}
        if row and row.player == rows.player_of(link) and after == rows.record_in(row):
            link.extra_data = _prepared(link, after)[1]
        else:
            _write_row(link, _advance(link, before, after), row)
