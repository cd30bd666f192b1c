"""Moves an account between the two users of a player who signed up twice."""

from __future__ import annotations

from typing import Unpack

from django.apps import apps
from django.contrib import messages
from django.contrib.auth import get_user
from django.db import transaction
from django.http import HttpResponse, HttpResponseRedirect
from django.utils import timezone
from social_core.exceptions import AuthAssociationError

from .._accounts import links
from .._accounts.user_model import is_active, is_staff
from .._grants import locking, rows
from .._shared.actions import Action
from .._shared.messages import add_result_message
from .._shared.social_auth import authenticated_user_id, get_link, primary_queryset, require_request
from .._shared.types import Backend, Link, LoginResult, PipelineKwargs, User
from ..signals import account_moved
from .base import PAGE_PARAMETER, WaitingPage
from .paused_login import expired_error, partials_since

# In a page's URL: "1" if that page has promised another way to sign in, and "0" if it has not.
_PROMISED = "gameauth_promised"


def _has_second_factor(user: User) -> bool:
    if not apps.is_installed("django_otp"):
        return False
    from django_otp import user_has_device

    return bool(user_has_device(user))


def _may_move(backend: Backend, link: Link) -> bool:
    """Return whether the link may move. It never leaves staff or a user with a second factor."""
    owner = link.user
    if is_staff(owner) or not is_active(owner) or _has_second_factor(owner):
        return False
    return links.matches_sandbox_mode(backend, link) and not rows.get_record(link).freed_at


def _owner_has_other_login_method(link: Link) -> bool:
    others = primary_queryset(type(link)).filter(user=link.user).exclude(pk=link.pk)
    return links.has_login_method(link.user, list(others))


def _lock_owner_and_user(link: Link | None, user: User) -> Link | None:
    """Lock both users, and give the locked link its owner as they are stored now."""
    if link:
        locked = locking.lock_users(rows.database_of(link), type(link), link.user_id, user.pk)
        link.user = next(one for one in locked if one.pk == link.user_id)
    return link


def run_social_user_or_offer_move(**context: Unpack[PipelineKwargs]) -> object:
    """Run ``social_user``. If another user has the account, pause and offer to move it."""
    try:
        return links.run_social_user(**context)
    except AuthAssociationError as error:
        backend, began_by = context["backend"], context.get("gameauth_attempt", {}).get("user")
        user_id = authenticated_user_id(context.get("user"))
        if error.code != "identity_in_use" or began_by != user_id:
            raise
        link = get_link(backend, context["uid"])
        if link is None or not _may_move(backend, link):
            raise
    follows_a_form = require_request(backend).method == "POST"
    notes = {"owner": str(link.user_id), "link": str(link.pk), "follows_a_form": follows_a_form}
    notes["promised"] = _owner_has_other_login_method(link)
    return MovePage.pause_login(context["pipeline_index"], context, **notes).show_or_redirect()


class MovePage(WaitingPage):
    KIND, MAX_AGE_SECONDS = "move", 600

    def show(self) -> HttpResponse:
        link = self._require_movable_link(get_link(self.backend, self.uid))
        keeps_way_in = _owner_has_other_login_method(link)
        return self.render(
            action=self._form_action_url(keeps_way_in),
            owner=link.user.get_username(),
            keeps_way_in=keeps_way_in,
            association_only=self.backend.ASSOCIATION_ONLY,
        )

    def _form_action_url(self, keeps_way_in: bool) -> str:
        return f"{self.url()}&{_PROMISED}={keeps_way_in:d}"

    def _promised_other_login_method(self) -> bool:
        if self.backend.ASSOCIATION_ONLY:  # Its page says nothing about signing in.
            return False
        # A site's template may post to the URL at which the page was first shown.
        in_url = self.request.GET.get(_PROMISED)
        return in_url == "1" if in_url else bool(self.login.notes.get("promised"))

    def submit(self) -> LoginResult:
        """Move the link, and resume the login.

        The move is undone if a later step denies the login, whether by an error or by a page.
        """
        if self.login.notes.get("follows_a_form") and PAGE_PARAMETER not in self.request.GET:
            # The form of the site's earlier step has been sent twice, and that is no "yes".
            return HttpResponseRedirect(self.url())
        link, user = get_link(self.backend, self.uid), get_user(self.request)
        if link is None or not user.is_authenticated:
            raise expired_error(self.backend)
        database, began = rows.database_of(link), timezone.now()
        with transaction.atomic(database):
            link = locking.lock_link(link)
            if link is None or link.user != user:
                link = self._require_movable_link(_lock_owner_and_user(link, user))
                if self._promised_other_login_method() and not _owner_has_other_login_method(link):
                    add_result_message(self.backend, messages.WARNING, "asked again")
                    return HttpResponseRedirect(self._form_action_url(False))
                self._move_link(link, user)
            attempt = self.login.arguments["gameauth_attempt"] | {"act": Action.MOVE.value}
            outcome = self.login.resume(user=user, gameauth_attempt=attempt)
            if outcome != user and not partials_since(began, self.backend, self.uid):
                transaction.set_rollback(True, database)
        return outcome

    def _require_movable_link(self, link: Link | None) -> Link:
        """Return the link.

        Raise unless it is the one that the page showed, and may still be moved.
        """
        notes = self.login.notes
        if link is None or (link.uid, str(link.user_id)) != (self.uid, notes["owner"]):
            raise expired_error(self.backend)
        if notes.get("link", str(link.pk)) != str(link.pk):
            raise expired_error(self.backend)
        if not _may_move(self.backend, link):
            raise AuthAssociationError(self.backend, code="identity_in_use", stage="pipeline")
        return link

    def _move_link(self, link: Link, user: User) -> None:
        owner, link.user = link.user, user
        link.save(update_fields=["user", "modified"])  # This takes the owner's groups away.
        links.send_account_signal(
            account_moved, link, from_user=owner, to_user=user, request=self.request
        )
