"""The one way to write a grant: ``locked()``, which holds the database's lock on the link's row.

Links that do not exist yet have nothing to lock, and ``bulk_create_links()`` inserts many with the
same code. CONTRIBUTING.rst has the order in which locks are taken.

If a whole machine vanishes, its lock lasts until the database notices. On PostgreSQL,
``idle_in_transaction_session_timeout`` limits that.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, cast

from django.db import OperationalError, connections, transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthProviderError

from .._shared import conf
from .._shared.social_auth import lock_rows
from .._shared.types import Link, User
from . import extra_data, legacy_formats, rows
from .record import Record
from .rows import database_of

_being_saved: ContextVar[object] = ContextVar("being_saved", default=None)


@dataclass
class LockedGrant:
    """A grant under its lock. Replace ``record`` to change it."""

    record: Record
    #: The key of the user who has the link now. A link that was loaded earlier may name another.
    user_id: object


@contextmanager
def locked(link: Link, *, send_signals: bool = False) -> Iterator[LockedGrant]:
    """Lock the link and reload it. The block may change the grant, ``uid`` and ``extra_data``.

    They are written together when the block ends. With ``send_signals``, the link's ``extra_data``
    is written by its ``save()``, even if nothing has changed.
    """
    # Error reports show a generator's variables, so only the functions called here handle tokens.
    with transaction.atomic(database_of(link)):
        stored = _lock_and_reload(link)
        before = rows.read_stored_record(stored)
        grant = LockedGrant(before, stored.user_id)
        yield grant
        _write_link_and_grant(link, stored, before, grant.record, send_signals)


def bulk_create_links(links: list[Link], **fields: Any) -> None:
    """Insert new links, each with these ``fields`` in its grant. It stores all of them or none."""
    database = database_of(links[0])
    table, new_rows = rows.concrete_link_model(links[0])._base_manager.using(database), []
    players = {(link.provider, link.uid) for link in links}
    providers, uids = map(set, zip(*players, strict=True))
    with transaction.atomic(database):
        table.bulk_create(links)  # Not save(), whose signals a site may take for a new player.
        # Read them back, because extra_data names its link's key, which MySQL does not return.
        found = rows.select_related_grants(table.filter(provider__in=providers, uid__in=uids))
        created = [link for link in found if (link.provider, link.uid) in players]
        for link in created:
            before = rows.read_stored_record(link)
            record, link.extra_data = _serialize(link, before, replace(before, **fields))
            if rows.grant_row_by_pk(link):  # A deleted link with this key has left its grant.
                _write_grant_row(link, record, exists=True)
            else:
                new_rows.append(rows.grant_model()(link.pk, **_grant_columns(link, record)))
        rows.grant_model().objects.using(database).bulk_create(new_rows)
        _bulk_update_extra_data(table, created)


def _bulk_update_extra_data(table: QuerySet[Link], links: list[Link]) -> None:
    """Do what ``bulk_update()`` does, whose statement takes Django much longer to build."""
    key = ["pk"] if connections[table.db].features.supports_update_conflicts_with_target else None
    table.bulk_create(links, update_conflicts=True, update_fields=["extra_data"], unique_fields=key)


def queryset_for_link(link: Link) -> QuerySet[Link]:
    return rows.concrete_link_model(link)._base_manager.using(database_of(link)).filter(pk=link.pk)


@sensitive_variables()
def lock_link(link: Link) -> Link | None:
    """Lock the link until the transaction ends, and return it as it is stored now."""
    with transaction.atomic(database_of(link), savepoint=False):
        # Its grant is read later: a join would show that as it was before the wait for the lock.
        return next(iter(lock_rows(queryset_for_link(link))), None)


def lock_links(links: Iterable[Link]) -> None:
    """Lock the links, oldest first, so that two transactions never wait for each other."""
    for link in sorted(links, key=lambda link: link.pk):
        lock_link(link)


def lock_users(database: str, link_model: type[Link], *keys: Any) -> list[User]:
    """Lock these users until the transaction ends. No link may be locked after them."""
    model = cast("type[User]", link_model._meta.get_field("user").related_model)
    return list(lock_rows(model._base_manager.using(database).filter(pk__in=keys).order_by("pk")))


@sensitive_variables()
def _lock_and_reload(link: Link) -> Link:
    """Lock the link, bring it up to date, and return the stored one. Raise if it is gone."""
    try:
        stored = lock_link(link)
    except OperationalError as error:
        raise AuthProviderError(
            None, "Could not lock the account's row.", code="unavailable", source="storage"
        ) from error
    if stored is None:
        sentence = "The account was disconnected."
        raise AuthCredentialError(None, sentence, code="reauthentication_required")
    link.uid, link.extra_data = stored.uid, extra_data.as_dict(stored.extra_data)
    rows.cache_grant_row(link, rows.get_grant_row(stored))
    return stored


@sensitive_variables()
def _write_link_and_grant(
    link: Link, stored: Link, before: Record, record: Record, send_signals: bool
) -> None:
    """Write the link and its grant, unless both are unchanged and in today's format."""
    unchanged = (record, link.uid, link.extra_data) == (before, stored.uid, stored.extra_data)
    if unchanged and not send_signals and is_up_to_date(stored, before):
        return
    record, link.extra_data = _serialize(link, before, record, unchanged=unchanged)
    if rows.uses_grant_table(link):
        _write_grant_row(link, record, exists=bool(rows.grant_row_by_pk(stored)))
    if send_signals:
        _save_with_signals(link)
        return
    link.modified = stored.modified if unchanged else timezone.now()
    if not unchanged or link.extra_data != stored.extra_data:
        queryset_for_link(link).update(
            uid=link.uid, extra_data=link.extra_data, modified=link.modified
        )


@sensitive_variables()
def _serialize(
    link: Link, before: Record, record: Record, *, unchanged: bool = False
) -> tuple[Record, dict[str, object]]:
    """Return the record and the ``extra_data`` to store in place of ``before``."""
    if before.from_sandbox(link.provider):  # In format 1 only the old tokens show this.
        record = replace(record, sandbox=True)
    # A new key alone is no new revision, which would make every loaded copy of the link stale.
    if unchanged and (same := to_current_format(link, record))[1] == link.extra_data:
        return same
    return to_current_format(link, replace(record, revision=before.revision + 1))


def _grant_columns(link: Link, record: Record) -> dict[str, object]:
    columns = {name: getattr(record, name) for name in rows.COLUMNS}
    return columns | {"player": rows.provider_and_uid(link)}


def _write_grant_row(link: Link, record: Record, *, exists: bool) -> None:
    columns = _grant_columns(link, record)
    grants = rows.grant_model().objects.using(database_of(link))
    row = rows.grant_model()(link.pk, **columns)
    # Not save(), whose signals would let an audit log keep copies of the tokens.
    if exists:
        grants.filter(pk=link.pk).update(**columns)
    else:
        grants.bulk_create([row])
    rows.cache_grant_row(link, row)


def _save_with_signals(link: Link) -> None:
    saving = _being_saved.set(link)
    try:
        link.save(using=database_of(link), update_fields=["extra_data", "modified"])
    finally:
        _being_saved.reset(saving)


def is_internal_save(link: Link) -> bool:
    """Return whether the link's ``save()`` was called by ``locked()``, and not by other code."""
    return _being_saved.get() is link


@sensitive_variables()
def to_current_format(link: Link, record: Record) -> tuple[Record, dict[str, object]]:
    """Return the record and the link's ``extra_data``, for the storage mode and newest key."""
    data, keeps_tokens = extra_data.as_dict(link.extra_data), conf.keeps_grants(link.provider)
    mode = conf.token_storage(link.provider) if keeps_tokens else "none"
    record = record if keeps_tokens else record.with_tokens_of(Record())
    sealed = replace(record.for_storage_mode(mode), is_ours=True)
    if rows.uses_grant_table(link):
        new = extra_data.build_token_keys(data, record, mode)
        new |= extra_data.build_gameauth_key(data, record, link.pk, rows.provider_and_uid(link))
    else:
        new = legacy_formats.build_extra_data(data, sealed, mode)
    return sealed, data | (new if keeps_tokens else {extra_data.KEY: new[extra_data.KEY]})


@sensitive_variables()
def is_up_to_date(link: Link, stored: Record | None = None) -> bool:
    """Return whether the grant is stored in today's format and mode, and under the newest key.

    Pass the ``stored`` record if it has been read already.
    """
    stored = stored or rows.read_stored_record(link)
    if stored.needs_encryption and rows.uses_grant_table(link) and conf.keeps_grants(link.provider):
        return False  # The lines below would encrypt the tokens only to compare them.
    record, data = to_current_format(link, stored)
    if data != link.extra_data:
        return False
    row = rows.get_grant_row(link)
    return record == rows.record_from_row(row) if row else not rows.uses_grant_table(link)
