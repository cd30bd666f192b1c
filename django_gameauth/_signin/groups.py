"""What social-core's ``ALLOW_GROUPS`` and ``GROUPS_MAP`` ask of a provider."""

from collections.abc import Collection
from typing import Any

from social_core.exceptions import AuthPolicyError
from social_core.pipeline.social_auth import auth_allowed

SETTINGS = ("ALLOW_GROUPS", "GROUPS_MAP")


def named_in(backend: Any, setting: str) -> list[str]:
    value = backend.setting(setting)
    return list(map(str, value)) if isinstance(value, Collection) else []


def are_needed(backend: Any) -> bool:
    named = (group for setting in SETTINGS for group in named_in(backend, setting))
    return any(group.startswith(f"{backend.GROUP_KIND}:") for group in named)


def admit(backend: Any, **context: Any) -> None:
    """``auth_allowed``, with the reason where it is the player's groups."""
    try:
        auth_allowed(backend=backend, **context)
    except AuthPolicyError as error:
        allowed, prefix = named_in(backend, "ALLOW_GROUPS"), f"{backend.GROUP_KIND}:"
        wanted = [group.removeprefix(prefix) for group in allowed if group.startswith(prefix)]
        if wanted and not set(allowed) & set(backend.get_user_groups(context["response"]) or ()):
            error.detail = "The player is in none of ALLOW_GROUPS."
            listed = ", ".join(name.rpartition("|")[2].replace("_", " ") for name in wanted)
            error.context["names"] = {"kind": backend.GROUP_KIND, "groups": listed}
        raise
