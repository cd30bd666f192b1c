from django.contrib import admin
from django.urls import include, path

from . import demo, leaderboard, organiser, plugin, second_factor, views

urlpatterns = [
    path("", views.home, name="home"),
    path("profile/", views.profile, name="profile"),
    path("profile/second-factor/", second_factor.switch, name="second-factor"),
    path("members/<int:pk>/", views.member, name="member"),
    path("leaderboard/", leaderboard.leaderboard, name="leaderboard"),
    path("cups/", organiser.cups, name="cups"),
    path("api/times/", plugin.submit_time),
    path("enter-admin/", demo.enter_admin, name="enter-admin"),
    path("auth/", include("social_django.urls")),
    path("accounts/", include("django_gameauth.urls")),
    path("admin/", admin.site.urls),
]
