"""Makes a user's Django groups follow the accounts that they hold now.

Each link records what its account gives, as the part of ``GROUPS_MAP`` that applies to it. Only a
successful login adds a group. Anything else only removes one, and only one that was recorded.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import Unpack

from django.apps import apps
from django.db import transaction
from social_core.exceptions import AuthConfigurationError, AuthPolicyError
from social_core.groups import group_sync_targets, validate_group_mapping
from social_core.pipeline.social_auth import auth_allowed
from social_core.pipeline.user import sync_groups

from .._grants import locking, rows
from .._shared.social import links_at, primary
from .._shared.types import Arguments, Backend, Link, User
from .links import is_sandbox_link_in_production

logger = logging.getLogger(__name__)

SETTINGS = ("ALLOW_GROUPS", "GROUPS_MAP")
SYNC_GROUPS = "social_core.pipeline.user.sync_groups"

GroupsMap = dict[str, list[str]]

#: While this is set, social-core's step sees it in place of the site's ``GROUPS_MAP``.
narrowed_map: ContextVar[GroupsMap | None] = ContextVar("narrowed_map", default=None)


def patterns_of(backend: Backend) -> Mapping[str, str]:
    """Each kind of group that the provider has, and what can follow its colon."""
    kind = getattr(backend, "GROUP_KIND", "")
    first = {kind: getattr(backend, "GROUP_PATTERN", ".+")} if kind else {}
    return first | dict(getattr(backend, "FURTHER_GROUP_KINDS", {}))


def named_in(backend: Backend, setting: str) -> list[str]:
    value = backend.setting(setting)
    return list(map(str, value)) if isinstance(value, Collection) else []


def named(backend: Backend, settings: Iterable[str] = SETTINGS) -> list[str]:
    """The groups of this provider that the settings name. A global setting can name others."""
    groups = (group for setting in settings for group in named_in(backend, setting))
    return [group for group in groups if group.partition(":")[0] in patterns_of(backend)]


def groups_when_not_fetched(backend: Backend) -> list[str] | None:
    """``None`` means "unknown", and social-core refuses such a login if a setting needs groups.

    So the player is in no group if the settings name only the groups of other providers.
    """
    in_use = any(map(backend.setting, SETTINGS))
    return [] if in_use and not named(backend) else None


def map_in_use(backend: Backend) -> GroupsMap:
    mapping = backend.setting("GROUPS_MAP")
    if mapping and SYNC_GROUPS in backend.strategy.get_pipeline(backend):
        with suppress(AuthConfigurationError):  # The login and a check report this.
            validate_group_mapping(backend, mapping)
            return {} if backend.ASSOCIATION_ONLY else dict(mapping)
    return {}


def missing_django_groups(mapping: GroupsMap) -> set[str]:
    wanted = _django_groups(mapping)
    found = primary(apps.get_model("auth", "Group")).filter(name__in=wanted)
    return wanted - set(found.values_list("name", flat=True))


def _django_groups(mapping: GroupsMap) -> set[str]:
    return {target for targets in mapping.values() for target in targets}


def _map_for(mapping: GroupsMap, groups: Iterable[str]) -> GroupsMap:
    return {group: list(mapping[group]) for group in groups if group in mapping}


def _from_sites_steps(backend: Backend, groups: Iterable[str]) -> list[str]:
    """The groups that a step of the site's has added, on which the provider has nothing to say."""
    kinds = patterns_of(backend)
    return [group for group in groups if kinds and group.partition(":")[0] not in kinds]


def _recorded_map(link: Link) -> GroupsMap | None:
    """What the account is recorded as giving, or ``None`` if that is not known."""
    record = rows.current(link)
    if record.refused or record.freed_at or is_sandbox_link_in_production(link):
        return {}
    return record.groups


def _still_given(mapping: GroupsMap, recorded: GroupsMap | None) -> set[str]:
    """The Django groups that both an account's record and today's map say that it gives."""
    pairs = ((group, name) for group, names in (recorded or {}).items() for name in names)
    return {name for group, name in pairs if name in mapping.get(group, ())}


def _other_links(backend: Backend, user: User, link: Link | None) -> list[Link]:
    own = rows.with_grants(links_at(backend)).filter(user=user)
    return list(own.exclude(pk=link.pk) if link else own)


def _store_record(link: Link, gives: GroupsMap) -> None:
    if rows.current(link).groups != gives:
        with locking.locked(link) as held:
            held.record = replace(held.record, groups=gives)


def admit_or_explain(**context: Unpack[Arguments]) -> None:
    """``auth_allowed``, with the reason where it is the player's groups."""
    backend = context["backend"]
    try:
        auth_allowed(**context)
    except AuthPolicyError as error:
        wanted = named(backend, ["ALLOW_GROUPS"])
        if wanted and not set(wanted) & set(backend.get_user_groups(context["response"]) or ()):
            error.detail = "The player is in none of ALLOW_GROUPS."
            names = (group.partition(":")[2].rpartition("|")[2] for group in wanted)
            error.context["names"] = {"groups": ", ".join(names).replace("_", " ")}
        raise


def sync(**context: Unpack[Arguments]) -> None:
    """``sync_groups``, for all of the user's accounts at this provider together."""
    backend, user, link = context["backend"], context.get("user"), context.get("social")
    groups, mapping = context.get("groups"), map_in_use(backend)
    if not mapping or user is None or groups is None:
        sync_groups(**context)
        return
    group_sync_targets(backend, groups, context["response"])  # Raises if two maps share a group.
    gained: GroupsMap = {}
    if link and context.get("gameauth_resumed"):
        groups, gained = _after_a_pause(link, groups, mapping, context)
    own, before = _map_for(mapping, groups), (link and rows.current(link).groups) or {}
    if link:
        _store_record(link, gained | own)
    # The user's other links are not locked, so they are only read.
    others = [_recorded_map(other) for other in _other_links(backend, user, link)]
    counted = [*groups, *(group for theirs in others for group in theirs or ())]
    context["groups"] = list(dict.fromkeys(counted))
    given = _django_groups(own).union(*(_still_given(mapping, theirs) for theirs in others))
    # Today's map may promise another account more than its record has. Those Django groups are
    # neither given nor removed, except for any that the account of this login used to give.
    pending = _django_groups(_map_for(mapping, counted)) - given - _django_groups(before)
    pending |= _django_groups(gained) - given
    # An account whose groups are not known yet may be giving any of them, so nothing is removed.
    managed = given if None in others else _django_groups(mapping) - pending
    try:
        _sync_only(given, managed, mapping, context)
    except AuthConfigurationError:
        if not (missing := missing_django_groups(mapping)):
            raise
        sentence = "%s: GROUPS_MAP names Django groups that do not exist, and are skipped: %s"
        logger.warning(sentence, backend.name, ", ".join(sorted(map(repr, missing))))
        _sync_only(given - missing, managed - missing, mapping, context)
    backend.has_synced_groups = True  # type: ignore[attr-defined]


def _after_a_pause(
    link: Link, groups: list[str], mapping: GroupsMap, context: Arguments
) -> tuple[list[str], GroupsMap]:
    """The login's groups without any that were lost while it waited, and those that were gained.

    The pause recorded what the provider had said, so any difference in the record is newer. The
    site's steps have not seen a gained group, and so this login neither gives nor removes it.
    """
    backend, recorded = context["backend"], _recorded_map(link)
    from_provider = backend.get_user_groups(context["response"])
    if recorded is None or from_provider is None:
        return groups, {}
    told = _map_for(mapping, from_provider)
    if told.keys() - recorded.keys():
        staying = [*recorded, *_from_sites_steps(backend, groups)]
        groups = [group for group in groups if group in staying]
    not_gained = [*told, *_from_sites_steps(backend, recorded)]
    return groups, {group: recorded[group] for group in recorded if group not in not_gained}


def _sync_only(given: set[str], managed: set[str], mapping: GroupsMap, context: Arguments) -> None:
    """Have the site's strategy add ``given``, and remove the rest of ``managed``."""
    narrowed = {group: [name for name in mapping[group] if name in given] for group in mapping}
    # social-core can remove a Django group only if the map lists it. So all of them are listed
    # under a made-up group, which no player is in.
    token = narrowed_map.set(narrowed | {"gameauth:nobody": list(managed)})
    try:
        sync_groups(**context)
    finally:
        narrowed_map.reset(token)


def record_for_new_link(link: Link, context: Arguments) -> None:
    """Record a new link's groups if the pipeline had synced them before it made the link."""
    mapping, groups = map_in_use(context["backend"]), context.get("groups")
    if mapping and groups is not None and rows.current(link).groups is None:
        _store_record(link, _map_for(mapping, groups))


def take_away_lost(backend: Backend, link: Link, groups: list[str] | None) -> None:
    """Record the account's groups, and take away those it has lost. With ``None``, it lost all."""
    if not (mapping := map_in_use(backend)):
        return
    with transaction.atomic(rows.database_of(link)):
        with locking.locked(link) as held:
            before = held.record.groups or {}
            staying = [] if groups is None else [*groups, *_from_sites_steps(backend, before)]
            held.record = replace(held.record, groups=_map_for(mapping, staying))
        # A site's receiver may write the grant when a group goes, so our own write comes first.
        lost = _django_groups(before) - _django_groups(_map_for(mapping, staying))
        _remove_unless_still_given(backend, link, link.user, lost)


def take_away_all(backend: Backend, link: Link, user: User) -> None:
    """Take away what an account gave to a user who no longer holds it."""
    _remove_unless_still_given(backend, link, user, _django_groups(rows.current(link).groups or {}))


def _remove_unless_still_given(backend: Backend, link: Link, user: User, lost: set[str]) -> None:
    mapping, memberships = map_in_use(backend), getattr(user, "groups", None)
    lost &= _django_groups(mapping)  # A group that has left the map is the site's own again.
    if not lost or memberships is None:
        return
    with transaction.atomic(rows.database_of(link)):
        for other in _other_links(backend, user, link):
            lost -= _still_given(mapping, _recorded_map(other))
        memberships.remove(*primary(memberships.model).filter(name__in=lost))
