from django.contrib import admin
from django.db import transaction
from django.http import HttpResponse
from django.urls import include, path

from django_gameauth.models import GameAccount


@transaction.non_atomic_requests
async def whoami(request):
    return HttpResponse(str(await request.auser()))


def refresh_then_fail(request):
    GameAccount.objects.for_user(request.user).get().get_access_token()
    raise RuntimeError("The view failed.")


urlpatterns = [
    path("auth/", include("social_django.urls")),
    path("accounts/", include("django_gameauth.urls")),
    path("admin/", admin.site.urls),
    path("whoami/", whoami),
    path("refresh-then-fail/", refresh_then_fail),
]
