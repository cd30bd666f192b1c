"""Finds and makes the link between a player and a user."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Unpack

from django.apps import apps
from django.conf import settings
from django.db import connections, router, transaction
from django.db.models import QuerySet
from django.dispatch import Signal
from django.utils.module_loading import import_string
from social_core.backends.base import BaseAuth
from social_core.exceptions import AuthAssociationError, AuthPolicyError, AuthSessionError
from social_core.pipeline.disconnect import allowed_to_disconnect
from social_core.pipeline.social_auth import associate_user, social_user

from .._grants import extra_data, legacy_formats, locking, rows
from .._shared import conf
from .._shared.social_auth import (
    authenticated_user_id,
    backend_classes,
    get_link,
    link_model,
    lock_rows,
    primary_queryset,
    provider_links,
)
from .._shared.text import one_line
from .._shared.types import Backend, Link, PipelineKwargs, User

logger = logging.getLogger(__name__)


def display_name(link: Link) -> str:
    # Earlier releases stored invisible names.
    return one_line(extra_data.get_profile(link.extra_data).get("display_name")) or link.uid


def send_account_signal(signal: Signal, link: Link, **arguments: object) -> None:
    """Send one of our signals, with the link as its ``account``."""
    model = apps.get_model("django_gameauth", "GameAccount")  # models.py imports this module.
    signal.send(model, account=model.from_link(link), **arguments)


def user_links_except_freed(backend: Backend, user: object) -> list[Link]:
    """Return the user's links at this provider whose names are not freed, oldest first."""
    own = (
        rows.select_related_grants(provider_links(backend))
        .filter(user__pk=authenticated_user_id(user))
        .order_by("pk")
    )
    return [link for link in own if not rows.get_record(link).freed_at]


def is_from_sandbox(link: Link) -> bool:
    return rows.get_record(link).from_sandbox(link.provider)


def is_sandbox_link_in_production(link: Link) -> bool:
    """Return whether the sandbox made the link, and the real provider has since taken its place.

    Anyone could be anyone in the sandbox, so such a link signs nobody in and gives nothing.
    """
    if not is_from_sandbox(link):
        return False
    has_imitation = getattr(backend_classes().get(link.provider), "IMITATION", "")
    return not (has_imitation and conf.sandbox_active())


def matches_sandbox_mode(backend: Backend, link: Link) -> bool:
    """Return whether the link is made up while the sandbox is on, or real while it is off."""
    if conf.uses_sandbox(backend):
        return not rows.get_record(link).is_from_real_provider(link.provider)
    return not is_sandbox_link_in_production(link)


def validate_link(backend: Backend, link: Link) -> None:
    """Raise ``AuthAssociationError`` if a real player must not sign in through this link."""
    if is_sandbox_link_in_production(link):
        raise AuthAssociationError(backend, "The sandbox made this link.", code="sandbox_link")
    # social-core once stored a missing id as "None". A player of that name does not own it.
    if link.uid == "None" and link.id_key != backend.id_key():
        raise AuthAssociationError(backend, code="identifier_migration_conflict", stage="pipeline")


def adoptable_legacy_link(backend: Backend, link: Link | None, id_key: str) -> Link | None:
    """Return the link if an earlier backend stored it for this id under another ``id_key``.

    It raises if that key was a nickname, or if the site allows no such migration.
    """
    if link is None or link.id_key == id_key:
        return None  # An overlapping login has just made it, and migrating it would race with that.
    a_nickname = link.id_key in backend.MUTABLE_ID_KEYS
    if a_nickname or not backend.allow_unverified_legacy_uid_migration("", id_key):
        raise AuthAssociationError(backend, code="identifier_migration_conflict", stage="pipeline")
    return link


def delete_if_sandbox_leftover(backend: Backend, link: Link) -> bool:
    """Delete a sandbox link whose id a real player has, and return whether it did."""
    if not is_sandbox_link_in_production(link):
        return False
    logger.warning(
        "%s: a real player has the id of a sandbox link. Removed that link from user %s.",
        backend.name,
        link.user_id,
    )
    link.delete()
    return True


def fix_double_encoded_extra_data(link: Link) -> bool:
    """Decode and save ``extra_data`` that is a JSON string, and return whether it was one.

    social-core fails on such a value.
    """
    if isinstance(link.extra_data, dict):
        return False
    link.extra_data = extra_data.as_dict(link.extra_data)
    link.save(update_fields=["extra_data"])
    return True


def repair_link(backend: Backend, uid: str) -> bool:
    """Delete this uid's sandbox link or decode its ``extra_data``. Return whether it did."""
    link = get_link(backend, uid)
    return link is not None and (
        delete_if_sandbox_leftover(backend, link) or fix_double_encoded_extra_data(link)
    )


def run_social_user(**context: Unpack[PipelineKwargs]) -> PipelineKwargs:
    """Run ``social_user``. If that fails, repair the link and run it again.

    Repairing only then spares a query.
    """
    try:
        found: PipelineKwargs = social_user(**context)
    except (AuthAssociationError, AttributeError, TypeError):
        if not repair_link(context["backend"], context["uid"]):
            raise
        found = social_user(**context)
    lock_link_if_in_transaction(found["social"])
    return context | found


def lock_link_if_in_transaction(link: Link | None) -> None:
    """Lock a login's link at once if the request has a transaction.

    Otherwise a site's step that writes the user would lock them first.
    """
    if link is None:
        return
    connection = connections[rows.database_of(link)]
    # SQLite has one lock for everything, and so no order to keep.
    if connection.in_atomic_block and connection.features.has_select_for_update:
        lock_link_for_login(link)


def lock_link_for_login(link: Link, user: User | None = None) -> Link:
    """Lock the link, and return it as it is stored now.

    It must not have moved, unless a site's step has given it to the login's ``user``.
    """
    stored = locking.lock_link(link)
    if stored is None or stored.user_id not in (link.user_id, getattr(user, "pk", None)):
        sentence = "The account was moved or disconnected during this login."
        raise AuthSessionError(None, sentence, stage="pipeline")
    return stored


def run_associate_user(**context: Unpack[PipelineKwargs]) -> object:
    """Run ``associate_user``, and mark a sandbox link before any later step can pause."""
    result = associate_user(**context)
    if result and result["new_association"]:
        link = result["social"]
        rows.cache_grant_row(link, None)  # A new link has no grant, which saves a query.
        if conf.uses_sandbox(context["backend"]):
            with locking.locked(link) as grant:
                grant.record = replace(grant.record, sandbox=True)
    return result


def links_renamed_to(among: QuerySet[Link], name: str) -> list[Link]:
    """Return the links whose players were renamed to this name while another link had it."""
    in_table = rows.has_grant_table(among.model)
    lookup = f"{rows.GRANT_RELATION}__renamed_to" if in_table else legacy_formats.RENAMED_TO_LOOKUP
    found = among.filter(**{lookup: name})
    # MySQL ignores case.
    return [link for link in found if rows.get_record(link).renamed_to == name]


def _links_of_same_provider(link: Link) -> QuerySet[Link]:
    return primary_queryset(rows.concrete_link_model(link)).filter(provider=link.provider)


def link_holding_new_name(link: Link) -> Link | None:
    """Return the other link that has the name to which this one's player was renamed."""
    name = rows.get_record(link).renamed_to
    found = _links_of_same_provider(link).filter(uid=name).exclude(pk=link.pk)
    return found.first() if name else None


def has_rename_conflict(link: Link) -> bool:
    """Return whether a rename blocks this link.

    It blocks two: the renamed player's, and the one that has their new name.
    """
    if not getattr(backend_classes().get(link.provider), "ID_CAN_CHANGE", False):
        return False
    if rows.get_record(link).renamed_to:
        return link_holding_new_name(link) is not None
    waiting = links_renamed_to(_links_of_same_provider(link), link.uid)
    return any(not rows.get_record(other).freed_at for other in waiting)


def can_sign_in_with(link: Link) -> bool:
    """Return whether a login through this link would be let in."""
    backend = backend_classes().get(link.provider)
    if backend is None or backend.ASSOCIATION_ONLY:
        return False
    is_freed = rows.get_record(link).freed_at
    return not (is_freed or is_sandbox_link_in_production(link) or has_rename_conflict(link))


def can_sign_in_with_password(user: User) -> bool:
    """Return whether the user has a password, and the site a backend that takes one."""
    backends = map(import_string, settings.AUTHENTICATION_BACKENDS)
    # A backend that only answers for permissions has no get_user().
    takes_passwords = any(
        hasattr(backend, "get_user") and not issubclass(backend, BaseAuth) for backend in backends
    )
    return takes_passwords and bool(getattr(user, "password", None)) and user.has_usable_password()


def has_login_method(user: User, links: list[Link]) -> bool:
    return can_sign_in_with_password(user) or any(map(can_sign_in_with, links))


def would_be_locked_out(user: User, staying: list[Link]) -> bool:
    """Return whether the user would have a password or links left, and none of them signs in.

    A user who would have nothing left at all is judged by social-auth, which a site can overrule.
    """
    counts_password = getattr(user, "has_usable_password", lambda: False)()
    return bool(counts_password or staying) and not has_login_method(user, staying)


def require_other_login_method(
    user: User, backend: Backend, association_id: int | None = None, **context: object
) -> None:
    """Run ``allowed_to_disconnect``, and raise if nothing that is left signs the user in.

    social-core counts a password even where no backend takes one.
    """
    # A later step may write the user, and no link may be locked after that.
    leaving = lock_links_to_disconnect(user, backend, association_id)
    if backend.ASSOCIATION_ONLY:  # Its accounts are no way in, so the user loses none.
        return
    arguments = {"user": user, "backend": backend, "association_id": association_id}
    allowed_to_disconnect(**arguments, **context)  # type: ignore[arg-type]
    model = link_model(backend)
    own = model._default_manager.using(router.db_for_write(model))
    staying = own.filter(user=user).exclude(pk__in=leaving)
    if would_be_locked_out(user, list(rows.select_related_grants(staying))):
        raise AuthPolicyError(code="disconnect_disallowed", stage="disconnect")


def lock_links_to_disconnect(user: User, backend: Backend, association_id: int | None) -> list[int]:
    """Lock the links that a disconnect will delete, oldest first, and return their keys."""
    leaving = provider_links(backend).filter(user=user).order_by("pk")
    leaving = leaving.filter(pk=association_id) if association_id else leaving
    with transaction.atomic(leaving.db, savepoint=False):
        return [link.pk for link in lock_rows(leaving)]
