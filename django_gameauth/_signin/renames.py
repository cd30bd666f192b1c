"""Keeps a link with its player where the id is a name that can pass to someone else.

A stored token follows a rename, so it can prove that the holder of a name has changed. It can
never prove the opposite, because the same player's new login has already ended it.
"""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from django.db import IntegrityError
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthAssociationError,
    AuthCredentialError,
    AuthProviderError,
    SocialAuthBaseException,
)

from .._grants import locking
from .._grants.record import Record
from .._shared.errors import expecting_refusal

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

logger = logging.getLogger(__name__)


def before_login(backend: "GameOAuth2", uid: str) -> None:
    """Leave the name's link with whoever holds the name now, or raise if that is in doubt."""
    links: Any = backend.strategy.storage.user
    if link := links.get_social_auth(backend.name, uid):
        check(backend, link)
    for waiting in locking.renamed_to(links, backend.name, uid):
        if waiting.uid != uid and _is_in_reach(backend, locking.current(waiting)):
            follow(backend, waiting, uid)


@sensitive_variables()
def check(backend: "GameOAuth2", link: Any) -> bool:
    """Ask the provider who the link's player is now. Says whether the link followed a rename."""
    record = locking.current(link)
    if not _is_in_reach(backend, record):
        return False
    tokens = record.tokens()
    name = (tokens and _holder_of(backend, tokens.access)) or record.renamed_to
    if not name or (name == link.uid and not record.renamed_to):
        return False
    follow(backend, link, name)
    if tokens and link.pk:
        with suppress(SocialAuthBaseException):  # The old profile URL is the newcomer's now.
            profile = backend.read_profile(backend.user_data(tokens.access))
            with locking.locked(link):
                link.extra_data = Record(link.extra_data).with_profile(profile).data
    return True


def _is_in_reach(backend: "GameOAuth2", record: Record) -> bool:
    """The sandbox knows nothing of real players, nor the provider of the sandbox's."""
    if backend.imitation():
        return not record.is_real(backend.name)
    return not record.from_sandbox(backend.name)


@sensitive_variables()
def _holder_of(backend: "GameOAuth2", access_token: str) -> str | None:
    try:
        with expecting_refusal():
            return backend.current_user_id(access_token)
    except AuthCredentialError as error:
        if error.context.get("own_refusal"):
            return None
    sentence = "Something other than the provider answered when asked about a rename."
    raise backend.reported(
        AuthProviderError(backend, sentence, code="unavailable", stage="user_info")
    )


def follow(backend: "GameOAuth2", link: Any, name: str) -> None:
    """Give the link its player's new name. If another user has it, remember that and raise."""
    holder: Any = backend.strategy.storage.user.get_social_auth(backend.name, name)
    if holder and holder.pk != link.pk and holder.user_id == link.user_id:
        link.delete()  # The player has already connected under the new name.
        return
    if holder is None or holder.pk == link.pk:
        with suppress(IntegrityError):
            with locking.locked(link):
                link.uid = name
                link.extra_data = Record(link.extra_data).with_facts(renamed_to="").data
            logger.info("%s: link %s followed a rename.", backend.name, link.pk)
            return
    # Stored, because the renamed player's next login ends the token that showed it.
    with locking.locked(link):
        link.extra_data = Record(link.extra_data).with_facts(renamed_to=name).data
    sentence = (
        f"{link.uid!r} was renamed to {name!r}, which is linked to another user. Neither name can "
        "sign in until staff remove one of the two links."
    )
    raise backend.reported(
        AuthAssociationError(
            backend, sentence, code="rename_conflict", source="storage", stage="user_info"
        )
    )
