"""Makes sure that a Sign in button never connects an account, and explains a failed login."""

from contextlib import suppress
from typing import Any, cast

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.contrib import messages
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.db import DataError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from social_core.exceptions import AuthCanceled, AuthInputError, SocialAuthBaseException
from social_core.utils import url_add_parameters
from social_django.middleware import ErrorTransport, SocialAuthExceptionMiddleware
from social_django.views import NAMESPACE

from . import providers
from ._shared import languages, rollback, urls
from ._shared.actions import Action, get_action
from ._shared.errors import copy_without_detail, log_error
from ._shared.messages import TAG, for_error
from ._signin import last_used, success_messages, view_hooks
from .backends._provider import GameBackend

__all__ = ["GameAuthExceptionMiddleware"]


class GameAuthExceptionMiddleware(SocialAuthExceptionMiddleware):
    """A subclass of social-django's ``SocialAuthExceptionMiddleware``, whose hooks it keeps."""

    def __call__(self, request: HttpRequest) -> Any:
        if iscoroutinefunction(self.get_response):
            return self._call_async(request)
        response = cast(HttpResponse, self.get_response(request))
        _process_response(request, response)
        return response

    async def _call_async(self, request: HttpRequest) -> object:
        response = await cast(Any, self.get_response(request))
        if hasattr(request, "social_strategy"):  # Other requests are spared the change of thread.
            await sync_to_async(_process_response)(request, response)
        return response

    def process_view(
        self, request: Any, view: object, args: object, kwargs: dict[str, str]
    ) -> HttpResponse | None:
        namespace, _, route = request.resolver_match.view_name.rpartition(":")
        provider = kwargs.get("backend", "")
        if namespace != NAMESPACE or provider not in providers.social_backends():
            return None
        ours = provider in providers.enabled()
        if route == "begin":
            return view_hooks.before_begin(request, provider, is_stock=not ours)
        if route == "complete":
            last_used.note_sign_in_attempt(request, provider)
            return view_hooks.before_complete(request, provider, is_stock=not ours)
        if route.startswith("disconnect"):
            return view_hooks.before_disconnect(
                request, provider, kwargs.get("association_id"), ours=ours
            )
        return None

    def process_exception(self, request: Any, exception: Exception) -> HttpResponse | None:
        if not hasattr(request, "social_strategy"):
            return None
        if isinstance(exception, DataError) and "\0" in "".join(
            request.social_strategy.request_data().values()
        ):
            # social-core looks parameters up before any backend sees them, and PostgreSQL balks.
            exception = AuthInputError(stage="callback")
        if isinstance(exception, SocialAuthBaseException):
            _log_auth_error(getattr(getattr(request, "backend", None), "name", ""), exception)
        if (
            isinstance(exception, AuthCanceled)
            and not self.raise_exception(request, exception)
            and self.get_transport_modes(request) == [ErrorTransport.MESSAGES]
        ):
            # A change of mind is no error, and should not be shown in red.
            with suppress(messages.MessageFailure):
                tags = f"{TAG} {request.backend.name}"
                messages.info(request, self.get_message(request, exception), extra_tags=tags)
                return redirect(self.get_redirect_uri(request, exception))
        return super().process_exception(request, exception)

    def raise_exception(self, request: Any, exception: Exception) -> bool:
        # DEBUG alone does not raise, because its error page would print the client secret.
        backend = getattr(request, "backend", None)
        return bool(request.social_strategy.setting("RAISE_EXCEPTIONS", False, backend=backend))

    def get_message(self, request: Any, exception: Exception) -> str:
        backend = getattr(request, "backend", None)
        # A site's own exception class brings its own words.
        stock = type(exception).__module__ == SocialAuthBaseException.__module__
        if backend and stock and isinstance(exception, SocialAuthBaseException):
            title = backend.get_title(request.social_strategy)
            return for_error(
                exception, title, request=request, association_only=backend.ASSOCIATION_ONLY
            )
        return super().get_message(request, exception)

    def get_redirect_uri(self, request: Any, exception: Exception) -> str:
        url = super().get_redirect_uri(request, exception)
        # social-core checked this value when the attempt began, and will again next time.
        destination = request.session.get(REDIRECT_FIELD_NAME)
        if not url and request.user.is_authenticated:
            # A disconnect leaves nothing in the session.
            is_disconnect = get_action(request) == Action.DISCONNECT
            back = request.POST.get(REDIRECT_FIELD_NAME) if is_disconnect else destination
            if page := urls.connections_url(back):
                return page
        url = url or urls.login_url()
        return url_add_parameters(url, {REDIRECT_FIELD_NAME: destination} if destination else None)


def _process_response(request: HttpRequest, response: HttpResponse) -> None:
    """Repeat rolled-back writes, and set the redirect's language, the cookie and the messages."""
    rollback.repeat_rolled_back_writes()
    url = languages.switched_language(request) and response.get("Location")
    if url and url != request.session.get(REDIRECT_FIELD_NAME):
        response["Location"] = languages.with_language_prefix(request, url)
    last_used.set_cookie_if_signed_in(request, response)
    if hasattr(request, "backend"):
        success_messages.add_messages_for_changed_links(request)


def _log_auth_error(provider: str, error: SocialAuthBaseException) -> None:
    ours = issubclass(providers.social_backends().get(provider, object), GameBackend)
    log_error(provider, error if ours else copy_without_detail(error))
