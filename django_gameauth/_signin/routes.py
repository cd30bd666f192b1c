"""What the middleware does around social-django's routes, for every backend and not only ours."""

from __future__ import annotations

from dataclasses import dataclass

from django.conf import settings
from django.contrib import auth, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from .._accounts.links import display_name
from .._pages.answering import prepare_for_social_core
from .._pages.frame import PAGE_PARAMETER, refuse_forgery
from .._shared import languages
from .._shared.social import backend_classes, links_at, user_id
from .._shared.types import Backend, Link
from .._shared.urls import connections_url, login_url
from . import intents
from .attempts import refuse_prefetch
from .messages import tell
from .steps import REQUIRE_TOKEN

_CONNECTING = "gameauth_connecting"
# For a backend without our mixin, the language of its newest attempt.
_LANGUAGE = "gameauth_language_{}"
_WATCHED = "gameauth_watched"


@dataclass
class _Watched:
    backend: Backend
    links: QuerySet[Link]
    before: set[Link]


def before_begin(request: HttpRequest, provider: str, *, is_stock: bool) -> HttpResponse | None:
    if request.method != "POST":
        return None
    language = languages.follow_button(request, request.POST)
    press = intents.read(request.POST, request.user)
    if press["intent"] == intents.LOGIN and request.user.is_authenticated:
        # Whoever pressed "Sign in" may not be the person who left this session open.
        if refusal := refuse_forgery(request):
            return refusal
        auth.logout(request)
    connecting = press["intent"] and press["intent"] != intents.LOGIN
    if connecting and (press["user"] is None or press["user"] != user_id(request.user)):
        words = _(
            "Nothing was connected, because someone has signed in or out since that page was shown."
        )
        tell(request, messages.ERROR, words, provider)
        return redirect(connections_url() or login_url())
    if connecting:
        request.session[_CONNECTING] = provider
    elif request.session.get(_CONNECTING) == provider:
        del request.session[_CONNECTING]
    if is_stock:
        request.session[_LANGUAGE.format(provider)] = language
    return None


def before_complete(request: HttpRequest, provider: str, *, is_stock: bool) -> HttpResponse | None:
    if request.session.get(_CONNECTING) == provider:
        _watch_links(request, provider)
    if refusal := refuse_prefetch(request):
        return refusal
    if is_stock:
        languages.activate(request, request.session.get(_LANGUAGE.format(provider)))
        _guard_a_stock_backends_pauses(_backend(request, provider))
    is_for_a_page = PAGE_PARAMETER in request.GET
    return prepare_for_social_core(_backend(request, provider)) if is_for_a_page else None


def _guard_a_stock_backends_pauses(backend: Backend) -> None:
    if REQUIRE_TOKEN in backend.strategy.get_pipeline(backend):
        from .stock_backends import lead_older_pauses_back  # Loaded only where it is on.

        lead_older_pauses_back(backend)


def before_disconnect(
    request: HttpRequest, provider: str, *, announce: bool
) -> HttpResponse | None:
    languages.follow_button(request, request.POST)
    if request.method == "GET" or not request.user.is_authenticated:
        # The session has expired. After signing in, the player would come back here with a GET.
        return redirect(connections_url() or settings.LOGIN_REDIRECT_URL)
    if announce or intents.INTENT_FIELD in request.POST:
        _watch_links(request, provider)
    return None


def _backend(request: HttpRequest, provider: str) -> Backend:
    from social_django.utils import load_strategy  # Importing it loads the models.

    return backend_classes()[provider](load_strategy(request))


def _watch_links(request: HttpRequest, provider: str) -> None:
    if request.user.is_authenticated:
        backend = _backend(request, provider)
        links = links_at(backend).filter(user=request.user)
        setattr(request, _WATCHED, _Watched(backend, links, set(links)))


def announce_changes(request: HttpRequest) -> None:
    """Tell the player of each link that this request made or removed."""
    watched: _Watched | None = getattr(request, _WATCHED, None)
    if watched is None:
        return
    backend, after = watched.backend, set(watched.links.all())
    for link in watched.before ^ after:
        if link in after:
            message = _(
                "Your %(provider)s account %(account)s is now connected. You are signed in here "
                "as %(user)s."
            )
            request.session.pop(_CONNECTING, None)
        else:
            message = _("Your %(provider)s account %(account)s has been disconnected.")
        names = {
            "provider": backend.get_title(backend.strategy),
            "account": display_name(link),
            "user": request.user.get_username(),
        }
        tell(request, messages.SUCCESS, message % names, backend.name)
