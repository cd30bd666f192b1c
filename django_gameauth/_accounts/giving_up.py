"""Gives up a link's grant: at the provider, in our table, and with the groups that it gave."""

from __future__ import annotations

from functools import partial
from typing import Any

from django.db import connections, transaction
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException

from .._grants import extra_data, locking, rows
from .._grants.refreshing import AccountGrant
from .._shared import rollback
from .._shared.errors import log_error, without_detail
from .._shared.social_auth import primary_queryset
from .._shared.types import Backend, Link
from .group_records import take_away_everything, take_away_if_out_of_use
from .groups import map_in_use
from .links import matches_sandbox_mode


def forget_tokens(backend: Backend | None, link: Link) -> None:
    """Delete the tokens. ``backend`` is ``None`` if it is turned off."""
    if backend is None or not map_in_use(backend):
        _delete_tokens(link)
        return
    _lock_the_users_links(link)
    with transaction.atomic(rows.db_for_link(link)):
        # A refusal is forgotten with the tokens, and then the daily run would never act on it.
        take_away_if_out_of_use(backend, link)
        _delete_tokens(link)


def _lock_the_users_links(link: Link) -> None:
    """Lock them if the caller has a transaction, in which it may go on to the next link.

    By then we may have locked the user, and no link may be locked after that.
    """
    if connections[rows.db_for_link(link)].in_atomic_block:
        locking.lock_links(
            primary_queryset(rows.concrete_link_model(link)).filter(user=link.user_id)
        )


def _delete_tokens(link: Link) -> None:
    with locking.locked(link) as held:
        held.record = held.record.without_tokens()
        link.extra_data |= {"access_token": None, "refresh_token": None}


def revoke(backend: Backend | None, link: Link) -> bool:
    """Says whether the provider confirmed. ``backend`` is ``None`` if it is turned off."""
    database = rows.db_for_link(link)
    _lock_the_users_links(link)
    with transaction.atomic(database):
        # Without the lock, a refresh could store tokens that we would forget and not revoke.
        stored = locking.lock_link(link)
        if stored is None:
            return False
        forget = partial(_forget_grant, backend, link, rows.get_record(stored).granted_at)
        confirmed = backend is not None and _ask_provider(backend, stored)
        forget()
    rollback.repeat_if_rolled_back(forget, database)
    return confirmed


@sensitive_variables()
def _ask_provider(backend: Any, stored: Link) -> bool:
    if not matches_sandbox_mode(backend, stored):
        return False
    if backend.KEEPS_GRANTS:
        AccountGrant(
            stored, lambda: backend
        ).store_rolled_back_tokens()  # A spent token would revoke nothing.
    token = extra_data.decode(stored.extra_data).get("access_token")
    try:
        return bool(backend.revoke_token(token, stored.uid))
    except SocialAuthBaseException as error:
        log_error(backend.name, without_detail(error))
        return False


def _forget_grant(backend: Backend | None, link: Link, granted_at: float | None) -> None:
    """When this is repeated after a rollback, the player may have signed in again."""
    with transaction.atomic(rows.db_for_link(link)):
        stored = locking.lock_link(link)
        if stored and rows.get_record(stored).granted_at == granted_at:
            _delete_tokens(link)
            if backend:
                take_away_everything(backend, link)
