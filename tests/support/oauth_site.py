"""A site that runs django-oauth-toolkit, at Kart Club's paths. Arguments: a port and a folder."""

import sys

import django
from django.conf import settings
from django.core.management import call_command
from django.http import JsonResponse
from django.urls import include, path

from .. import settings as base

urlpatterns = []


def configure(port, folder):
    values = {name: getattr(base, name) for name in dir(base) if name.isupper()}
    apps = [*base.INSTALLED_APPS, "oauth2_provider"]
    own = {
        "DEBUG": True,
        "ROOT_URLCONF": __name__,
        "INSTALLED_APPS": apps,
        "MIGRATION_MODULES": {app.rpartition(".")[2]: None for app in apps},
        "DATABASES": {"default": base.SQLITE | {"NAME": f"{folder}/db.sqlite3"}},
        "OAUTH2_PROVIDER": {"SCOPES": {"profile": "Who you are"}},
    }
    settings.configure(**values | own)
    django.setup()


def add_kart_club():
    from django.contrib.auth import login
    from django.contrib.auth.models import User
    from oauth2_provider import views
    from oauth2_provider.decorators import protected_resource
    from oauth2_provider.models import Application

    racer = User.objects.create_user("racer")
    Application.objects.create(
        client_id="kart id",
        client_secret="a+b/c%3D=",
        client_type="confidential",
        authorization_grant_type="authorization-code",
        redirect_uris="http://testserver/auth/complete/kartclub/",
        skip_authorization=True,
    )

    def become(request):
        login(request, racer, "django.contrib.auth.backends.ModelBackend")
        return JsonResponse({})

    @protected_resource()
    def me(request):
        user = request.resource_owner
        return JsonResponse({"id": user.pk, "nickname": user.username})

    def api(request):
        reply = me(request)  # The toolkit's decorator says 403 where RFC 6750 says 401.
        return (
            reply
            if reply.status_code == 200
            else JsonResponse({"error": "invalid_token"}, status=401)
        )

    urlpatterns.extend(
        [
            path("become/", become),
            path("api/me", api),
            path("oauth/authorize", views.AuthorizationView.as_view()),
            path("oauth/token", views.TokenView.as_view()),
            path("oauth/revoke", views.RevokeTokenView.as_view()),
            path("", include("tests.urls")),
        ]
    )


if __name__ == "__main__":
    configure(*sys.argv[1:])
    call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
    add_kart_club()
    call_command("runserver", sys.argv[1], use_reloader=False, skip_checks=True)
