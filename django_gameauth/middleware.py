"""Turns a failed sign-in into a message on the login page."""

from contextlib import suppress
from typing import Any

from django.conf import global_settings, settings
from django.contrib import messages
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.db import DataError
from django.http import HttpResponse
from django.shortcuts import redirect, resolve_url
from django.urls import NoReverseMatch, reverse
from social_core.exceptions import AuthCanceled, AuthInputError, SocialAuthBaseException
from social_core.utils import url_add_parameters
from social_django.middleware import ErrorTransport, SocialAuthExceptionMiddleware

from ._signin.messages import for_error

__all__ = ["GameAuthExceptionMiddleware"]


class GameAuthExceptionMiddleware(SocialAuthExceptionMiddleware):
    def process_exception(self, request: Any, exception: Exception) -> HttpResponse | None:
        if not hasattr(request, "social_strategy"):
            return None
        if isinstance(exception, DataError) and "\0" in "".join(
            request.social_strategy.request_data().values()
        ):
            # social-core looks parameters up before any backend sees them, and PostgreSQL balks.
            exception = AuthInputError(stage="callback")
        if (
            isinstance(exception, AuthCanceled)
            and not self.raise_exception(request, exception)
            and self.get_transport_modes(request) == [ErrorTransport.MESSAGES]
        ):
            # A change of mind is no error, and should not be shown in red.
            with suppress(messages.MessageFailure):
                tags = f"social-auth {request.backend.name}"
                messages.info(request, self.get_message(request, exception), extra_tags=tags)
                return redirect(self.get_redirect_uri(request, exception))
        return super().process_exception(request, exception)

    def raise_exception(self, request: Any, exception: Exception) -> bool:
        # Not under DEBUG either: its error page would print the client secret.
        backend = getattr(request, "backend", None)
        return bool(request.social_strategy.setting("RAISE_EXCEPTIONS", False, backend=backend))

    def get_message(self, request: Any, exception: Exception) -> str:
        backend = getattr(request, "backend", None)
        # A site's own exception class brings its own words.
        stock = type(exception).__module__ == SocialAuthBaseException.__module__
        if backend and stock and isinstance(exception, SocialAuthBaseException):
            return for_error(exception, backend.get_title(request.social_strategy))
        return super().get_message(request, exception)

    def get_redirect_uri(self, request: Any, exception: Exception) -> str:
        url = super().get_redirect_uri(request, exception)
        if not url and request.user.is_authenticated:
            with suppress(NoReverseMatch):
                return reverse("gameauth:connections")
        url = url or _login_url()
        # social-core checked this value when the attempt began, and will again next time.
        destination = request.session.get(REDIRECT_FIELD_NAME)
        return url_add_parameters(url, {REDIRECT_FIELD_NAME: destination} if destination else None)


def _login_url() -> str:
    if settings.LOGIN_URL == global_settings.LOGIN_URL:
        with suppress(NoReverseMatch):
            return reverse("gameauth:login")
    return resolve_url(settings.LOGIN_URL)
