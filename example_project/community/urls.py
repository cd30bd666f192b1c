from django.contrib import admin
from django.contrib.auth.views import LogoutView
from django.urls import include, path

from . import views

urlpatterns = [
    path("", views.home, name="home"),
    path("profile/", views.profile, name="profile"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("auth/", include("social_django.urls")),
    path("accounts/", include("django_gameauth.urls")),
    path("admin/", admin.site.urls),
]
