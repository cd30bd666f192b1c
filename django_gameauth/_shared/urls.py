"""Finds the site's login page, and the view that a URL really leads to."""

from contextlib import suppress
from urllib.parse import unquote, urlencode, urlsplit

from django.conf import global_settings, settings
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.shortcuts import resolve_url
from django.urls import (
    NoReverseMatch,
    Resolver404,
    ResolverMatch,
    URLResolver,
    get_resolver,
    get_script_prefix,
    get_urlconf,
    resolve,
    reverse,
)
from django.utils import translation


def route_name(route: str) -> str:
    """Return the name by which one of our routes is reversed, as ``"gameauth:login"``.

    If an app with an ``app_name`` includes our URLs, its namespace comes first.
    """
    return f"{_find_gameauth_namespace(get_resolver(get_urlconf())) or 'gameauth'}:{route}"


def _find_gameauth_namespace(resolver: URLResolver) -> str | None:
    if "gameauth" in (*resolver.app_dict, *resolver.namespace_dict):
        return "gameauth"
    for outer, (_prefix, included) in resolver.namespace_dict.items():
        if inner := _find_gameauth_namespace(included):
            return f"{outer}:{inner}"
    return None


def resolve_view(url: str) -> ResolverMatch | None:
    """Return the view that a URL leads to, also by way of Django's redirects, or ``None``."""
    path = "/" + unquote(urlsplit(url).path).removeprefix(get_script_prefix()).lstrip("/")
    # Django's middleware redirects to the last three.
    for prefix in ("", f"/{translation.get_language()}"):
        for slash in ("", "/"):
            with suppress(Resolver404):
                return resolve(prefix + path + slash)
    return None


def resolve_unless_catch_all(url: str) -> ResolverMatch | None:
    """Return the URL's view, or ``None`` if that view takes any path, as a CMS's does.

    Such a view does not show that there is a page.
    """
    view, elsewhere = resolve_view(url), resolve_view("/gameauth-no-such/page/")
    return None if view and elsewhere and view.func is elsewhere.func else view


def login_url() -> str:
    """Return the site's own login page, or ours if Django's default for it leads nowhere."""
    is_default = settings.LOGIN_URL == global_settings.LOGIN_URL
    if is_default and not resolve_unless_catch_all(str(settings.LOGIN_URL)):
        with suppress(NoReverseMatch):
            return reverse(route_name("login"))
    return resolve_url(settings.LOGIN_URL)


def connections_url(destination: str | None = None) -> str | None:
    """Return the accounts page, with a link back to where a button's ``next`` leads.

    The page checks that link itself.
    """
    try:
        page = reverse(route_name("connections"))
    except NoReverseMatch:
        return None
    path, _, query = (destination or page).partition("?")
    if path != page:
        query = urlencode({REDIRECT_FIELD_NAME: destination}, safe="/")
    return f"{page}?{query}" if query else page
