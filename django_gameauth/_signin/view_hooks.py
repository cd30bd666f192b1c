"""What the middleware does around social-django's routes, for every backend and not only ours."""

from __future__ import annotations

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from .._shared import languages
from .._shared.actions import Action, set_action
from .._shared.messages import add_result_message
from .._shared.social_auth import authenticated_user_id, backend_classes
from .._shared.types import Backend
from .._shared.urls import connections_url, login_url
from .._waiting_pages.base import PAGE_PARAMETER, reject_csrf_failure
from .._waiting_pages.dispatch import prepare_partial_pipeline
from . import intents, success_messages
from .attempts import reject_prefetch
from .steps import REQUIRE_TOKEN

# Set if one of our buttons connects this provider. A site's own form may have a message of its own.
_CONNECTING = "gameauth_connecting_{}"
# For a backend without our mixin, the language and the action of its newest attempt.
_LANGUAGE, _ACTION = "gameauth_language_{}", "gameauth_act_{}"


def before_begin(request: HttpRequest, provider: str, *, is_stock: bool) -> HttpResponse | None:
    """Prepare for the ``begin`` view, or return the response that takes its place.

    "Sign in" signs the present user out. A button that connects has to be that user's.
    """
    if request.method != "POST":
        return None
    language = languages.activate_posted_language(request, request.POST)
    button = intents.parse_button(request.POST, request.user)
    set_action(request, action := intents.action_for_button(button))
    if action == Action.SIGN_IN and request.user.is_authenticated:
        # Whoever pressed "Sign in" may not be the person who left this session open.
        if forbidden := reject_csrf_failure(request):
            return forbidden
        auth.logout(request)
    connecting = button["intent"] and action != Action.SIGN_IN
    if connecting and not _was_pressed_for_current_user(request, button):
        add_result_message(_load_backend(request, provider), messages.ERROR, "user_mismatch")
        return redirect(_accounts_page_url(request) or login_url())
    if connecting:
        request.session[_CONNECTING.format(provider)] = True
    else:
        request.session.pop(_CONNECTING.format(provider), None)
    if is_stock:
        request.session[_LANGUAGE.format(provider)] = language
        request.session[_ACTION.format(provider)] = action.value
    return None


def _was_pressed_for_current_user(request: HttpRequest, button: intents.ButtonData) -> bool:
    return request.user.is_authenticated and button["user"] == authenticated_user_id(request.user)


def _accounts_page_url(request: HttpRequest) -> str | None:
    return connections_url(request.POST.get(auth.REDIRECT_FIELD_NAME))


def before_complete(request: HttpRequest, provider: str, *, is_stock: bool) -> HttpResponse | None:
    """Prepare for the ``complete`` view, or return the response that takes its place."""
    is_move = request.GET.get(PAGE_PARAMETER) == "move"
    if is_move or _CONNECTING.format(provider) in request.session:
        success_messages.snapshot_links(_load_backend(request, provider))
    if forbidden := reject_prefetch(request):
        return forbidden
    if is_stock:
        set_action(request, request.session.get(_ACTION.format(provider), Action.UNKNOWN))
        languages.activate(request, request.session.get(_LANGUAGE.format(provider)))
        _rewind_partials_if_second_factor_used(_load_backend(request, provider))
    is_for_a_page = PAGE_PARAMETER in request.GET
    return prepare_partial_pipeline(_load_backend(request, provider)) if is_for_a_page else None


def _rewind_partials_if_second_factor_used(backend: Backend) -> None:
    if REQUIRE_TOKEN in backend.strategy.get_pipeline(backend):
        from .stock_backend_otp import rewind_stored_partials  # Loaded only where it is on.

        rewind_stored_partials(backend)


def before_disconnect(
    request: HttpRequest, provider: str, link_id: object, *, ours: bool
) -> HttpResponse | None:
    """Prepare for the ``disconnect`` view. Return a redirect for a GET or another user's form."""
    languages.activate_posted_language(request, request.POST)
    set_action(request, Action.DISCONNECT)
    # A player whose session had expired would come back here with a GET after signing in.
    if request.method == "GET":
        return _redirect_to_accounts_page(request)
    backend = _load_backend(request, provider)
    if not _was_pressed_for_current_user(request, intents.parse_button(request.POST, request.user)):
        add_result_message(backend, messages.ERROR, "user_mismatch")
        return _redirect_to_accounts_page(request)
    if ours or intents.INTENT_FIELD in request.POST:
        own = success_messages.snapshot_links(backend)
        if not any(link_id in (None, link.pk) for link in own):
            add_result_message(backend, messages.INFO, "already finished")
    return None


def _redirect_to_accounts_page(request: HttpRequest) -> HttpResponse:
    return redirect(_accounts_page_url(request) or settings.LOGIN_REDIRECT_URL)


def _load_backend(request: HttpRequest, provider: str) -> Backend:
    from social_django.utils import load_strategy  # Importing it loads the models.

    return backend_classes()[provider](load_strategy(request))
