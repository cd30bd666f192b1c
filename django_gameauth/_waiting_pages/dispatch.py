"""Leads a request to the page at which its login waits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.contrib.sessions.backends.signed_cookies import SessionStore
from django.http import HttpResponse, HttpResponseRedirect
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthSessionError
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME

from .._accounts.links import display_name
from .._shared.actions import Action, set_action
from .._shared.messages import add_result_message
from .._shared.social_auth import authenticated_user_id, get_link, get_strategy, require_request
from .._shared.types import Backend, Link, LoginResult, ProviderIdentity
from .base import PAGE_PARAMETER, WaitingPage, is_waiting_page_submission, reject_csrf_failure
from .paused_login import PausedLogin, expired_error, get_session_entry, is_second_approval

# By name, so that a site loads only the pages that it uses.
_PAGES = {
    "signup": f"{__package__}.signup.SignupPage",
    "move": f"{__package__}.move.MovePage",
    "otp": f"{__package__}.second_factor.SecondFactorPage",
}


def waiting_login_state(backend: Backend) -> str | None:
    """Return the ``state`` of the waiting login that this request is for, or ``None``.

    Only the query string counts, because a site's form can have fields of any name.
    """
    query = getattr(get_strategy(backend).request, "GET", {})
    state: str = query.get("state", "")
    return state if PAGE_PARAMETER in query or get_session_entry(backend, state) else None


def is_for_waiting_page(backend: Backend) -> bool:
    """Return whether social-core has to keep this request from a paused step of the site.

    A step that follows one of our pages is shown at that page's URL, and its form may post there.
    """
    state = waiting_login_state(backend)
    if state is None:
        return False
    return is_waiting_page_submission(backend) or PausedLogin.find(backend, state) is not None


def prepare_partial_pipeline(backend: Backend) -> HttpResponse | None:
    """Make the session's partial pipeline the login that this request is for.

    social-core gives a request to that one pipeline, whichever page sent it. A form that was sent
    again gets a redirect.
    """
    request = require_request(backend)
    state, token = request.GET.get("state", ""), request.session.get(PARTIAL_TOKEN_SESSION_NAME)
    if login := PausedLogin.find(backend, state):
        if (get_session_entry(backend, state) or {}).get("copy", token) != token:
            login.copy_to_session_partial()  # A login in another tab has displaced the last copy.
    elif token and is_waiting_page_submission(backend) and "gameauth_cancel" not in request.POST:
        # A reload of the site's step has sent the answer to our page again.
        return HttpResponseRedirect(request.path)
    return None


@sensitive_variables()
def dispatch_to_page(
    backend: Backend,
    state: str,
    introduce: Callable[[dict[str, Any]], ProviderIdentity] | None = None,
) -> LoginResult:
    """Hand the request to the page at which the login waits. Raise if that login is over."""
    request = require_request(backend)
    # An answer may be a password. With "__ALL__", error reports would still show it in variables.
    request.sensitive_post_parameters = list(request.POST)  # type: ignore[attr-defined]
    page = _load_page(backend, state)
    is_move = (page.KIND if page else request.GET.get(PAGE_PARAMETER)) == "move"
    set_action(request, Action.MOVE if is_move else Action.SIGN_IN)
    if is_move and (link := _already_moved_link(backend, state)):
        add_result_message(backend, messages.INFO, "already finished", account=display_name(link))
        if page:  # Another tab has moved it, at a page of its own.
            page.login.end()
        return None  # social-core sends the player on.
    if page is None:
        if is_move or not authenticated_user_id(request.user):
            raise _expire_without_saving_session(backend)
        set_action(request, Action.UNKNOWN)
        add_result_message(backend, messages.WARNING, "response_expired")
        return None
    if forbidden := reject_csrf_failure(request):
        return forbidden
    arguments = page.login.arguments
    if introduce and "gameauth_player" not in arguments:  # An earlier release paused it.
        arguments["gameauth_player"] = introduce(arguments["response"])
    is_callback = request.method == "GET" and PAGE_PARAMETER not in request.GET
    if is_callback and is_second_approval(backend, state):
        add_result_message(backend, messages.WARNING, "approved again", account=page.player_name)
    try:
        outcome = page.handle_request()
    except AuthSessionError:
        if page.login.ended_here:  # A later step has raised it.
            raise
        raise _expire_without_saving_session(backend) from None
    if not (page.login.ended_here or page.login.exists()):
        raise _expire_without_saving_session(backend)
    return outcome


def _load_page(backend: Backend, state: str) -> WaitingPage | None:
    """Return the login's page. End the login if it has expired or the user has changed."""
    login = PausedLogin.find(backend, state)
    if login is None:
        return None
    path = _PAGES.get(login.notes.get("kind", ""))
    page: WaitingPage | None = import_string(path)(login) if path else None
    # If someone has signed in or out meanwhile, the answer would be theirs.
    same_visitor = login.notes.get("mover") == authenticated_user_id(require_request(backend).user)
    if page and login.age < page.MAX_AGE_SECONDS and same_visitor:
        return page
    login.end()
    return None


def _already_moved_link(backend: Backend, state: str) -> Link | None:
    """Return the link that a move's page asked about, if the signed-in user has it by now."""
    link = get_link(backend, (get_session_entry(backend, state) or {}).get("uid") or "")
    return link if link and link.user == require_request(backend).user else None


def _expire_without_saving_session(backend: Backend) -> AuthSessionError:
    """Keep this request from saving the session, and return the error for a finished login.

    The first click of a double click may be replacing that session just now. social-django writes
    to its strategy's session after every callback, so the strategy gets one that is never saved.
    """
    get_strategy(backend).session, require_request(backend).session.modified = SessionStore(), False
    return expired_error(backend)
