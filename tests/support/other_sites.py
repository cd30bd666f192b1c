"""Sites with apps that the other tests do without. Each runs in a process of its own."""

import sys

import django
from django.conf import settings
from django.core import checks
from django.core.management import call_command
from django.test import Client
from django.test.utils import setup_test_environment

from .. import settings as base


def start(apps, **own):
    everything = [*base.INSTALLED_APPS, *apps]
    own |= {
        "INSTALLED_APPS": everything,
        "DATABASES": {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
        "MIGRATION_MODULES": {app.rpartition(".")[2]: None for app in everything},
    }
    settings.configure(**{name: getattr(base, name) for name in dir(base) if name.isupper()} | own)
    django.setup()
    setup_test_environment()
    call_command("migrate", run_syncdb=True, verbosity=0)


def device_grant():
    from docs.examples.device_settings import OAUTH2_PROVIDER

    start(
        ["oauth2_provider"],
        OAUTH2_PROVIDER=OAUTH2_PROVIDER,
        ROOT_URLCONF="docs.examples.device_urls",
    )
    from oauth2_provider.models import Application

    from django_gameauth.testing import Sandbox

    from .pages import approve, form_of, press

    grant_type = "urn:ietf:params:oauth:grant-type:device_code"
    Application.objects.create(
        client_id="mod", client_type="public", authorization_grant_type=grant_type
    )
    game, browser = Client(), Client()

    def post(path, **form):
        body = "&".join(f"{name}={value}" for name, value in form.items())
        return game.post(path, f"client_id=mod&{body}", "application/x-www-form-urlencoded").json()

    codes = post("/o/device-authorization/", scope="profile")
    poll = {"grant_type": grant_type, "device_code": codes["device_code"]}
    assert post("/o/token/", **poll)["error"] == "authorization_pending"
    with Sandbox() as gameauth:
        login = browser.get("/o/device/", follow=True)
        back = approve(gameauth, browser, "contentdb", press(browser, login, "ContentDB"), "Moss")
    assert form_of(browser.get(back["Location"]), "Verify")
    confirmation = browser.post(back["Location"], {"user_code": codes["user_code"]})["Location"]
    browser.post(confirmation, {"action": "accept"})
    token = post("/o/token/", **poll)["access_token"]
    assert game.get("/api/me/").status_code == 403
    print(game.get("/api/me/", headers={"Authorization": f"Bearer {token}"}).text)


def allauth():
    start(
        ["allauth", "allauth.account"],
        ROOT_URLCONF="docs.examples.allauth_urls",
        MIDDLEWARE=[*base.MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"],
        TEMPLATES=[base.TEMPLATES[0] | {"DIRS": ["docs/examples/templates"]}],
    )
    from django_gameauth.testing import Sandbox

    from .pages import approve, press

    assert checks.run_checks(tags=["gameauth"]) == []
    browser = Client()
    page = browser.get("/accounts/login/?next=/cups/")
    assert 'type="password"' in page.text
    with Sandbox() as gameauth:
        print(
            approve(gameauth, browser, "elyby", press(browser, page, "Ely.by"), "Fox")["Location"]
        )


if __name__ == "__main__":
    globals()[sys.argv[1]]()
