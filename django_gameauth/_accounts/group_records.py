"""Records the Django groups that each link gives, and removes its user from those that it loses.

A link's record is the part of ``GROUPS_MAP`` that applies to its account. Nothing here adds a user
to a group, or removes them from one that was not recorded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from django.db import transaction

from .._grants import locking, rows
from .._grants.record import Record
from .._shared.social_auth import primary_queryset, provider_links
from .._shared.types import Backend, Link, User
from .group_settings import (
    GroupsMap,
    active_groups_map,
    django_group_names,
    filter_groups_map,
    group_patterns,
    missing_django_groups,
)
from .links import is_sandbox_link_in_production


def filter_site_defined_groups(backend: Backend, groups: Iterable[str]) -> list[str]:
    """Return the groups that are of no kind of the provider's, and so came from a step."""
    kinds = group_patterns(backend)
    return [group for group in groups if kinds and group.partition(":")[0] not in kinds]


def with_renamed_django_groups(recorded: GroupsMap, mapping: GroupsMap) -> GroupsMap:
    """Return the recorded map, with today's targets added where a recorded group is gone."""
    changed = {
        group: names
        for group, names in recorded.items()
        if not set(mapping.get(group, ())) <= set(names)
    }
    missing = missing_django_groups(changed)
    renamed = (group for group, names in changed.items() if missing.intersection(names))
    return recorded | {group: [*recorded[group], *mapping[group]] for group in renamed}


def recorded_groups_map(link: Link, mapping: GroupsMap) -> GroupsMap | None:
    """Return the map that the link is recorded as giving, or ``None`` if that is unknown."""
    record = rows.get_record(link)
    if record.refused or record.freed_at or is_sandbox_link_in_production(link):
        return {}
    return record.groups and with_renamed_django_groups(record.groups, mapping)


def django_groups_still_given(mapping: GroupsMap, recorded: GroupsMap | None) -> set[str]:
    """Return the Django groups that both an account's record and today's map say that it gives."""
    pairs = ((group, name) for group, names in (recorded or {}).items() for name in names)
    return {name for group, name in pairs if name in mapping.get(group, ())}


def other_links_of_user(backend: Backend, user: User, link: Link | None) -> list[Link]:
    """Return the user's other links at this provider. Call it only under the user's lock.

    They are not locked themselves, so never write them.
    """
    own = rows.select_related_grants(provider_links(backend)).filter(user=user)
    return list(own.exclude(pk=link.pk) if link else own)


def remove_lost_groups(
    backend: Backend, link: Link, groups: list[str], *, needs_tokens: bool = False
) -> None:
    """Record the groups that the provider has just named, and remove the user from lost ones.

    An answer to a stored token ``needs_tokens``, since its grant may have been revoked meanwhile.
    """

    def staying_in(record: Record) -> list[str] | None:
        if needs_tokens and not record.token_pair:
            return None
        return [*groups, *filter_site_defined_groups(backend, record.groups or {})]

    _update_record_and_remove_groups(backend, link, staying_in)


def clear_groups_if_link_unusable(backend: Backend, link: Link) -> None:
    """Remove the link's groups if, once it is locked, it is refused, freed or renamed."""
    _update_record_and_remove_groups(
        backend, link, lambda record: [] if record.refused or record.is_freed_or_renamed else None
    )


def clear_link_groups(backend: Backend, link: Link) -> None:
    """Remove every group that the link gives. It gives none until its next login."""
    _update_record_and_remove_groups(backend, link, lambda record: [])


def _update_record_and_remove_groups(
    backend: Backend, link: Link, staying_in: Callable[[Record], list[str] | None]
) -> None:
    """Record the groups that ``staying_in`` returns, and remove the user from the others.

    If it returns ``None``, nothing changes.
    """
    if not (mapping := active_groups_map(backend)):
        return
    with transaction.atomic(rows.database_of(link)):
        with locking.locked(link) as grant:
            before, staying = grant.record.groups or {}, staying_in(grant.record)
            if staying is None:
                return
            grant.record = replace(grant.record, groups=filter_groups_map(mapping, staying))
        # A site's receiver may write the grant when a group goes, so our own write comes first.
        gave = django_group_names(with_renamed_django_groups(before, mapping))
        lost = gave - django_group_names(filter_groups_map(mapping, staying))
        _remove_groups_unless_still_given(backend, link, grant.user_id, lost, mapping)


def remove_former_owners_groups(backend: Backend, stored: Link) -> None:
    """Remove the groups that a link gave to the user whom it has left. Call it in a transaction."""
    mapping = active_groups_map(backend)
    gave = django_group_names(
        with_renamed_django_groups(rows.get_record(stored).groups or {}, mapping)
    )
    _remove_groups_unless_still_given(backend, stored, stored.user_id, gave, mapping)


def _remove_groups_unless_still_given(
    backend: Backend, link: Link, user_id: object, lost: set[str], mapping: GroupsMap
) -> None:
    """Lock the user, and remove them from the lost groups that no other link of theirs gives."""
    lost &= django_group_names(mapping)  # A group that has left the map is the site's own again.
    if not lost:
        return
    for user in locking.lock_users(rows.database_of(link), type(link), user_id):
        for other in other_links_of_user(backend, user, link):
            lost -= django_groups_still_given(mapping, recorded_groups_map(other, mapping))
        if (memberships := getattr(user, "groups", None)) is not None:
            memberships.remove(*primary_queryset(memberships.model).filter(name__in=lost))
