"""Keeps a grant safe when other code saves its link, which may have been loaded long ago."""

from django.db import transaction
from django.views.decorators.debug import sensitive_variables

from .._shared.types import Link
from . import earlier_formats, extra_data, locking, rows
from .record import Record


@sensitive_variables()
def before_save(link: Link) -> None:
    """Take tokens that other code has put into the link, or else give it the newest ones."""
    if locking.is_saving(link) or hasattr(link.extra_data, "resolve_expression"):
        return
    with transaction.atomic(rows.database_of(link)):
        stored = locking.lock(link)
        if stored is None or not rows.stored_record(stored).is_ours:
            return  # The link is new, or still belongs to the site's earlier backend.
        theirs = extra_data.decode(link.extra_data)
        with locking.locked(stored) as held:
            held.record = _with_their_tokens(held.record, stored.extra_data, theirs)
        if not extra_data.profile_in(theirs):
            theirs[extra_data.KEY] = extra_data.ours_in(stored.extra_data)
        record, stored.extra_data = rows.stored_record(stored), theirs
        _, link.extra_data = locking.in_todays_format(stored, record)
        rows.cache_row(link, rows.row_of(stored))


@sensitive_variables()
def _with_their_tokens(record: Record, stored: object, theirs: object) -> Record:
    if earlier_formats.wrote(theirs):
        copy = earlier_formats.read(theirs)
        return earlier_formats.newest(copy, record) if copy.revision >= record.revision else record
    if earlier_formats.wrote(stored):  # An old worker has written since their link was loaded.
        return record
    return extra_data.with_sites_changes(record, theirs)
