"""Checks of social-core's ``ALLOW_GROUPS`` and ``GROUPS_MAP``."""

import re
from collections.abc import Iterator

from django.core.checks import CheckMessage, Warning
from social_core.exceptions import AuthConfigurationError
from social_core.groups import group_sync_targets

from .. import providers
from .._signin.groups import named_in
from .._signin.pipeline import AUTH_ALLOWED
from ..backends.base import GameOAuth2
from .pipeline import setting_for

STEPS = {"ALLOW_GROUPS": AUTH_ALLOWED, "GROUPS_MAP": "social_core.pipeline.user.sync_groups"}


def groups() -> Iterator[CheckMessage]:
    for backend in providers.load_all():
        for name in STEPS:
            if backend.setting(name):
                yield from _malformed(backend, name) or _unknown_groups(backend, name)
                yield from _missing_step(backend, name)
        if backend.needs_groups() and backend.GROUP_SCOPE not in (None, *backend.get_scope()):
            yield Warning(
                f"{backend.title}'s groups are in use, but they need the scope "
                f"{backend.GROUP_SCOPE!r}. Without it nobody can sign in.",
                hint=f"Add {backend.GROUP_SCOPE!r} to {backend.setting_name('SCOPE')}.",
                id="gameauth.W017",
            )


def _missing_step(backend: GameOAuth2, name: str) -> Iterator[CheckMessage]:
    ending = "." + STEPS[name].rpartition(".")[2]
    if not any(step.endswith(ending) for step in backend.strategy.get_pipeline(backend)):
        place = "social_uid" if name == "ALLOW_GROUPS" else "associate_user"
        yield Warning(
            f"{setting_for(backend, name)} has no effect, because a step is missing.",
            hint=f'Add "{STEPS[name]}" to {setting_for(backend, "PIPELINE")}, after {place}.',
            id="gameauth.W018",
        )


def _malformed(backend: GameOAuth2, name: str) -> list[CheckMessage]:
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


def _unknown_groups(backend: GameOAuth2, name: str) -> Iterator[CheckMessage]:
    setting, own = setting_for(backend, name), backend.setting_name(name)
    if not backend.GROUP_KIND:
        if type(backend).get_user_groups is GameOAuth2.get_user_groups:
            yield Warning(
                f"{setting} applies to {backend.title}, which has no groups, so none of its "
                "players can sign in.",
                hint=f"Set it only for providers that have groups, or leave {own} empty.",
                id="gameauth.W019",
            )
        return
    prefix = f"{backend.GROUP_KIND}:"
    for group in named_in(backend, name):
        # A setting for all providers may well name another one's groups.
        ours = setting == own or group.startswith(prefix)
        if ours and not re.fullmatch(f"{prefix}({backend.GROUP_PATTERN})", group):
            yield Warning(
                f"{setting} has the unknown group {group!r}.",
                hint=f"{backend.title}'s groups match {prefix}({backend.GROUP_PATTERN}).",
                id="gameauth.W019",
            )
