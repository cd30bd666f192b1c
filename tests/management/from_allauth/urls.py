from django.urls import include, path

urlpatterns = [
    path("accounts/", include("allauth.urls")),
    path("auth/", include("social_django.urls")),
    path("games/", include("django_gameauth.urls")),
]
