"""Checks that the site's URLs lead players where they have to go."""

from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote, urlsplit

from django.conf import global_settings, settings
from django.core.checks import CheckMessage, Error, Warning
from django.shortcuts import resolve_url
from django.urls import (
    NoReverseMatch,
    Resolver404,
    ResolverMatch,
    get_script_prefix,
    resolve,
    reverse,
)
from django.utils import translation
from social_django.views import NAMESPACE

from .._shared import conf


def has_route(name: str, *arguments: str) -> bool:
    try:
        return bool(getattr(settings, "ROOT_URLCONF", None) and reverse(name, args=arguments))
    except NoReverseMatch:
        return False


def _view_at(url: str) -> ResolverMatch | None:
    path = "/" + unquote(urlsplit(url).path).removeprefix(get_script_prefix()).lstrip("/")
    # Django's middleware redirects to the last three.
    for prefix in ("", f"/{translation.get_language()}"):
        for slash in ("", "/"):
            with suppress(Resolver404):
                return resolve(prefix + path + slash)
    return None


def urls() -> Iterator[CheckMessage]:
    if not has_route(f"{NAMESPACE}:complete", "provider"):
        yield Error(
            "social_django's URLs are not in ROOT_URLCONF.",
            hint='Add path("auth/", include("social_django.urls")) to urlpatterns.',
            id="gameauth.E002",
        )
    elif has_route("gameauth:login") or not conf.sandbox_requested():  # Or E009 says it all.
        yield from _languages()
        yield from _login_url()
        yield from _shadowed_login_page()


def _languages() -> Iterator[CheckMessage]:
    callbacks = set()
    for language, _name in settings.LANGUAGES[:2]:
        with translation.override(language):
            callbacks.add(reverse(f"{NAMESPACE}:complete", args=["provider"]))
    if len(callbacks) > 1:
        yield Warning(
            "ROOT_URLCONF has social_django's URLs inside i18n_patterns(), so each language has "
            "a callback URL of its own, and providers accept only the registered one.",
            hint='Move include("social_django.urls") out of i18n_patterns().',
            id="gameauth.W010",
        )


def _login_url() -> Iterator[CheckMessage]:
    hint = 'Include "django_gameauth.urls" and set LOGIN_URL = "gameauth:login", or name your own '
    hint += "page with {% gameauth_login_buttons %} on it."
    unused = (
        settings.LOGIN_URL == global_settings.LOGIN_URL
        and getattr(settings, "SOCIAL_AUTH_LOGIN_ERROR_URL", None)
        and not has_route("gameauth:connections")
    )
    view = None
    with suppress(NoReverseMatch):
        url = resolve_url(settings.LOGIN_URL)
        if unused or urlsplit(url).netloc:
            return
        view = _view_at(url)
    if view is None:
        yield Warning(
            "LOGIN_URL leads to no page, so a player who cancels or has to sign in gets an error.",
            hint=hint,
            id="gameauth.W012",
        )
    elif view.view_name == f"{NAMESPACE}:begin":
        yield Warning(
            "LOGIN_URL is a provider's route, which takes only a POST, so a visitor who is sent "
            "there gets a 405.",
            hint=hint,
            id="gameauth.W011",
        )


def _shadowed_login_page() -> Iterator[CheckMessage]:
    view = _view_at(reverse("gameauth:login")) if has_route("gameauth:login") else None
    if view and view.func.__module__.startswith("allauth."):
        yield Warning(
            "In ROOT_URLCONF, django-allauth's login page has the same path as ours and hides it.",
            hint='Include "django_gameauth.urls" under another prefix, such as "games/". '
            "To show the buttons on allauth's page, add {% gameauth_login_buttons %} to it.",
            id="gameauth.W013",
        )
