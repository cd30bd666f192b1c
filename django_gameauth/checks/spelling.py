"""Checks for a setting that is nearly one of ours, and so is silently ignored."""

from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches

from django.conf import global_settings, settings
from django.core.checks import CheckMessage, Warning

from .. import providers
from .._accounts import group_settings
from ..backends._provider import GameBackend

FOR_THE_SITE = (
    *("SANDBOX", "SANDBOX_NAMES", "SIGNUP_FORM", "VERIFY_EMAIL", "RESERVED_USERNAMES"),
    *("MOVE_ACCOUNTS", "TOKEN_STORAGE", "ENCRYPTION_KEYS", "OPENPLANET_SECRET", "OPENPLANET_URL"),
    "MARK_LAST_USED",
)
PREFIXES = ("GAMEAUTH_", "SOCIAL_AUTH_", "DJANGO_GAMEAUTH_")


def _known_settings() -> Iterator[tuple[str, str]]:
    """Yield each of our settings as its prefix and the rest of its name."""
    yield from (("GAMEAUTH_", name) for name in FOR_THE_SITE)
    for backend in providers.load_all():
        names = list(group_settings.SETTINGS)
        if isinstance(backend, GameBackend):
            names += [*backend.CREDENTIALS, *backend.OPTIONAL_CREDENTIALS, "BASE_URL"]
        if backend.KEEPS_GRANTS:
            names += ["SCOPE", "OPTIONAL_SCOPE", "TOKEN_STORAGE"]
        for name in names:
            yield "SOCIAL_AUTH_", backend.setting_name(name).removeprefix("SOCIAL_AUTH_")


def near_misses() -> Iterator[CheckMessage]:
    """Warn of each setting whose name is nearly one of ours."""
    spellings = {
        (any_prefix + rest).replace("_", ""): prefix + rest
        for prefix, rest in _known_settings()
        for any_prefix in PREFIXES
    }
    for name in sorted(set(dir(settings)) - set(dir(global_settings))):
        if name.endswith("_ID_KEY"):  # This is social-core's, and two letters from our "_KEY".
            continue
        letters = name.replace("_", "")
        for nearest in get_close_matches(letters, spellings, n=1, cutoff=0.8):
            # Other packages have settings too, but not with our prefix.
            limit = 5 if name.startswith("GAMEAUTH_") else 2
            is_near = _count_differing_letters(letters, nearest) <= limit
            # If the right one is set, this name may be a variable that helps to make it.
            if is_near and not hasattr(settings, spellings[nearest]):
                yield Warning(
                    f"{name} is not a setting that we read.",
                    hint=f"Did you mean {spellings[nearest]}?",
                    id="gameauth.W032",
                )


def _count_differing_letters(one: str, other: str) -> int:
    """Return how many letters only one of the two has."""
    shared = sum(block.size for block in SequenceMatcher(None, one, other).get_matching_blocks())
    return len(one) + len(other) - 2 * shared
