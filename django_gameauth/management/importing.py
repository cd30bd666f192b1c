"""Makes a link from what another package has stored about a player."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from django.db import transaction
from social_django.models import UserSocialAuth

from .._grants import extra_data, locking
from .._shared.social import links_at
from ..backends._provider import GameBackend
from ..backends.base import GameLoginMixin, Profile


class Unusable(Exception):
    """No login would find a link with this id, or the wrong player's login might."""


def read_player(backend: GameLoginMixin, uid: str, stored: Any) -> tuple[str, Profile | None]:
    """Return the id as our links spell it, and the profile if it can be read."""
    uid = backend.canonical_uid(uid)
    if not backend.accepts_uid(uid):
        raise Unusable("A login would not accept this id.")
    described, profile = _described_in(backend, stored)
    if described in (None, uid):
        return uid, profile
    if not isinstance(backend, GameBackend) or backend.id_key() != backend.ID_KEY:
        raise Unusable("The backend identifies this player by something other than this id.")
    return uid, None


def _described_in(backend: GameLoginMixin, stored: Any) -> tuple[str | None, Profile | None]:
    with suppress(Exception):  # A backend reads its provider's reply, and this may be anything.
        if stored:
            return backend.canonical_uid(backend._uid_in(stored)), backend.read_profile(stored)
    return None, None


def make_link(backend: GameLoginMixin, user_id: Any, uid: str, profile: Profile | None) -> None:
    links = links_at(backend)
    new = UserSocialAuth(user_id=user_id, provider=backend.name, uid=uid, id_key=backend.id_key())
    with transaction.atomic(links.db):
        links.bulk_create([new])  # Not save(), whose signals a site may take for a new player.
        link = links.get(uid=uid)  # MySQL does not return the new row's key.
        with locking.locked(link) as held:
            held.record = replace(held.record, sandbox=False, groups={})
            if profile:
                link.extra_data = extra_data.with_profile(link.extra_data, profile)
