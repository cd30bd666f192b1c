"""Keeps a grant safe when other code saves its link, which may have been loaded long ago."""

from django.db import transaction
from django.views.decorators.debug import sensitive_variables

from .._shared.types import Link
from . import extra_data, legacy_formats, locking, rows
from .record import Record


@sensitive_variables()
def sync_tokens_before_save(link: Link) -> None:
    """Take tokens that other code has put into the link, or else give it the newest ones."""
    if locking.is_internal_save(link) or hasattr(link.extra_data, "resolve_expression"):
        return
    with transaction.atomic(rows.database_of(link)):
        stored = locking.lock_link(link)
        if stored is None or not rows.read_stored_record(stored).is_ours:
            return  # The link is new, or still belongs to the site's earlier backend.
        theirs = extra_data.as_dict(link.extra_data)
        with locking.locked(stored) as grant:
            grant.record = _with_external_tokens(grant.record, stored.extra_data, theirs)
        if not extra_data.get_profile(theirs):
            theirs[extra_data.KEY] = extra_data.get_gameauth_data(stored.extra_data)
        record, stored.extra_data = rows.read_stored_record(stored), theirs
        _, link.extra_data = locking.to_current_format(stored, record)
        rows.cache_grant_row(link, rows.get_grant_row(stored))


@sensitive_variables()
def _with_external_tokens(record: Record, stored: object, theirs: object) -> Record:
    if legacy_formats.is_legacy(theirs):
        copy = legacy_formats.read_record(theirs)
        return (
            legacy_formats.newer_record(copy, record)
            if copy.revision >= record.revision
            else record
        )
    if legacy_formats.is_legacy(stored):  # An old worker has written since their link was loaded.
        return record
    return extra_data.apply_external_changes(record, theirs)
