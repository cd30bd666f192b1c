"""Tells a signed-in player of each account that a request has connected, moved or disconnected."""

from __future__ import annotations

from dataclasses import dataclass

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest

from .._accounts.links import display_name
from .._shared.actions import Action, get_action
from .._shared.messages import add_result_message
from .._shared.social_auth import provider_links, require_request
from .._shared.types import Backend, Link

_WATCHED = "gameauth_watched"


@dataclass
class _LinkSnapshot:
    backend: Backend
    links: QuerySet[Link]
    before: set[Link]
    #: The link of a pipeline that has run to its end. A reconnect shows in no other way.
    finished: Link | None = None


def snapshot_links(backend: Backend) -> set[Link]:
    """Remember the signed-in user's links at this provider, and return them."""
    request = require_request(backend)
    links = provider_links(backend).filter(user__pk=request.user.pk)
    setattr(request, _WATCHED, watched := _LinkSnapshot(backend, links, set(links)))
    return watched.before


def set_finished_link(request: HttpRequest | None, link: Link | None) -> None:
    if watched := getattr(request, _WATCHED, None):
        watched.finished = link


def add_messages_for_changed_links(request: HttpRequest) -> None:
    watched: _LinkSnapshot | None = getattr(request, _WATCHED, None)
    if watched is None:
        return
    after = set(watched.links.all())
    if get_action(request) == Action.DISCONNECT:
        changed = watched.before - after
    else:
        # social-core marks the user in the same way, which is all that a stock backend gives us.
        finished = watched.finished or getattr(request.user, "social_user", None)
        changed = {link for link in after if link not in watched.before or link == finished}
    for link in changed:
        add_result_message(
            watched.backend, messages.SUCCESS, "finished", account=display_name(link)
        )
