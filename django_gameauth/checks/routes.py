"""Checks that the site's URLs lead players where they have to go."""

from collections.abc import Iterator
from contextlib import suppress
from inspect import unwrap
from urllib.parse import urlsplit

from django.conf import global_settings, settings
from django.core.checks import CheckMessage, Error, Warning
from django.shortcuts import resolve_url
from django.urls import NoReverseMatch, ResolverMatch, reverse
from django.utils import translation
from social_django.views import NAMESPACE

from .. import providers
from .._shared import conf
from .._shared.urls import resolve_view, route_name

_REDIRECT_SETTINGS = (
    *("LOGIN_REDIRECT_URL", "LOGOUT_REDIRECT_URL"),
    *("SOCIAL_AUTH_LOGIN_REDIRECT_URL", "SOCIAL_AUTH_LOGIN_ERROR_URL"),
)


def has_route(name: str, *arguments: str) -> bool:
    try:
        return bool(getattr(settings, "ROOT_URLCONF", None) and reverse(name, args=arguments))
    except NoReverseMatch:
        return False


def has_own_route(route: str, *arguments: str) -> bool:
    has_urls = bool(getattr(settings, "ROOT_URLCONF", None))
    return has_urls and has_route(route_name(route), *arguments)


def how_to_silence(check: str) -> str:
    """Return the advice for a site whose routes are where the check cannot look."""
    return (
        f'If those routes are in another URLconf, as with django-hosts, add "gameauth.{check}" to '
        "SILENCED_SYSTEM_CHECKS."
    )


def urls() -> Iterator[CheckMessage]:
    """Check that the URLconf and the redirect settings lead to the pages that a login needs."""
    if not has_route(f"{NAMESPACE}:complete", "provider"):
        yield Error(
            "social_django's URLs are not in ROOT_URLCONF.",
            hint='Add path("auth/", include("social_django.urls")) to urlpatterns. If an app with '
            'an app_name includes them, set SOCIAL_AUTH_URL_NAMESPACE = "that_name:social". '
            + how_to_silence("E002"),
            id="gameauth.E002",
        )
    elif has_own_route("login") or not conf.sandbox_requested():  # Else E009 reports it.
        yield from _check_i18n_callback()
        yield from _check_login_url()
        yield from _check_redirect_urls()
        yield from _check_shadowed_routes()


def _check_i18n_callback() -> Iterator[CheckMessage]:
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


def _check_login_url() -> Iterator[CheckMessage]:
    hint = f'Include "django_gameauth.urls" and set LOGIN_URL = "{route_name("login")}", or name '
    hint += "your own page with {% gameauth_login_buttons %} on it."
    unused = (
        settings.LOGIN_URL == global_settings.LOGIN_URL
        and getattr(settings, "SOCIAL_AUTH_LOGIN_ERROR_URL", None)
        and not has_own_route("connections")
    )
    view = None
    with suppress(NoReverseMatch):
        url = resolve_url(settings.LOGIN_URL)
        if unused or urlsplit(url).netloc:
            return
        view = resolve_view(url)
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


def _check_redirect_urls() -> Iterator[CheckMessage]:
    for setting in _REDIRECT_SETTINGS:
        name = getattr(settings, setting, None)
        if isinstance(name, str) and name.startswith("gameauth:") and not has_route(name):
            route = name.removeprefix("gameauth:")
            yield Warning(
                f"{setting} is {name!r}, but no route has that name, so players get a 500.",
                hint=f'Set it to "{route_name(route)}".'
                if has_own_route(route)
                else 'Check its spelling, and include "django_gameauth.urls".',
                id="gameauth.W039",
            )


def _needed_routes() -> Iterator[tuple[str, tuple[str, ...]]]:
    for provider in providers.enabled():
        for route in ("begin", "complete", "disconnect"):
            yield f"{NAMESPACE}:{route}", (provider,)
        yield f"{NAMESPACE}:disconnect_individual", (provider, "1")
        if conf.sandbox_requested():
            yield route_name("sandbox"), (provider,)
    for route in ("login", "logout", "connections", "session"):
        yield route_name(route), ()
    if conf.openplanet_secret():
        yield route_name("openplanet"), ()


def _view_serves_route(view: ResolverMatch, name: str) -> bool:
    """Return whether this view does the route's job.

    A site may wrap one of these views, and any view that signs out will do.
    """
    if view.view_name == name or (name == route_name("logout") and "logout" in view.view_name):
        return True
    module = getattr(unwrap(view.func), "__module__", "")
    return module in ("social_django.views", "django_gameauth.views")


def _check_shadowed_routes() -> Iterator[CheckMessage]:
    hidden: dict[tuple[str, str], dict[str, str]] = {}
    for name, arguments in _needed_routes():
        url = reverse(name, args=arguments) if has_route(name, *arguments) else None
        if url and (view := resolve_view(url)) and not _view_serves_route(view, name):
            ours = "django_gameauth.urls" if "gameauth:" in name else "social_django.urls"
            hidden.setdefault((_describe_view(view), ours), {}).setdefault(name, url)
    for (view_name, ours), urls in hidden.items():
        if view_name.startswith("allauth.") and route_name("login") in urls:
            yield Warning(
                "In ROOT_URLCONF, django-allauth's login page has the same path as ours and hides "
                "it.",
                hint='Include "django_gameauth.urls" under another prefix, such as "games/". '
                "To show the buttons on allauth's page, add {% gameauth_login_buttons %} to it.",
                id="gameauth.W013",
            )
        else:
            yield Warning(
                f"In ROOT_URLCONF, {view_name} hides {', '.join(urls.values())}.",
                hint=f'Move include("{ours}") above that route, or give it another prefix.',
                id="gameauth.W025",
            )


def _describe_view(view: ResolverMatch) -> str:
    code = getattr(view.func, "view_class", view.func)
    name = getattr(code, "__qualname__", type(code).__qualname__)
    return f"{code.__module__}.{name} (at {view.route!r})"
