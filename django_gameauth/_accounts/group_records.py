"""What each account is recorded as giving, and taking away the Django groups that it has lost.

A link's record is the part of ``GROUPS_MAP`` that applies to its account. Nothing here adds a user
to a group, or removes them from one that was not recorded.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from django.db import transaction

from .._grants import locking, rows
from .._shared.social import links_at, primary
from .._shared.types import Backend, Link, User
from .groups import GroupsMap, django_groups, map_for, map_in_use, patterns_of
from .links import is_sandbox_link_in_production


def from_sites_steps(backend: Backend, groups: Iterable[str]) -> list[str]:
    """The groups that a step of the site's has added, on which the provider has nothing to say."""
    kinds = patterns_of(backend)
    return [group for group in groups if kinds and group.partition(":")[0] not in kinds]


def recorded_map(link: Link) -> GroupsMap | None:
    """What the account is recorded as giving, or ``None`` if that is not known."""
    record = rows.current(link)
    if record.refused or record.freed_at or is_sandbox_link_in_production(link):
        return {}
    return record.groups


def still_given(mapping: GroupsMap, recorded: GroupsMap | None) -> set[str]:
    """The Django groups that both an account's record and today's map say that it gives."""
    pairs = ((group, name) for group, names in (recorded or {}).items() for name in names)
    return {name for group, name in pairs if name in mapping.get(group, ())}


def other_links(backend: Backend, user: User, link: Link | None) -> list[Link]:
    own = rows.with_grants(links_at(backend)).filter(user=user)
    return list(own.exclude(pk=link.pk) if link else own)


def take_away_lost(backend: Backend, link: Link, groups: list[str] | None) -> None:
    """Record the account's groups, and take away those it has lost. With ``None``, it lost all."""
    if not (mapping := map_in_use(backend)):
        return
    with transaction.atomic(rows.database_of(link)):
        with locking.locked(link) as held:
            before = held.record.groups or {}
            staying = [] if groups is None else [*groups, *from_sites_steps(backend, before)]
            held.record = replace(held.record, groups=map_for(mapping, staying))
        # A site's receiver may write the grant when a group goes, so our own write comes first.
        lost = django_groups(before) - django_groups(map_for(mapping, staying))
        _remove_unless_still_given(backend, link, link.user, lost)


def take_away_all(backend: Backend, link: Link, user: User) -> None:
    """Take away what an account gave to a user who no longer holds it."""
    _remove_unless_still_given(backend, link, user, django_groups(rows.current(link).groups or {}))


def _remove_unless_still_given(backend: Backend, link: Link, user: User, lost: set[str]) -> None:
    mapping, memberships = map_in_use(backend), getattr(user, "groups", None)
    lost &= django_groups(mapping)  # A group that has left the map is the site's own again.
    if not lost or memberships is None:
        return
    with transaction.atomic(rows.database_of(link)):
        for other in other_links(backend, user, link):
            lost -= still_given(mapping, recorded_map(other))
        memberships.remove(*primary(memberships.model).filter(name__in=lost))
