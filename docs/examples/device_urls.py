from django.http import JsonResponse
from django.urls import include, path
from oauth2_provider.decorators import protected_resource
from oauth2_provider.urls import base_urlpatterns

from django_gameauth.models import GameAccount


@protected_resource(scopes=["profile"])
def me(request):
    user = request.resource_owner
    accounts = {account.provider: account.uid for account in GameAccount.objects.for_user(user)}
    return JsonResponse({"username": user.get_username(), "accounts": accounts})


urlpatterns = [
    path("auth/", include("social_django.urls")),
    path("accounts/", include("django_gameauth.urls")),
    # Without the management pages, on which any user could register an application.
    path("o/", include((base_urlpatterns, "oauth2_provider"))),
    path("api/me/", me),
]
