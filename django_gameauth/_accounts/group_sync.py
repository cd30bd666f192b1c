"""Sets a user's Django groups at a successful login. Nothing else ever adds one."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, replace
from typing import Unpack

from django.db import router, transaction
from social_core.exceptions import AuthConfigurationError
from social_core.pipeline.user import sync_groups

from .._grants import locking, rows
from .._shared.social_auth import link_model
from .._shared.types import Link, PipelineKwargs, User
from .group_records import (
    django_groups_still_given,
    filter_site_defined_groups,
    other_links_of_user,
    recorded_groups_map,
    with_renamed_django_groups,
)
from .group_settings import (
    GroupsMap,
    active_groups_map,
    django_group_names,
    filter_groups_map,
    groups_map_override,
    missing_django_groups,
)
from .links import lock_link_for_login
from .user_model import is_active

logger = logging.getLogger(__name__)


@dataclass
class _AccountGroups:
    """The account that is signing in."""

    #: Its groups at the provider.
    groups: list[str]
    #: The Django groups that it was recorded as giving before this login.
    used_to_give: set[str] = field(default_factory=set)
    #: The Django groups that it has gained while this login was paused.
    gained: set[str] = field(default_factory=set)


def run_sync_groups(**context: Unpack[PipelineKwargs]) -> dict[str, bool] | None:
    """Run ``sync_groups`` for all of the user's accounts at this provider together.

    So a step that empties ``groups`` does not affect what the other accounts give.
    """
    backend, user, link = context["backend"], context.get("user"), context.get("social")
    groups, mapping = context.get("groups"), active_groups_map(backend)
    if not mapping or user is None or groups is None:
        sync_groups(**context)
        return None
    withholds = _is_banned(user, context)
    database = router.db_for_write(link_model(backend))
    with transaction.atomic(database):
        own = (
            _lock_and_record_groups(link, groups, mapping, context)
            if link
            else _AccountGroups(groups)
        )
        locking.lock_users(database, link_model(backend), user.pk)
        others = [
            recorded_groups_map(other, mapping)
            for other in other_links_of_user(backend, user, link)
        ]
        counted = [*own.groups, *(group for theirs in others for group in theirs or ())]
        context["groups"] = list(dict.fromkeys(counted))
        given = django_group_names(filter_groups_map(mapping, own.groups))
        given = given.union(*(django_groups_still_given(mapping, theirs) for theirs in others))
        # Today's map may promise another account more than its record has. Those Django groups are
        # neither given nor removed, except for any that the account of this login used to give.
        promised = django_group_names(filter_groups_map(mapping, counted))
        pending = (promised - own.used_to_give) | own.gained
        removable = django_group_names(mapping) - pending
        if None in others:  # An account that is not recorded yet may be giving any group.
            removable &= own.used_to_give
        if withholds:  # Like any refused login, it only takes away what was lost.
            given, removable = set(), (removable & own.used_to_give) - given
        _sync_skipping_missing_groups(given, given | removable, mapping, context)
    backend.has_synced_groups = True  # type: ignore[attr-defined]
    return {"gameauth_groups_withheld": True} if withholds else None


def sync_if_reactivated(user: User, context: PipelineKwargs) -> None:
    """Sync once more after the last step, if a step has made the user active again."""
    if context.get("gameauth_groups_withheld") and is_active(user):
        run_sync_groups(**context)


def _is_banned(user: User, context: PipelineKwargs) -> bool:
    """Return whether the user is banned. A new one is inactive only while awaiting approval."""
    setting = context["backend"].setting
    lets_them_in = setting("INACTIVE_USER_LOGIN") or setting("ALLOW_INACTIVE_USERS_LOGIN")
    return not (context.get("is_new") or lets_them_in or is_active(user))


def _lock_and_record_groups(
    link: Link, groups: list[str], mapping: GroupsMap, context: PipelineKwargs
) -> _AccountGroups:
    """Lock the login's link, and record what its account gives now."""
    stored = lock_link_for_login(link, context.get("user"))
    before = rows.get_record(stored).groups
    gained: GroupsMap = {}
    if context.get("gameauth_resumed"):
        groups, gained = _reconcile_groups_after_pause(stored, groups, mapping, context)
    if (gives := gained | filter_groups_map(mapping, groups)) != before:
        _save_link_groups(link, gives)
    used_to_give = django_group_names(with_renamed_django_groups(before or {}, mapping))
    return _AccountGroups(groups, used_to_give, django_group_names(gained))


def _reconcile_groups_after_pause(
    link: Link, groups: list[str], mapping: GroupsMap, context: PipelineKwargs
) -> tuple[list[str], GroupsMap]:
    """Return the login's groups without those lost during the pause, and those gained in it.

    The pause recorded what the provider had said, so any difference in the record is newer. The
    site's steps have not seen a gained group, and so this login neither gives nor removes it.
    """
    backend, recorded = context["backend"], recorded_groups_map(link, mapping)
    from_provider = backend.get_user_groups(context["response"])
    if recorded is None or from_provider is None:
        return groups, {}
    reported = filter_groups_map(mapping, from_provider)
    if reported.keys() - recorded.keys():
        staying = [*recorded, *filter_site_defined_groups(backend, groups)]
        groups = [group for group in groups if group in staying]
    not_gained = [*reported, *filter_site_defined_groups(backend, recorded)]
    return groups, {group: recorded[group] for group in recorded if group not in not_gained}


def _sync_skipping_missing_groups(
    given: set[str], managed: set[str], mapping: GroupsMap, context: PipelineKwargs
) -> None:
    """Sync the groups. Log and skip any Django group that does not exist."""
    try:
        _sync_managed_groups(given, managed, mapping, context)
    except AuthConfigurationError:
        if not (missing := missing_django_groups(mapping)):
            raise
        sentence = "%s: GROUPS_MAP names Django groups that do not exist, and are skipped: %s"
        logger.warning(sentence, context["backend"].name, ", ".join(sorted(map(repr, missing))))
        _sync_managed_groups(given - missing, managed - missing, mapping, context)


def _sync_managed_groups(
    given: set[str], managed: set[str], mapping: GroupsMap, context: PipelineKwargs
) -> None:
    """Have the site's strategy add ``given``, and remove the rest of ``managed``."""
    narrowed = {group: [name for name in mapping[group] if name in given] for group in mapping}
    # social-core can remove a Django group only if the map lists it. So all of them are listed
    # under a made-up group, which no player is in.
    token = groups_map_override.set(narrowed | {"gameauth:nobody": list(managed)})
    try:
        sync_groups(**context)
    finally:
        groups_map_override.reset(token)


def record_groups_for_new_link(link: Link, context: PipelineKwargs) -> None:
    """Record a new link's groups if the pipeline had synced them before it made the link."""
    mapping, groups = active_groups_map(context["backend"]), context.get("groups")
    if mapping and groups is not None and rows.get_record(link).groups is None:
        _save_link_groups(link, filter_groups_map(mapping, groups))


def _save_link_groups(link: Link, gives: GroupsMap) -> None:
    with locking.locked(link) as grant:
        grant.record = replace(grant.record, groups=gives)
