"""Lets a member turn on a second factor, which is a code by mail. It needs django-otp."""

from typing import Any

from django.apps import apps
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.views.decorators.http import require_POST


def is_offered(user: Any) -> bool:
    return apps.is_installed("django_otp") and bool(user.email)


def is_on(user: Any) -> bool:
    return is_offered(user) and user.emaildevice_set.exists()


def awaits_a_code(user: Any) -> bool:
    """Return whether a code was mailed to the user, and can still be entered."""
    return user.emaildevice_set.filter(token__isnull=False, valid_until__gt=timezone.now()).exists()


@login_required
@require_POST
def switch(request: HttpRequest) -> HttpResponse:
    if not is_offered(request.user):
        raise Http404
    if request.POST.get("turn") == "on":
        request.user.emaildevice_set.get_or_create(name="Email")
    else:
        request.user.emaildevice_set.all().delete()
    return redirect("profile")
