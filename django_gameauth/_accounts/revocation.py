"""Ends a link's grant: at the provider, in our table, and with the groups that it gave."""

from __future__ import annotations

from functools import partial
from typing import Any

from django.db import connections, transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException

from .._grants import extra_data, locking, rows
from .._grants.refreshing import AccountGrant
from .._shared import rollback
from .._shared.errors import copy_without_detail, log_error
from .._shared.social_auth import primary_queryset
from .._shared.types import Backend, Link
from .group_records import clear_groups_if_link_unusable, clear_link_groups
from .group_settings import active_groups_map
from .links import matches_sandbox_mode


def forget_tokens(backend: Backend | None, link: Link) -> None:
    """Delete the tokens. ``backend`` is ``None`` if it is turned off."""
    if backend is None or not active_groups_map(backend):
        _delete_tokens(link)
        return
    _lock_user_links(link)
    with transaction.atomic(rows.database_of(link)):
        # A refusal is forgotten with the tokens, and then the daily run would never act on it.
        clear_groups_if_link_unusable(backend, link)
        _delete_tokens(link)


def _lock_user_links(link: Link) -> None:
    """Lock all of the user's links if the caller has a transaction, and may go on to the next.

    By then we may have locked the user, and no link may be locked after that.
    """
    if connections[rows.database_of(link)].in_atomic_block:
        locking.lock_links(
            primary_queryset(rows.concrete_link_model(link)).filter(user=link.user_id)
        )


def _delete_tokens(link: Link) -> None:
    with locking.locked(link) as grant:
        grant.record = grant.record.without_tokens()
        link.extra_data |= {"access_token": None, "refresh_token": None}


def revoke_grant(backend: Backend | None, link: Link) -> bool:
    """Revoke and delete the tokens, remove the groups, and return whether the provider agreed.

    ``backend`` is ``None`` if it is turned off.
    """
    database = rows.database_of(link)
    _lock_user_links(link)
    with transaction.atomic(database):
        # Without the lock, a refresh could store tokens that we would forget and not revoke.
        stored = locking.lock_link(link)
        if stored is None:
            return False
        forget = partial(
            _delete_tokens_and_groups, backend, link, rows.get_record(stored).granted_at
        )
        confirmed = backend is not None and _revoke_at_provider(backend, stored)
        forget()
    rollback.repeat_if_rolled_back(forget, database)
    return confirmed


@sensitive_variables()
def _revoke_at_provider(backend: Any, stored: Link) -> bool:
    if not matches_sandbox_mode(backend, stored):
        return False
    if backend.KEEPS_GRANTS:
        # A spent token would revoke nothing.
        AccountGrant(stored, lambda: backend).store_rolled_back_tokens()
    token = extra_data.as_dict(stored.extra_data).get("access_token")
    try:
        return bool(backend.revoke_token(token, stored.uid))
    except SocialAuthBaseException as error:
        log_error(backend.name, copy_without_detail(error))
        return False


def _delete_tokens_and_groups(
    backend: Backend | None, link: Link, granted_at: float | None
) -> None:
    """Delete the tokens and remove the groups, unless the link has a newer grant.

    When this is repeated after a rollback, the player may have signed in again.
    """
    with transaction.atomic(rows.database_of(link)):
        stored = locking.lock_link(link)
        if stored and rows.get_record(stored).granted_at == granted_at:
            _delete_tokens(link)
            if backend:
                clear_link_groups(backend, link)
