"""Remembers in a cookie which provider a browser has last signed in with."""

from datetime import timedelta

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from .._shared import conf

COOKIE = "gameauth_last_used"
_SIGNING_IN = "gameauth_signing_in_with"


def get_provider(request: HttpRequest) -> str | None:
    """Return the provider's name from the cookie, if the site marks its button."""
    return request.COOKIES.get(COOKIE) if conf.mark_last_used_enabled() else None


def note_sign_in_attempt(request: HttpRequest, provider: str) -> None:
    """Note a callback that may sign a visitor in. For a signed-in user it can only connect."""
    if conf.mark_last_used_enabled() and not request.user.is_authenticated:
        setattr(request, _SIGNING_IN, provider)


def set_cookie_if_signed_in(request: HttpRequest, response: HttpResponse) -> None:
    """Set the cookie if that callback has signed the visitor in."""
    provider = getattr(request, _SIGNING_IN, None)
    # After an error, Django does not save the new session.
    if provider and response.status_code < 500 and request.user.is_authenticated:
        response.set_cookie(
            COOKIE,
            provider,
            max_age=timedelta(days=365),
            path=settings.SESSION_COOKIE_PATH,
            domain=settings.SESSION_COOKIE_DOMAIN,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
