"""What the middleware does around social-django's routes, for every backend and not only ours."""

from contextlib import suppress
from typing import Any

from django.conf import global_settings, settings
from django.contrib import auth, messages
from django.http import HttpResponse
from django.shortcuts import redirect, resolve_url
from django.urls import NoReverseMatch, reverse
from django.utils.translation import gettext as _

from . import intents
from .attempts import refuse_prefetch
from .links import name_of
from .pending import refuse_forgery

_CONNECTING = "gameauth_connecting"


def login_url() -> str:
    if settings.LOGIN_URL == global_settings.LOGIN_URL:
        with suppress(NoReverseMatch):
            return reverse("gameauth:login")
    return resolve_url(settings.LOGIN_URL)


def connections_url() -> str | None:
    with suppress(NoReverseMatch):
        return reverse("gameauth:connections")
    return None


def before_begin(request: Any, provider: str) -> HttpResponse | None:
    if request.method != "POST":
        return None
    press = intents.read(request.POST, request.user)
    if press["intent"] == intents.LOGIN and request.user.is_authenticated:
        # Whoever pressed "Sign in" may not be the person who left this session open.
        if refusal := refuse_forgery(request):
            return refusal
        auth.logout(request)
    connecting = press["intent"] and press["intent"] != intents.LOGIN
    if connecting and (press["user"] is None or press["user"] != intents.user_id(request.user)):
        message = _("Nothing was connected, because you are no longer signed in as that user.")
        messages.error(request, message, fail_silently=True)
        return redirect(connections_url() or login_url())
    if connecting:
        request.session[_CONNECTING] = provider
    elif request.session.get(_CONNECTING) == provider:
        del request.session[_CONNECTING]
    return None


def before_complete(request: Any, provider: str) -> HttpResponse | None:
    if request.session.get(_CONNECTING) == provider:
        _watch_links(request, provider)
    return refuse_prefetch(request)


def before_disconnect(request: Any, provider: str, *, announce: bool) -> HttpResponse | None:
    if request.method == "GET" or not request.user.is_authenticated:
        # The session had expired. Signing in would lead back here, where only a POST will do.
        return redirect(connections_url() or settings.LOGIN_REDIRECT_URL)
    if announce or intents.INTENT_FIELD in request.POST:
        _watch_links(request, provider)
    return None


def _watch_links(request: Any, provider: str) -> None:
    from social_django.utils import load_strategy

    if request.user.is_authenticated:
        links: Any = load_strategy(request).storage.user
        rows = links.get_social_auth_for_user(request.user, provider)
        request.gameauth_links_before = (rows, set(rows))


def is_watched(request: Any) -> bool:
    return hasattr(request, "gameauth_links_before") and hasattr(request, "backend")


def announce_changes(request: Any) -> None:
    """Name both the account and the user of each link that this request made or removed."""
    rows, before = request.gameauth_links_before
    after = set(rows.all())
    for link in before ^ after:
        if link in after:
            message = _("The %(provider)s account %(account)s is now connected to %(user)s.")
            request.session.pop(_CONNECTING, None)
        else:
            message = _("The %(provider)s account %(account)s is no longer connected to %(user)s.")
        names = {
            "provider": request.backend.get_title(request.social_strategy),
            "account": name_of(link),
            "user": request.user.get_username(),
        }
        messages.success(request, message % names, fail_silently=True)
