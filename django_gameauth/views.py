"""The optional pages. Their content is in the template tags."""

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required, login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.http import require_safe

from ._shared import conf


def _page(request: HttpRequest, name: str) -> HttpResponse:
    context = {"messages": messages.get_messages(request), "user": request.user}
    return render(request, f"django_gameauth/{name}.html", context)


@login_not_required
@never_cache
@require_safe
def login(request: HttpRequest) -> HttpResponse:
    return _page(request, "login")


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
