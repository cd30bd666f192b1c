"""Links whose name nobody holds any more, so that its next holder is someone else.

Such a link is marked. When the name is needed, the link is set aside under a uid that no player
can have. It is never deleted, so staff can give it back.
"""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from functools import partial

from django.db import transaction

from .._accounts import group_records, links
from .._grants import locking, rows
from .._shared import rollback
from .._shared.social_auth import get_link, provider_links
from .._shared.types import Backend, Link

logger = logging.getLogger(__name__)


def uid_when_set_aside(link: Link) -> str:
    return f"{original_uid(link)}#{link.pk}"


def original_uid(link: Link) -> str:
    """Return the link's name, also while it is set aside."""
    return link.uid.removesuffix(f"#{link.pk}")


def is_set_aside(link: Link) -> bool:
    return link.uid != original_uid(link)


def last_known_name(link: Link) -> str:
    """Return the name that the link's player last had, or ``""`` if that has been found free."""
    record = rows.get_record(link)
    return record.renamed_to or ("" if record.freed_at else link.uid)


def mark_name_freed(backend: Backend, name: str) -> int:
    """Mark the link that has this free name, and any that wait for it. Return how many."""
    return sum(
        _mark_link_freed(backend, link, name, "nobody holds")
        for link in _links_claiming_name(backend, name)
    )


def free_links_in_conflict_with(backend: Backend, blocked: Link) -> None:
    """Mark other users' links that claim a renamed link's new name, before it is deleted.

    Nothing else would show afterwards that the name has changed hands.
    """
    name = rows.get_record(blocked).renamed_to
    if name and not is_set_aside(blocked) and links.matches_sandbox_mode(backend, blocked):
        for link in _links_claiming_name(backend, name):
            if link.user_id != blocked.user_id:
                _mark_link_freed(backend, link, name, "another player has")


def _links_claiming_name(backend: Backend, name: str) -> list[Link]:
    # Those that wait come first, or one of them could take the place of a link that was marked.
    found = [*links.links_renamed_to(provider_links(backend), name), get_link(backend, name)]
    return [link for link in found if link and links.matches_sandbox_mode(backend, link)]


def conflicting_link(blocked: Link) -> Link | None:
    """Return the link that staff have to delete before this one can be renamed, if any."""
    holder = None if is_set_aside(blocked) else links.link_holding_new_name(blocked)
    # A link that is freed, or waits for a name itself, makes room without anyone's help.
    return None if holder is None or rows.get_record(holder).is_freed_or_renamed else holder


def _mark_link_freed(backend: Backend, link: Link, name: str, reason: str) -> bool:
    """Mark the link as freed, unless it was renamed or deleted since the name was looked up."""
    with transaction.atomic(rows.database_of(link)):
        if (stored := locking.lock_link(link)) is None or last_known_name(stored) != name:
            return False
        with locking.locked(link) as grant:
            grant.record = replace(grant.record, freed_at=int(time.time()), renamed_to="")
        group_records.clear_groups_if_link_unusable(backend, link)
        # The user has lost a way in.
        locking.lock_users(rows.database_of(link), type(link), grant.user_id)
    sentence = "%s: %s the name %r, so link %s no longer signs in as user %s."
    logger.warning(sentence, link.provider, reason, name, link.pk, grant.user_id)
    return True


def set_link_aside(link: Link) -> None:
    """Move a freed link to a uid that no player can have, so that its name can be linked again."""
    rollback.write_despite_rollback(partial(_write_set_aside_uid, link), rows.database_of(link))
    sentence = "%s: the name %r has a new holder, so link %s of user %s was set aside."
    logger.warning(sentence, link.provider, original_uid(link), link.pk, link.user_id)


def _write_set_aside_uid(link: Link) -> None:
    with locking.locked(link) as grant:
        if grant.record.freed_at:
            link.uid = uid_when_set_aside(link)
            grant.record = replace(grant.record, renamed_to="")


def restore_link(backend: Backend, link: Link, newer: Link | None, *, take_tokens: bool) -> None:
    """Give a freed link its name again. The newer link that has the name is set aside."""
    with transaction.atomic(rows.database_of(link)):
        locking.lock_links(filter(None, [link, newer]))
        with locking.locked(link) as grant:
            if not grant.record.freed_at:  # The other half of a double click has given it back.
                return
            link.uid, grant.record = original_uid(link), replace(grant.record, freed_at=None)
            if newer:
                with locking.locked(newer) as leaving:
                    newest = leaving.record
                    leaving.record = replace(newest.without_tokens(), freed_at=int(time.time()))
                set_link_aside(newer)
                if take_tokens:
                    is_one_user = newer.user_id == link.user_id
                    grant.record = grant.record.with_grant_of(newest, with_groups=is_one_user)
        if newer:
            group_records.clear_groups_if_link_unusable(backend, newer)
