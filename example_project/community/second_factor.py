"""Lets a member turn on a second factor, which is a code by mail. It needs django-otp."""

from typing import Any

from django.apps import apps
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from . import demo


def is_offered(user: Any) -> bool:
    return apps.is_installed("django_otp") and bool(user.email)


def is_on(user: Any) -> bool:
    return is_offered(user) and user.emaildevice_set.exists()


@login_required
@require_POST
def switch(request: HttpRequest) -> HttpResponse:
    if not is_offered(request.user):
        raise Http404
    if request.POST.get("turn") == "on":
        request.user.emaildevice_set.get_or_create(name="Email")
        demo.last_mail.pop(request.user.email, None)  # The sign-up's code is of no use here.
    else:
        request.user.emaildevice_set.all().delete()
    return redirect("profile")
