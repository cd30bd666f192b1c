"""Follows what other code does to links: saving, deleting, and giving one to another user."""

from __future__ import annotations

from collections.abc import Collection

from django.apps import apps
from django.contrib.auth.signals import user_logged_out
from django.core.signals import request_finished, request_started
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.signals import post_delete, post_save, pre_delete, pre_save
from social_django.models import AbstractUserSocialAuth

from . import providers
from ._accounts import group_records, group_settings, links
from ._grants import external_saves, locking, rows
from ._renames import freed
from ._shared import conf, messages, rollback
from ._shared.types import Backend, Link
from .models import GameAccount
from .signals import account_disconnected

_LINK_BEFORE_USER_CHANGE = "_gameauth_before_the_move"


def _backend_if_groups_are_mapped(link: Link) -> Backend | None:
    backend = providers.load_if_enabled(link.provider)
    return backend if backend and group_settings.active_groups_map(backend) else None


def _on_link_pre_save(
    instance: Link, raw: bool, update_fields: Collection[str] | None, **kwargs: object
) -> None:
    """Note the former owner of a link that changes user, and keep its tokens up to date."""
    if raw or not instance.pk or instance.provider not in providers.names():
        return
    written = {"extra_data", "user"} if update_fields is None else set(update_fields)
    if written & {"user", "user_id"} and _backend_if_groups_are_mapped(instance):
        stored = locking.lock_link(instance)
        if stored and stored.user_id != instance.user_id:
            # Read its record now, before the new user's login changes it.
            rows.grant_row_by_pk(stored)
            setattr(instance, _LINK_BEFORE_USER_CHANGE, stored)
    if "extra_data" in written and conf.keeps_grants(instance.provider):
        external_saves.sync_tokens_before_save(instance)


def _on_link_post_save(instance: Link, **kwargs: object) -> None:
    """Remove the former owner's groups after a link changes user.

    Before the link has moved, a login could give them again.
    """
    before = vars(instance).pop(_LINK_BEFORE_USER_CHANGE, None)
    has_moved = before and before.user_id != instance.user_id  # A failed save() leaves the note.
    if has_moved and (backend := _backend_if_groups_are_mapped(instance)):
        with transaction.atomic(rows.database_of(instance)):
            group_records.remove_former_owners_groups(backend, before)


def _is_deleted_without_user(origin: object) -> bool:
    """Return whether links were deleted on their own, and not along with their user."""
    model = origin.model if isinstance(origin, QuerySet) else type(origin)
    return issubclass(model, AbstractUserSocialAuth)


def _on_link_pre_delete(instance: Link, origin: object, **kwargs: object) -> None:
    """Lock the link, and load what is needed once it is gone."""
    if instance.provider not in providers.names():
        return
    # Django deletes the grant before the link, and that order would deadlock with a writer.
    stored = locking.lock_link(instance)
    if stored and getattr(providers.enabled().get(stored.provider), "ID_CAN_CHANGE", False):
        freed.free_links_in_conflict_with(providers.load(stored.provider), stored)
    if _is_deleted_without_user(origin):
        # Load what is needed after the deletion, while it is still there. The link may also
        # have moved to another user since it was loaded.
        for name in {*instance.get_deferred_fields(), "user_id"} if stored else ():
            setattr(instance, name, getattr(stored, name))
        rows.grant_row_by_pk(instance, reload=True)


def _on_link_post_delete(instance: Link, origin: object, **kwargs: object) -> None:
    """Remove the groups that a deleted link gave, and send ``account_disconnected``."""
    if not _is_deleted_without_user(origin) or instance.provider not in providers.names():
        return
    # The user has lost a way in.
    locking.lock_users(rows.database_of(instance), type(instance), instance.user_id)
    if backend := _backend_if_groups_are_mapped(instance):
        group_records.remove_former_owners_groups(backend, instance)
    if account_disconnected.has_listeners(GameAccount):
        links.send_account_signal(account_disconnected, instance, user=instance.user)


def connect_receivers() -> None:
    request_started.connect(rollback.on_request_started)
    request_finished.connect(rollback.on_request_finished)
    user_logged_out.connect(messages.discard_auth_messages)
    for model in apps.get_models():  # Each proxy sends its own signals.
        if issubclass(model, AbstractUserSocialAuth):
            pre_save.connect(_on_link_pre_save, sender=model)
            post_save.connect(_on_link_post_save, sender=model)
            pre_delete.connect(_on_link_pre_delete, sender=model)
            post_delete.connect(_on_link_post_delete, sender=model)
