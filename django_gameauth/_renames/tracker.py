"""Keeps a link with its player where the id is a name that can pass to someone else.

A stored token follows a rename, so it can prove that the holder of a name has changed. It can
never prove the opposite, because the same player's new login has already ended it.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

from django.db import IntegrityError, transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthAssociationError,
    AuthCredentialError,
    AuthProviderError,
    SocialAuthBaseException,
)

from .._accounts import group_records, links
from .._grants import extra_data, locking, rows
from .._shared import rollback
from .._shared.errors import log_error, suppress_refusal_logs
from .._shared.social_auth import get_link, provider_links
from .._shared.types import Backend, Link
from ..profiles import Profile
from . import freed

logger = logging.getLogger(__name__)


@runtime_checkable
class IdentityBackend(Protocol):
    def current_user_id(self, access_token: str) -> str: ...
    def user_data(self, access_token: str) -> dict[str, Any]: ...
    def read_profile(self, data: dict[str, object]) -> Profile: ...


class RenameTracker:
    """Asks the provider for the name behind a stored token, and renames links to match."""

    def __init__(self, backend: Backend) -> None:
        if not isinstance(backend, IdentityBackend):
            raise TypeError(f"{backend.name} cannot say whose a token is.")
        self._backend: Backend = backend
        self._provider: IdentityBackend = backend
        #: The primary keys of the links whose token the provider has accepted.
        self.answered_links: set[object] = set()

    def resolve_before_login(self, uid: str) -> None:
        """Leave the name's link with whoever holds the name now, or raise if that is in doubt."""
        link = get_link(self._backend, uid)
        if link and not self.check_and_apply_rename(link) and self._is_freed(link):
            freed.set_link_aside(link)
        for waiting in links.links_renamed_to(provider_links(self._backend), uid):
            self.check_and_apply_rename(waiting)

    def check_and_apply_rename(self, link: Link) -> bool:
        """Ask for the player's current name, and return whether the link was renamed to it."""
        name = self._fetch_new_name(link)
        if name:
            self._rename_or_clear_groups(link, name)
        return bool(name)

    def apply_reported_name(self, link: Link, name: str) -> None:
        """Rename the link, if its own token has just answered with another name."""
        if not freed.is_set_aside(link) and (new_name := self._save_reported_name(link, name)):
            self._rename_or_clear_groups(link, new_name)

    def restore_freed_link(self, link: Link) -> Link | None:
        """Give a freed link its name again, and return the newer link that had to make room.

        Staff say that both are one player's. So the token of the newer link passes to this one, if
        it has just answered to that name.
        """
        name = freed.original_uid(link)
        newer = get_link(self._backend, name) if freed.is_set_aside(link) else None
        if newer and self.check_and_apply_rename(newer):
            newer = get_link(self._backend, name)
        has_answered = newer is not None and newer.pk in self.answered_links
        freed.restore_link(self._backend, link, newer, take_tokens=has_answered)
        return newer

    def _is_freed(self, link: Link) -> bool:
        is_marked = bool(rows.get_record(link).freed_at)
        return is_marked and links.matches_sandbox_mode(self._backend, link)

    @sensitive_variables()
    def _fetch_new_name(self, link: Link) -> str:
        """Return the name that the link should have in place of its own, or ``""``."""
        if not links.matches_sandbox_mode(self._backend, link):
            return ""
        record = rows.get_record(link)
        if freed.is_set_aside(link):  # It has no name, so its token cannot show a rename.
            if record.renamed_to:  # An earlier release took it for one.
                freed.set_link_aside(link)
            return ""
        name = self._fetch_name_for_token(record.token_pair[0]) if record.token_pair else None
        return self._save_reported_name(link, name) if name else record.renamed_to

    @sensitive_variables()
    def _fetch_name_for_token(self, access_token: str) -> str | None:
        """Return the name of the token's player, or ``None`` if the provider refuses the token."""
        try:
            with suppress_refusal_logs():
                return self._provider.current_user_id(access_token)
        except AuthCredentialError as error:
            if error.context.get("own_refusal"):
                return None
        sentence = "Something other than the provider answered when asked about a rename."
        outage = AuthProviderError(self._backend, sentence, code="unavailable", stage="user_info")
        raise log_error(self._backend.name, outage)

    def _save_reported_name(self, link: Link, name: str) -> str:
        """Store the name that the token has answered with, and return it if it is a new one.

        It is stored at once, since the player's next login ends that token.
        """
        self.answered_links.add(link.pk)
        record, renamed_to = rows.get_record(link), "" if name == link.uid else name
        if record.renamed_to != renamed_to or (record.freed_at and not renamed_to):
            write = partial(_write_pending_rename, link, link.uid, renamed_to)
            rollback.write_despite_rollback(write, rows.database_of(link))
        return renamed_to

    def _rename_or_clear_groups(self, link: Link, name: str) -> None:
        """Rename the link. If another user's link has the name, remove its groups and raise."""
        try:
            self._rename_chain(link, name)
        except AuthAssociationError:
            # A blocked player cannot sign in, so a demotion might never be noticed.
            write = partial(group_records.clear_groups_if_link_unusable, self._backend, link)
            rollback.write_despite_rollback(write, rows.database_of(link))
            raise

    def _rename_chain(self, link: Link, name: str) -> None:
        """Rename the link. Whoever has its new name moves first, if they were renamed too."""
        moves = {link: name}
        while (holder := get_link(self._backend, name)) and holder not in moves:
            if onward := self._fetch_new_name(holder):
                moves[holder] = name = onward
                continue
            last = next(reversed(moves))
            if self._is_freed(holder):
                freed.set_link_aside(holder)
            elif holder.user_id == last.user_id:
                del moves[last]  # The player has already connected under the new name.
                merge = partial(_merge_links, copy(last), holder, last.pk in self.answered_links)
                rollback.write_despite_rollback(merge, rows.database_of(last))
                last.pk = None
            else:
                if holder.pk not in self.answered_links:  # Its player has lost the name.
                    write = partial(group_records.remove_lost_groups, self._backend, holder, [])
                    rollback.write_despite_rollback(write, rows.database_of(holder))
                raise self._conflict_error(last, name)
            break
        try:
            rollback.write_despite_rollback(partial(_write_new_uids, moves), rows.database_of(link))
        except IntegrityError:  # The name was linked just now, or the column ignores case.
            raise self._conflict_error(link, moves[link]) from None
        for moved in moves:
            logger.info("%s: link %s followed a rename.", moved.provider, moved.pk)
            self._refetch_profile(moved)

    @sensitive_variables()
    def _refetch_profile(self, link: Link) -> None:
        """Fetch and store the profile, since its old URL leads to the name's next holder."""
        if link.pk in self.answered_links and (pair := rows.get_record(link).token_pair):
            with suppress(SocialAuthBaseException):
                profile = self._provider.read_profile(self._provider.user_data(pair[0]))
                write = partial(_write_profile, link, profile)
                rollback.write_despite_rollback(write, rows.database_of(link))

    def _conflict_error(self, link: Link, name: str) -> SocialAuthBaseException:
        sentence = (
            f"{link.uid!r} was renamed to {name!r}, which is linked to another user. Neither name "
            f"can sign in until staff remove the link that has the name {name!r}. Keep the other."
        )
        conflict = AuthAssociationError(
            self._backend, sentence, code="rename_conflict", source="storage", stage="user_info"
        )
        return log_error(self._backend.name, conflict)


def _write_pending_rename(link: Link, uid: str, renamed_to: str) -> None:
    with locking.locked(link) as grant:
        if link.uid == uid:
            freed_at = grant.record.freed_at if renamed_to else None
            grant.record = replace(grant.record, renamed_to=renamed_to, freed_at=freed_at)


def _write_new_uids(moves: dict[Link, str]) -> None:
    """Give the links their new uids in one transaction.

    Several go by way of unused uids, because two may be swapping names.
    """
    if not moves:
        return
    with transaction.atomic(rows.database_of(next(iter(moves)))):
        oldest_first = sorted(moves, key=lambda link: link.pk)  # This is the order of locks.
        for link in oldest_first if len(moves) > 1 else ():
            with locking.locked(link):
                link.uid = freed.uid_when_set_aside(link)
        for link, name in moves.items():
            with locking.locked(link) as grant:
                link.uid = name
                grant.record = replace(grant.record, renamed_to="", freed_at=None)


def _merge_links(spare: Link, staying: Link, has_the_live_token: bool) -> None:
    """Delete the spare one of a player's two links. Its grant passes on if its token is live."""
    with transaction.atomic(rows.database_of(spare)):
        locking.lock_links([spare, staying])
        if has_the_live_token:
            with locking.locked(spare) as leaving, locking.locked(staying) as grant:
                grant.record = grant.record.with_grant_of(leaving.record, with_groups=True)
        locking.queryset_for_link(spare).delete()


def _write_profile(link: Link, profile: Profile) -> None:
    with locking.locked(link):
        link.extra_data = extra_data.with_profile(link.extra_data, profile)
