from django.urls import path

from . import views

app_name = "gameauth"

urlpatterns = [
    path("login/", views.login, name="login"),
    path("logout/", views.LogoutView.as_view(), name="logout"),
    path("connections/", views.connections, name="connections"),
    path("session/", views.session, name="session"),
    path("openplanet/", views.openplanet, name="openplanet"),
    path("sandbox/<str:provider>/", views.sandbox, name="sandbox"),
]
