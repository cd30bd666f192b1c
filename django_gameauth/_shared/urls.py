"""Finds the site's login page, and the view that a URL really leads to."""

from contextlib import suppress
from urllib.parse import unquote, urlsplit

from django.conf import global_settings, settings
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


def view_at(url: str) -> ResolverMatch | None:
    path = "/" + unquote(urlsplit(url).path).removeprefix(get_script_prefix()).lstrip("/")
    # Django's middleware redirects to the last three.
    for prefix in ("", f"/{translation.get_language()}"):
        for slash in ("", "/"):
            with suppress(Resolver404):
                return resolve(prefix + path + slash)
    return None


def page_at(url: str) -> ResolverMatch | None:
    """The view, unless it takes any path, as a CMS's does. That says nothing about a page."""
    view, elsewhere = view_at(url), view_at("/gameauth-no-such/page/")
    return None if view and elsewhere and view.func is elsewhere.func else view


def login_url() -> str:
    """The site's own login page, or ours if Django's default for it leads nowhere."""
    if settings.LOGIN_URL == global_settings.LOGIN_URL and not page_at(str(settings.LOGIN_URL)):
        with suppress(NoReverseMatch):
            return reverse("gameauth:login")
    return resolve_url(settings.LOGIN_URL)


def connections_url() -> str | None:
    with suppress(NoReverseMatch):
        return reverse("gameauth:connections")
    return None
