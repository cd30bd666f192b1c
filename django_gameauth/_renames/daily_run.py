"""The part of ``gameauth_refresh`` that follows renames and finds freed names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from django.db.models import QuerySet
from social_core.exceptions import AuthAssociationError, SocialAuthBaseException

from .._accounts.links import matches_sandbox_mode
from .._grants import rows
from .._shared.errors import describe
from .._shared.text import one_line
from .._shared.types import Backend, Link
from . import freed
from .tracker import RenameTracker


@dataclass
class NameWatch:
    """One run at one provider: ``follow_rename()`` for each link, then ``mark_freed_names()``."""

    backend: Backend
    links: QuerySet[Link]
    is_name_free: Callable[[str], bool]
    #: Each request is made inside this, which spaces them out.
    paced: Callable[[], AbstractContextManager[None]]
    report: Callable[[str], None]
    #: This many missing names in a row count only if another name is found. 0 means no limit.
    max_missing: int
    #: What the lookups add to the run's summary.
    counts: Counter[str] = field(default_factory=Counter)

    # The primary keys of the links whose names their own token has confirmed, and of the others.
    _confirmed: list[int] = field(default_factory=list)
    _unconfirmed: list[int] = field(default_factory=list)
    _found_free: set[str] = field(default_factory=set)

    def follow_rename(self, link: Link) -> bool:
        """Ask for the player's current name, and return whether the link was renamed to it."""
        link.refresh_from_db()  # It may have moved along with an earlier link.
        if not matches_sandbox_mode(self.backend, link):
            return False
        record, renames, renamed = rows.get_record(link), RenameTracker(self.backend), False
        try:
            if record.token_pair or record.renamed_to:
                with self.paced():
                    renamed = renames.check_and_apply_rename(link)
        except AuthAssociationError:  # The link is blocked, and its new name may be free by now.
            self._record_token_result(link, renames)
            raise
        self._record_token_result(link, renames)
        return renamed

    def _record_token_result(self, link: Link, renames: RenameTracker) -> None:
        if link.pk in renames.answered_links:
            self._confirmed.append(link.pk)
            self._found_free.discard(freed.last_known_name(link))  # It was taken during the run.
        else:
            self._unconfirmed.append(link.pk)

    @property
    def any_token_accepted(self) -> bool:
        """Whether the provider has accepted any link's token in this run."""
        return bool(self._confirmed)

    def token_was_just_accepted(self, link: Link) -> bool:
        """Return whether the link's token has just answered."""
        return self._confirmed[-1:] == [link.pk]

    def check_if_player_has_left(self, link: Link) -> bool:
        """Return whether the link's token was just refused, and its name turns out to be free."""
        return self._unconfirmed[-1:] == [link.pk] and bool(self._ask_if_name_is_free(link.uid))

    def mark_freed_names(self) -> Counter[str]:
        """Look up the names that no token has confirmed, mark the free ones, and return the counts.

        A missing name is marked once another name is found, since at a wrong address all are
        missing.

        That cannot protect a site with fewer than ``max_missing`` links.
        """
        missing: list[str] = []
        last_found = next(self._current_names(reversed(self._confirmed)), None)
        for name in self._current_names(self._unconfirmed):
            is_free = None if name in missing else self._ask_if_name_is_free(name)
            if is_free:
                missing.append(name)
            elif is_free is False:
                self._mark_names_freed(missing)
                missing, last_found = [], name
        too_many = 0 < self.max_missing <= len(missing)
        if not too_many or (last_found and self._ask_if_name_is_free(last_found) is False):
            self._mark_names_freed(missing)
        else:
            self.counts["failed"] += len(missing)
            self.report(
                f"Marked nothing for {self.backend.name}: {len(missing)} names in a row are "
                "missing and no other answers, which points to a wrong BASE_URL or a fault at the "
                "provider. If they really are gone, run it again with --max-refusals=0."
            )
        return self.counts

    def _current_names(self, keys: Iterable[int]) -> Iterator[str]:
        """Yield each link's name. A link is read when its turn comes, since the run is long."""
        for key in keys:
            link = self.links.filter(pk=key).first()
            if link and (name := freed.last_known_name(link)):
                yield name

    def _ask_if_name_is_free(self, name: str) -> bool | None:
        """Return whether the name is free, or ``None`` if the provider did not say."""
        if name in self._found_free:
            return True
        try:
            with self.paced():
                is_free = self.is_name_free(name)
        except SocialAuthBaseException as error:
            self.counts["failed"] += 1
            self.report(f"{self.backend.name} {one_line(name)}: {describe(error)}")
            return None
        if is_free:
            self._found_free.add(name)
        return is_free

    def _mark_names_freed(self, names: list[str]) -> None:
        if marked := sum(freed.mark_name_freed(self.backend, name) for name in names):
            self.counts["freed"] += marked
