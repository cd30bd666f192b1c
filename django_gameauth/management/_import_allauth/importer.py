"""Makes links from what django-allauth has stored about its players, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from social_django.models import UserSocialAuth

from ..._grants import extra_data, locking
from ..._shared.social_auth import primary_queryset, provider_links
from ..._shared.text import one_line
from ..._shared.types import Link
from ...backends.base import GameLoginMixin, Profile


class Unusable(Exception):
    """No login would find a link with this id, or the wrong player's login might."""


@dataclass
class ImportResult:
    """What became of one of allauth's accounts."""

    #: The summary's word for it.
    word: str
    #: Why it was left, if the operator should know.
    reason: str = ""
    new_link: Link | None = None


def exact_provider_filter(*names: str) -> Q:
    """Match these providers exactly. MySQL's own comparison ignores case and trailing spaces."""
    exact = (Q(provider=name, provider__startswith=name, provider__endswith=name) for name in names)
    return reduce(or_, exact, Q(pk__in=[]))


def printable_username(user: Any) -> str:
    return one_line(user.get_username())


def read_player(backend: GameLoginMixin, uid: str, stored: Any) -> tuple[str, Profile | None]:
    """Return the id as our links spell it, and the profile if it can be read."""
    uid, described, profile = backend.canonical_uid(uid), None, None
    if not backend.accepts_uid(uid):
        raise Unusable("A login would not accept this id.")
    with suppress(Exception):  # A backend reads its provider's reply, and this may be anything.
        if stored:
            described = backend.canonical_uid(backend._uid_from_response(stored))
            profile = backend.read_profile(stored)
    if described not in (None, uid):
        raise Unusable(
            "The backend identifies this player by something other than this id. The stored "
            f"profile has the id {one_line(described)}."
        )
    return uid, profile


@dataclass
class Importer:
    #: Each backend, under the names that it has in allauth.
    backends: Mapping[str, GameLoginMixin]
    dry_run: bool

    @property
    def success_label(self) -> str:
        """The summary's word for an account that gets a link."""
        return "to import" if self.dry_run else "imported"

    def import_batch(self, accounts: list[Any]) -> list[ImportResult]:
        """Link these accounts, and return each one's outcome. If it raises, it has linked none."""
        planned: dict[Any, ImportResult] = {}
        for backend in dict.fromkeys(self.backends[account.provider] for account in accounts):
            own = [account for account in accounts if self.backends[account.provider] is backend]
            planned.update(self._plan_import(backend, own))
        outcomes = [planned[account] for account in accounts]
        if new := [outcome.new_link for outcome in outcomes if outcome.new_link]:
            locking.bulk_create_links(new, sandbox=False, groups={})
        return outcomes

    def _plan_import(
        self, backend: GameLoginMixin, accounts: list[Any]
    ) -> Iterator[tuple[Any, ImportResult]]:
        """Yield each of one backend's accounts with its outcome. It writes nothing."""
        players = {}
        for account in accounts:
            try:
                players[account] = read_player(backend, account.uid, account.extra_data)
            except Unusable as reason:
                yield account, ImportResult("unusable", str(reason))
        links = _existing_links(backend, {uid for uid, _ in players.values()})
        rivals = self._newer_accounts_of_other_users(backend, accounts)
        for account, (uid, profile) in players.items():
            link = links.get(uid)
            if link and (link.uid, link.user_id) == (uid, account.user_id):
                yield account, ImportResult("already linked")
            elif link:
                sentence = (
                    f"The user {printable_username(link.user)} has a link with the id {link.uid}."
                )
                yield account, ImportResult("failed", sentence)
            elif rival := rivals.get(account):
                sentence = (
                    f"This player last signed in as the user {printable_username(rival.user)}."
                )
                yield account, ImportResult("failed", sentence)
            elif self.dry_run:
                yield account, ImportResult(self.success_label)
            else:  # A later account of the same player finds this link.
                links[uid] = _build_link(backend, account.user, uid, profile)
                yield account, ImportResult(self.success_label, new_link=links[uid])

    def _newer_accounts_of_other_users(
        self, backend: GameLoginMixin, accounts: list[Any]
    ) -> dict[Any, Any]:
        """Map an account to one of another user, with which its player has signed in since.

        A player has two users in allauth if their provider's name was changed there.
        """
        names = [name for name in self.backends if self.backends[name] is backend]
        if len(names) == 1:
            return {}
        everyone = primary_queryset(type(accounts[0])).filter(exact_provider_filter(*names))

        def newer(uid: object, last_login: object, user: object) -> QuerySet[Any]:
            return everyone.filter(~Q(user=user), uid=uid, last_login__gt=last_login)

        has_rival = Exists(newer(*map(OuterRef, ("uid", "last_login", "user"))))
        older = everyone.filter(has_rival, pk__in=[account.pk for account in accounts])
        return {one: newer(one.uid, one.last_login, one.user_id).first() for one in older}


def _existing_links(backend: GameLoginMixin, uids: set[str]) -> dict[str, Link]:
    """Map each id to the link that the database takes for it."""
    links = provider_links(backend).select_related("user")
    found = {link.uid: link for link in links.filter(uid__in=uids)}
    if found.keys() - uids:  # MySQL ignores case, and only it can say which id that link matched.
        found |= {uid: link for uid in uids - found.keys() for link in links.filter(uid=uid)}
    return found


def _build_link(backend: GameLoginMixin, user: Any, uid: str, profile: Profile | None) -> Link:
    link = UserSocialAuth(user=user, provider=backend.name, uid=uid, id_key=backend.id_key())
    if profile:
        link.extra_data = extra_data.with_profile({}, profile)
    return link
