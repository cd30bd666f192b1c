"""Checks of social-core's ``ALLOW_GROUPS`` and ``GROUPS_MAP``."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.apps import apps
from django.core.checks import CheckMessage, Warning
from django.db import DatabaseError, router
from social_core.exceptions import AuthConfigurationError
from social_core.groups import group_sync_targets

from .. import providers
from .._accounts.group_settings import (
    SYNC_GROUPS,
    active_groups_map,
    group_patterns,
    groups_in_setting,
    missing_django_groups,
)
from .._signin.steps import AUTH_ALLOWED
from ..backends.base import GameLoginMixin, GameOAuth2
from .pipeline import setting_for

STEPS = {"ALLOW_GROUPS": AUTH_ALLOWED, "GROUPS_MAP": SYNC_GROUPS}


def groups() -> Iterator[CheckMessage]:
    """Check the form, the names, the step and the scope of each provider's group settings."""
    for backend in providers.load_all():
        for name in STEPS:
            if backend.setting(name):
                yield from _check_setting_format(backend, name) or _check_group_names(backend, name)
                yield from _check_step_is_present(backend, name)
        if not isinstance(backend, GameOAuth2):
            continue
        if backend.needs_groups() and backend.GROUP_SCOPE not in (None, *backend.get_scope()):
            yield Warning(
                f"{backend.title}'s groups are in use, but they need the scope "
                f"{backend.GROUP_SCOPE!r}. Without it nobody can sign in.",
                hint=f"Add {backend.GROUP_SCOPE!r} to {backend.setting_name('SCOPE')}.",
                id="gameauth.W017",
            )


def _check_step_is_present(backend: GameLoginMixin, name: str) -> Iterator[CheckMessage]:
    ending = "." + STEPS[name].rpartition(".")[2]
    if not any(step.endswith(ending) for step in backend.strategy.get_pipeline(backend)):
        place = "social_uid" if name == "ALLOW_GROUPS" else "associate_user"
        yield Warning(
            f"{setting_for(backend, name)} has no effect, because a step is missing.",
            hint=f'Add "{STEPS[name]}" to {setting_for(backend, "PIPELINE")}, after {place}.',
            id="gameauth.W018",
        )


def _check_setting_format(backend: GameLoginMixin, name: str) -> list[CheckMessage]:
    if name == "ALLOW_GROUPS":
        hint = 'Make it a list of group names, such as ["rank:editor"].'
        if isinstance(backend.setting(name), list | tuple | set):
            return []
    else:
        hint = 'Write it like {"rank:editor": ["Editors"]}, with one map for each provider and '
        hint += "each Django group in one map only."
        try:
            group_sync_targets(backend, [], {})
        except AuthConfigurationError:
            pass
        else:
            return []
    sentence = f"social-core rejects {setting_for(backend, name)}, so nobody can sign in."
    return [Warning(sentence, hint=hint, id="gameauth.W019")]


def _check_group_names(backend: GameLoginMixin, name: str) -> Iterator[CheckMessage]:
    setting, own = setting_for(backend, name), backend.setting_name(name)
    if not backend.GROUP_KIND:
        if type(backend).get_user_groups is GameLoginMixin.get_user_groups:
            yield Warning(
                f"{setting} applies to {backend.title}, which has no groups, so none of its "
                "players can sign in.",
                hint=f"Set it only for providers that have groups, or leave {own} empty.",
                id="gameauth.W019",
            )
        return
    patterns = group_patterns(backend)
    valid = " or ".join(f"{kind}:({pattern})" for kind, pattern in patterns.items())
    for group in groups_in_setting(backend, name):
        kind, _, rest = group.partition(":")
        # A setting for all providers may well name another one's groups.
        ours = setting == own or kind in patterns
        if ours and not (kind in patterns and re.fullmatch(patterns[kind], rest)):
            yield Warning(
                f"{setting} has the unknown group {group!r}.",
                hint=f"{backend.title}'s groups match {valid}.",
                id="gameauth.W019",
            )


def missing(databases: Sequence[str]) -> Iterator[CheckMessage]:
    """Warn of each Django group in ``GROUPS_MAP`` that does not exist."""
    for backend in providers.load_all():
        mapping = active_groups_map(backend)
        if not mapping or router.db_for_write(apps.get_model("auth", "Group")) not in databases:
            continue
        with suppress(DatabaseError):  # The first "migrate" runs this before there is a table.
            for name in sorted(missing_django_groups(mapping)):
                yield Warning(
                    f"{setting_for(backend, 'GROUPS_MAP')} names the Django group {name!r}, which "
                    "does not exist, so nobody is added to it.",
                    hint="Create the group. If it was renamed, change the setting.",
                    id="gameauth.W020",
                )
