"""Moves an account between the two users of a player who signed up twice."""

from typing import Any

from django.contrib.auth import get_user
from django.db import transaction
from django.http import HttpResponse, HttpResponseRedirect
from social_core.exceptions import AuthAssociationError, AuthCanceled
from social_core.utils import user_is_active

from .._grants import locking
from ..signals import account_moved
from . import intents, links
from .pending import ATTEMPT, Pending, expired
from .user_model import is_staff


def _may_move(backend: Any, link: Any) -> bool:
    if backend.imitation() and locking.current(link).is_real(backend.name):
        return False
    return user_is_active(link.user) and not is_staff(link.user)


def find_link_or_ask(**context: Any) -> Any:
    try:
        return links.find_link(**context)
    except AuthAssociationError as error:
        backend, began_by = context["backend"], context.get(ATTEMPT, {}).get("user")
        if error.code != "identity_in_use" or began_by != intents.user_id(context["user"]):
            raise
        link = backend.strategy.storage.user.get_social_auth(backend.name, context["uid"])
        if link is None or not _may_move(backend, link):
            raise
    pending = Pending.start(
        "move", context["pipeline_index"], context, owner=str(link.user_id), mover=began_by
    )
    return (
        _show(pending, link) if pending.is_at_its_url else HttpResponseRedirect(pending.url("move"))
    )


def _show(pending: Pending, link: Any) -> HttpResponse:
    owned = pending.strategy.storage.user.get_social_auth_for_user(link.user)
    keeps_way_in = links.has_way_in(link.user, [other for other in owned if other != link])
    return pending.render("move", owner=link.user.get_username(), keeps_way_in=keeps_way_in)


def answer(pending: Pending) -> Any:
    backend, request = pending.backend, pending.request
    if "cancel" in request.POST:
        pending.end()
        raise AuthCanceled(backend, "The account was left where it is.", stage="pipeline")
    link = pending.strategy.storage.user.get_social_auth(backend.name, pending.arguments["uid"])
    if link is None:
        raise expired(backend)
    if link.user != request.user:
        if request.method != "POST":
            return _show(pending, _unchanged(pending, link))
        with transaction.atomic(locking.database_of(link)):
            _move(pending, link)
    return pending.resume(user=request.user)


def _unchanged(pending: Pending, link: Any) -> Any:
    """The link, if the question that was asked still holds."""
    if not link or str(link.user_id) != pending.notes["owner"]:
        raise expired(pending.backend)
    if not _may_move(pending.backend, link):
        raise AuthAssociationError(pending.backend, code="identity_in_use", stage="pipeline")
    return link


def _move(pending: Pending, link: Any) -> None:
    rows = type(link)._base_manager.using(locking.database_of(link)).filter(pk=link.pk)
    link = _unchanged(pending, locking.lock_rows(rows).first())
    owner, link.user = link.user, get_user(pending.request)
    link.save(update_fields=["user", "modified"])
    account = links.account_of(link)
    account_moved.send(
        type(account), account=account, from_user=owner, to_user=link.user, request=pending.request
    )
