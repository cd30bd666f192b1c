"""A link's ``extra_data``: the profile, the site's own keys, and what social-auth reads there."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypedDict

from django.views.decorators.debug import sensitive_variables

from .._shared.conf import StorageMode, words
from ..profiles import Profile
from .record import Record, read_token_pair
from .tokens import Tokens, read_lifetime, read_seconds

KEY = "gameauth"
VERSION = 3

# Other backends write expires_on (a time) or expires (a time or a duration).
_OTHER_EXPIRIES = ("expires_on", "expires")
RESERVED_KEYS = (KEY, "access_token", "refresh_token", "auth_time", "expires_in", *_OTHER_EXPIRIES)
_CREDENTIAL = re.compile(r"token|secret|password|(^|[_-]|api)key$", re.IGNORECASE)


class StoredProfile(TypedDict, total=False):
    display_name: str
    avatar_url: str
    profile_url: str
    facts: dict[str, str | int]


def as_dict(stored: object) -> dict[str, object]:
    """Return a copy of ``extra_data`` as a dict, whatever was stored."""
    if isinstance(stored, str):  # Some earlier backends encoded it twice.
        with suppress(ValueError):
            stored = json.loads(stored)
    return dict(stored) if isinstance(stored, dict) else {}


def get_gameauth_data(stored: object) -> dict[str, Any]:
    ours = as_dict(stored).get(KEY)
    return ours if isinstance(ours, dict) else {}


def get_profile(stored: object) -> StoredProfile:
    profile: StoredProfile | None = get_gameauth_data(stored).get("profile")
    return profile or {}


def with_profile(stored: object, profile: Profile) -> dict[str, object]:
    """Return ``extra_data`` with this profile. An incomplete one replaces no stored one."""
    if get_profile(stored) and not profile.complete:
        return as_dict(stored)
    return as_dict(stored) | {
        KEY: get_gameauth_data(stored) | {"profile": profile_to_dict(profile)}
    }


def profile_to_dict(profile: Profile) -> dict[str, Any]:
    return {name: getattr(profile, name) for name in StoredProfile.__annotations__}


def without_blank_overwrites(
    asked: dict[str, object], stored: object, profile: Profile
) -> dict[str, object]:
    """Return the site's ``EXTRA_DATA`` values, without blanks that would replace stored ones.

    A call that has failed leaves such blanks.
    """
    kept = {} if profile.complete else as_dict(stored)
    return {
        name: asked[name] for name in asked if name not in kept or asked[name] not in (None, {})
    }


def with_stored_grant_keys(own: object, stored: object) -> dict[str, object]:
    """Return a caller's ``extra_data``, with the keys of the grant as they are stored."""
    current = as_dict(stored)
    return as_dict(own) | {name: current[name] for name in RESERVED_KEYS if name in current}


@sensitive_variables()
def read_record(stored: object) -> Record:
    """Return the record in social-auth's own keys, which is all that a link without a row has."""
    data, ours = as_dict(stored), get_gameauth_data(stored)
    issued_at = read_seconds(data.get("auth_time"))
    return Record(
        revision=ours.get("counter") or 0,
        unsealed=read_token_pair(data),
        issued_at=issued_at,
        lifetime=_read_token_lifetime(data, issued_at) if issued_at else None,
        scopes=words(data.get("scope")) or None,
        sandbox=ours.get("sandbox"),
        is_ours=bool(ours),
    )


def _read_token_lifetime(data: dict[str, object], issued_at: int) -> int | None:
    for name in ("expires_in", *_OTHER_EXPIRIES):
        if seconds := read_seconds(data.get(name)):
            return read_lifetime(seconds) or read_lifetime(seconds - issued_at)
    return None


@sensitive_variables()
def apply_external_changes(record: Record, stored: object) -> Record:
    """Take the tokens and times that a site has put into a link that was up to date.

    A link with any other counter was loaded before the last write, and has nothing to add.
    """
    if get_gameauth_data(stored).get("counter") != record.revision:
        return record
    theirs = read_record(stored)
    if theirs.issued_at:
        record = replace(record, issued_at=theirs.issued_at, lifetime=theirs.lifetime)
    if theirs.unsealed is None or theirs.unsealed == record.token_pair:
        return record
    if record.sealed and record.token_pair is None:
        # The key is lost, and the readable copy serves.
        return replace(record, unsealed=theirs.unsealed)
    tokens = Tokens(*theirs.unsealed, record.issued_at or 0, record.lifetime, record.scopes)
    return record.with_new_tokens(tokens)


@sensitive_variables()
def build_token_keys(stored: object, record: Record, mode: StorageMode) -> dict[str, object]:
    """Return social-auth's keys for ``extra_data``. They hold tokens only in plain storage."""
    # None rather than absent: social-core merges this into the row and cannot remove keys,
    # and it revokes on disconnect only where "access_token" is a key.
    access, refresh = (record.token_pair if mode == "plain" else None) or (None, None)
    return {name: None for name in _OTHER_EXPIRIES if name in as_dict(stored)} | {
        "access_token": access,
        "refresh_token": refresh,
        "auth_time": record.issued_at,
        "expires_in": record.lifetime,
    }


def build_gameauth_key(
    stored: object, record: Record, pk: object, player: str
) -> dict[str, object]:
    """Return our key for ``extra_data``: the profile, and the row that it was written with.

    It never has ``revision``, since a format 2 worker would then prefer a copy without tokens.
    """
    ours = {"version": VERSION, "link": pk, "player": player, "counter": record.revision}
    # A dump of social_django alone must not turn a made-up account into a real one.
    mark = {"sandbox": True} if record.sandbox else {}
    return {KEY: ours | mark | {"profile": get_profile(stored)}}


@sensitive_variables()
def exportable_data(stored: object, record: Record) -> object:
    """Return the site's own keys, without any that may hold a credential.

    An earlier backend may have kept one under any name.
    """
    own = {name: value for name, value in as_dict(stored).items() if name not in RESERVED_KEYS}
    return _without_credentials(own, record.token_pair or ())


def _without_credentials(value: object, tokens: tuple[str | None, ...]) -> object:
    if isinstance(value, dict):
        names = (name for name in value if not _CREDENTIAL.search(name))
        return {name: _without_credentials(value[name], tokens) for name in names}
    if isinstance(value, list):
        return [_without_credentials(item, tokens) for item in value]
    return None if any(token and token in str(value) for token in tokens) else value
