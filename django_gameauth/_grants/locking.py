"""Reads and writes a grant. Every write holds the database's lock on the link's row.

The table owns the grant, and ``extra_data`` has a copy. The copy counts only when it builds on
the table's revision or has later tokens, as after a write by an earlier release.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.apps import apps
from django.db import DatabaseError, OperationalError, connections, router, transaction
from django.db.models import F
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthProviderError

from .._shared import conf
from . import withheld
from .record import Record

RELATION = "gameauth_grant"

_own_save: ContextVar[bool] = ContextVar("own_save", default=False)


def grant_table() -> Any:
    # Looked up late, so that a backend can be imported before the models are loaded.
    return apps.get_model("django_gameauth", "Grant")


def _model_of(link: Any) -> Any:
    # Not the proxy, which a site's router does not know. A site's own link model is kept.
    source = getattr(link, "_foreign_link", None) or link
    return source._meta.concrete_model


def has_table(link: Any) -> bool:
    """Whether the link is in social-auth's own table. Any other keeps only the copy."""
    return issubclass(_model_of(link), grant_table().link.field.related_model)


def database_of(link: Any) -> str:
    return router.db_for_write(_model_of(link), instance=link)


def _player(link: Any) -> str:
    return f"{link.provider}:{link.uid}"


def _row(link: Any, *, reload: bool = False) -> Any:
    if link.pk is None or not has_table(link):
        return None
    cached = link._state.fields_cache
    if reload or RELATION not in cached:
        cached[RELATION] = grant_table().objects.using(database_of(link)).filter(pk=link.pk).first()
    row = cached[RELATION]
    # A primary key can come back for another player, as when a fixture is loaded.
    return row if row and row.player == _player(link) else None


@sensitive_variables()
def _resolve(link: Any, extra_data: object, row: Any) -> Record:
    copy = Record(extra_data)
    if row is None or copy.supersedes(owned := copy.with_row(row)):
        return copy
    return owned.stored_as("plain") if conf.token_storage(link.provider) == "plain" else owned


def current(link: Any) -> Record:
    """The grant. It takes one query, unless its row came with the link."""
    return _resolve(link, link.extra_data, _row(link))


def at_hand(link: Any) -> Record:
    """The grant as far as it is known without a query. Good enough to show, not to use."""
    return current(link) if RELATION in link._state.fields_cache else Record(link.extra_data)


def is_settled(link: Any) -> bool:
    """Whether the table has what the copy has, under the newest key."""
    row, copy = _row(link), Record(link.extra_data)
    if row is None:
        return not has_table(link)
    owned = copy.with_row(row)
    same = (owned.revision, owned.refused, owned.tokens())
    return same == (copy.revision, copy.refused, copy.tokens()) and (
        owned.is_stored_as("encrypted") or copy.tokens() is None
    )


def renamed_to(links: Any, provider: str, name: str) -> list[Any]:
    """The links that wait for a name, because another user's link had it."""
    rows = links.objects.filter(provider=provider)
    if issubclass(links, grant_table().link.field.related_model):
        rows = rows.filter(**{f"{RELATION}__renamed_to": name})
    else:
        rows = rows.filter(extra_data__gameauth__renamed_to=name)
    return [link for link in rows if current(link).renamed_to == name]  # MySQL ignores case.


def lock_rows(rows: Any) -> Any:
    """Make a queryset lock its rows. The lock goes with the transaction, or a killed worker."""
    if not connections[rows.db].features.has_select_for_update:
        pk = rows.model._meta.pk.name
        rows.update(**{pk: F(pk)})  # SQLite: only a write takes the lock.
    return rows.select_for_update()


def _rows_of(link: Any) -> Any:
    return _model_of(link)._base_manager.using(database_of(link)).filter(pk=link.pk)


def _disconnected() -> AuthCredentialError:
    sentence = "The account was disconnected."
    return AuthCredentialError(None, sentence, code="reauthentication_required")


@contextmanager
@sensitive_variables()
def locked(link: Any) -> Iterator[None]:
    """Load the grant into ``link.extra_data`` under the lock, and store it on the way out."""
    with transaction.atomic(database_of(link)):
        try:
            found = lock_rows(_rows_of(link)).values_list("uid", "extra_data").first()
        except OperationalError as error:
            raise AuthProviderError(
                None, "Could not lock the account's row.", code="unavailable", source="storage"
            ) from error
        if found is None:
            raise _disconnected()
        link.uid, stored = found
        # A query of its own: a join would show the row as it was before the wait for the lock.
        before = _resolve(link, stored, _row(link, reload=True))
        link.extra_data = before.data
        yield
        if (link.uid, link.extra_data) != found or not is_settled(link):
            _write(link, _next_revision(link, before, Record(link.extra_data)))
    withheld.watch(link)


def _next_revision(link: Any, before: Record, after: Record) -> Record:
    if before.from_sandbox(link.provider):  # Marked now, while the tokens still show it.
        after = after.with_facts(sandbox=True)
    return after.with_facts(revision=before.revision + 1)


def _write(link: Any, record: Record) -> None:
    link.extra_data, link.modified = record.data, timezone.now()
    _rows_of(link).update(uid=link.uid, extra_data=link.extra_data, modified=link.modified)
    _write_row(link, record)


def _columns(link: Any, record: Record) -> dict[str, Any]:
    return record.columns() | {"player": _player(link)}


def _write_row(link: Any, record: Record) -> None:
    if not has_table(link):
        return
    database, columns = database_of(link), _columns(link, record)
    row, features = grant_table()(link_id=link.pk, **columns), connections[database].features
    if features.supports_update_conflicts:
        target = ["link"] if features.supports_update_conflicts_with_target else None
        grant_table().objects.using(database).bulk_create(
            [row], update_conflicts=True, update_fields=list(columns), unique_fields=target
        )
    else:
        row.save(using=database)
    link._state.fields_cache[RELATION] = row


def _write_row_unless_ahead(link: Any, copy: Record, record: Record) -> bool:
    """Write the row if it holds nothing newer than ``copy``, in one query. Says whether it did."""
    if not (copy.revision and has_table(link)):
        return False
    columns, rows = _columns(link, record), grant_table().objects.using(database_of(link))
    known = rows.filter(pk=link.pk, revision=copy.revision, issued_at__lte=copy.issued_at)
    if not known.update(**columns):
        return False
    link._state.fields_cache[RELATION] = grant_table()(link_id=link.pk, **columns)
    return True


@sensitive_variables()
def store_login(link: Any, change: Callable[[Record], Record], *, new_link: bool) -> None:
    """Apply a login. It usually takes one more query than social-auth's own ``save()``.

    That ``save()``, which sites' signal receivers expect, comes first and takes the lock.
    """
    copy = Record(link.extra_data)
    new_link = new_link and not copy.revision
    hoped = _next_revision(link, copy, change(copy))
    link.extra_data = hoped.data
    saving = _own_save.set(True)
    try:
        with transaction.atomic(database_of(link), savepoint=not new_link):
            link.save(using=database_of(link), update_fields=["extra_data", "modified"])
            if _write_row_unless_ahead(link, copy, hoped):
                return
            before = _resolve(link, copy.data, None if new_link else _row(link, reload=True))
            if before.data == copy.data:
                _write_row(link, hoped)
            else:
                _write(link, _next_revision(link, before, change(before)))
    except DatabaseError:
        if new_link or _rows_of(link).exists():
            raise
        raise _disconnected() from None
    finally:
        _own_save.reset(saving)
        withheld.watch(link)


@sensitive_variables()
def keep_newest(link: Any) -> None:
    """Put the newest grant into a link that other code is about to save."""
    if _own_save.get() or hasattr(link.extra_data, "resolve_expression"):
        return
    with transaction.atomic(database_of(link)):
        stored = lock_rows(_rows_of(link)).values_list("extra_data", flat=True).first()
        newest = _resolve(link, stored, _row(link, reload=True))
    copy = Record(link.extra_data)
    if newest.is_ours and not copy.supersedes(newest):
        link.extra_data = copy.with_grant_of(newest).data
        withheld.watch(link)
