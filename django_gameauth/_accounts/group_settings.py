"""What the settings say about a provider's groups: ``ALLOW_GROUPS`` and ``GROUPS_MAP``."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Unpack

from django.apps import apps
from social_core.exceptions import AuthConfigurationError, AuthPolicyError
from social_core.groups import validate_group_mapping
from social_core.pipeline.social_auth import auth_allowed

from .._shared.social_auth import primary_queryset
from .._shared.types import Backend, PipelineKwargs

SETTINGS = ("ALLOW_GROUPS", "GROUPS_MAP")
SYNC_GROUPS = "social_core.pipeline.user.sync_groups"

GroupsMap = dict[str, list[str]]

#: While this is set, social-core's step sees it in place of the site's ``GROUPS_MAP``.
groups_map_override: ContextVar[GroupsMap | None] = ContextVar("groups_map_override", default=None)


def group_patterns(backend: Backend) -> Mapping[str, str]:
    """Return each kind of group that the provider has, with the pattern after its colon."""
    kind = getattr(backend, "GROUP_KIND", "")
    first = {kind: getattr(backend, "GROUP_PATTERN", ".+")} if kind else {}
    return first | dict(getattr(backend, "FURTHER_GROUP_KINDS", {}))


def groups_in_setting(backend: Backend, setting: str) -> list[str]:
    value = backend.setting(setting)
    return list(map(str, value)) if isinstance(value, Collection) else []


def configured_groups(backend: Backend, settings: Iterable[str] = SETTINGS) -> list[str]:
    """Return this provider's groups that the settings name. A global setting can name others."""
    groups = (group for setting in settings for group in groups_in_setting(backend, setting))
    return [group for group in groups if group.partition(":")[0] in group_patterns(backend)]


def default_groups_if_not_fetched(backend: Backend) -> list[str] | None:
    """Return the groups of a player whose groups were not fetched: ``[]``, or else ``None``.

    ``None`` means "unknown", and social-core denies such a login if a setting needs groups. So the
    player is in no group if the settings name only the groups of other providers.
    """
    in_use = any(map(backend.setting, SETTINGS))
    return [] if in_use and not configured_groups(backend) else None


def active_groups_map(backend: Backend) -> GroupsMap:
    """Return ``GROUPS_MAP`` if it is valid and the pipeline syncs groups, and otherwise ``{}``."""
    mapping = backend.setting("GROUPS_MAP")
    if mapping and SYNC_GROUPS in backend.strategy.get_pipeline(backend):
        with suppress(AuthConfigurationError):  # The login and a check report this.
            validate_group_mapping(backend, mapping)
            return {} if backend.ASSOCIATION_ONLY else dict(mapping)
    return {}


def missing_django_groups(mapping: GroupsMap) -> set[str]:
    wanted = django_group_names(mapping)
    found = primary_queryset(apps.get_model("auth", "Group")).filter(name__in=wanted)
    return wanted - set(found.values_list("name", flat=True))


def django_group_names(mapping: GroupsMap) -> set[str]:
    return {target for targets in mapping.values() for target in targets}


def filter_groups_map(mapping: GroupsMap, groups: Iterable[str]) -> GroupsMap:
    return {group: list(mapping[group]) for group in groups if group in mapping}


def run_auth_allowed(**context: Unpack[PipelineKwargs]) -> None:
    """Run ``auth_allowed``. If it denies a player for their groups, add those to the error."""
    backend = context["backend"]
    try:
        auth_allowed(**context)
    except AuthPolicyError as error:
        wanted = configured_groups(backend, ["ALLOW_GROUPS"])
        if wanted and not set(wanted) & set(backend.get_user_groups(context["response"]) or ()):
            error.detail = "The player is in none of ALLOW_GROUPS."
            names = (group.partition(":")[2].rpartition("|")[2] for group in wanted)
            error.context["names"] = {"groups": ", ".join(names).replace("_", " ")}
        raise
