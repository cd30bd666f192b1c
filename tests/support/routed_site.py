"""A site whose router sends users and social-auth to a second database."""

import io

import django
from django.conf import settings
from django.core.management import call_command
from django.test import Client

from .. import settings as base

ROUTED = ("social_django", "auth", "contenttypes", "admin", "own_links")


class Router:
    def db_for_read(self, model, **hints):
        return "people" if model._meta.app_label in ROUTED else "default"

    db_for_write = db_for_read

    def allow_relation(self, first, second, **hints):
        return True

    def allow_migrate(self, db, app_label, **hints):
        return (db == "people") == (app_label in ROUTED)


def main():
    database = {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}
    own = {
        "DATABASES": {"default": dict(database), "people": dict(database)},
        "DATABASE_ROUTERS": [Router()],
        "ALLOWED_HOSTS": ["testserver"],
        "INSTALLED_APPS": [app for app in base.INSTALLED_APPS if app != "tests.own_links"],
    }
    settings.configure(**{name: getattr(base, name) for name in dir(base) if name.isupper()} | own)
    django.setup()
    from django.contrib.auth.models import User

    from django_gameauth.models import GameAccount, Grant
    from django_gameauth.testing import Sandbox

    for name in settings.DATABASES:
        call_command("migrate", database=name, verbosity=0)
    with Sandbox() as gameauth:
        account = gameauth.sign_in(Client(), "trackmania")
        gameauth.expire_token(account)
        account.sync_profile()
        account.save()
        account.refresh_from_db()
        assert GameAccount.objects.get().token_state == "valid"
        call_command("gameauth_reencrypt", stdout=io.StringIO())
        admin = Client()
        admin.force_login(User.objects.create_superuser("boss"))
        assert Grant.objects.using("people").count() == 1
        admin.post(f"/admin/django_gameauth/gameaccount/{account.pk}/delete/", {"post": "yes"})
    print(GameAccount.objects.count(), Grant.objects.using("people").count())


if __name__ == "__main__":
    main()
