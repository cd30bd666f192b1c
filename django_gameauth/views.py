"""The optional pages. Their content is in the template tags."""

from typing import Any

from django.conf import global_settings, settings
from django.contrib import messages
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required, login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render, resolve_url
from django.utils.decorators import method_decorator
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.http import require_safe
from social_core.utils import sanitize_redirect
from social_django.utils import get_allowed_redirect_hosts

from ._shared import conf


def _page(request: HttpRequest, name: str, **context: Any) -> HttpResponse:
    context |= {"messages": messages.get_messages(request), "user": request.user}
    return render(request, f"django_gameauth/{name}.html", context)


@login_not_required
@never_cache
@require_safe
def login(request: HttpRequest) -> HttpResponse:
    if not request.user.is_authenticated:
        return _page(request, "login")
    onward = sanitize_redirect(list(get_allowed_redirect_hosts(request)), request.GET.get("next"))
    default = settings.LOGIN_REDIRECT_URL
    if default == global_settings.LOGIN_REDIRECT_URL:  # Few sites have that page.
        default = "gameauth:connections"
    default = getattr(settings, "SOCIAL_AUTH_LOGIN_REDIRECT_URL", default)
    return _page(
        request, "login", onward=onward or resolve_url(default), here=request.get_full_path()
    )


@method_decorator(login_not_required, name="dispatch")
class LogoutView(auth_views.LogoutView):
    def get_default_redirect_url(self) -> str:
        return resolve_url(settings.LOGOUT_REDIRECT_URL or "gameauth:login")

    def get_success_url_allowed_hosts(self, request: HttpRequest | None = None) -> set[str]:
        return get_allowed_redirect_hosts(self.request)


@login_required
@never_cache
@require_safe
def connections(request: HttpRequest) -> HttpResponse:
    return _page(request, "connections")


@login_not_required
@never_cache
@csrf_protect
def sandbox(request: HttpRequest, provider: str) -> HttpResponse:
    if not conf.sandbox_active():
        raise Http404
    from .sandbox.views import consent  # Only now, so that production never loads it.

    return consent(request, provider)
