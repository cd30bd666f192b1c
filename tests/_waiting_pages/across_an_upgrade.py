"""test_upgrade.py has a released version call ``begin()``, and today's code call ``finish()``."""

import pickle
import re
from pathlib import Path

from django.contrib.auth import get_user
from django.contrib.auth.models import User
from django.core import mail
from django.test import Client, override_settings
from django.test.utils import setup_test_environment

import django_gameauth
from django_gameauth.testing import Sandbox
from tests.support import steps
from tests.support.pages import approve, form_of, press
from tests.support.stock_backend import sign_in

WAITING = Path("waiting.pickle")
USUAL = steps.pipeline_with(steps.REQUIRE_TOKEN, before="get_username")
SITES = {
    "usual": {},
    "step last": {"SOCIAL_AUTH_PIPELINE": [*steps.DEFAULT_AUTH_PIPELINE, steps.REQUIRE_TOKEN]},
    "step first": {"SOCIAL_AUTH_PIPELINE": [steps.REQUIRE_TOKEN, *steps.DEFAULT_AUTH_PIPELINE]},
    "pause": {"SOCIAL_AUTH_PIPELINE": [*USUAL, steps.CONSENT]},
    "form": {"GAMEAUTH_SIGNUP_FORM": "django_gameauth.forms.SignupForm"},
    "move": {"GAMEAUTH_MOVE_ACCOUNTS": True},
}


def at_the_second_factor(sandbox, client, name, site, provider):
    with override_settings(SOCIAL_AUTH_PIPELINE=USUAL):
        sign_in(sandbox, Client(), provider, name)
    device = User.objects.get(username=name).staticdevice_set.create()
    device.token_set.create(token="abcd2345")
    page = sign_in(sandbox, client, provider, name)
    code = {"otp_device": device.persistent_id, "otp_token": "abcd2345"}
    if site == "pause":
        return press(client, page, "Sign in", **code), "I agree", {}
    return page, "Sign in", code


def at_the_form(sandbox, client, name, site, provider):
    return sign_in(sandbox, client, provider, name), "Sign up", {"email": ""}


def at_the_mailed_code(sandbox, client, name, site, provider):
    page = sign_in(sandbox, client, provider, name)
    page = client.get(press(client, page, "Sign up", email="fox@example.org")["Location"])
    return page, "Confirm", {"code": re.search(r"\b\d{6}\b", mail.outbox[-1].body)[0]}


def at_the_move(sandbox, client, name, site, provider):
    sandbox.sign_in(Client(), provider, "Twin")
    sandbox.sign_in(client, "contentdb", name)
    redirect = client.post(f"/auth/login/{provider}/", {"next": "/cups/"})
    return approve(sandbox, client, provider, redirect, "Twin"), "Move it here", {}


LOGINS = [
    *((at_the_second_factor, site, "trackmania") for site in list(SITES)[:4]),
    *((at_the_second_factor, site, "github") for site in ("usual", "step last", "pause")),
    (at_the_form, "form", "trackmania"),
    (at_the_mailed_code, "form", "trackmania"),
    (at_the_move, "move", "trackmania"),
]


def begin(release):
    assert django_gameauth.__file__.startswith(release)
    setup_test_environment()
    waiting = []
    for number, (wait, site, provider) in enumerate(LOGINS):
        with Sandbox() as sandbox, override_settings(**SITES[site]):
            page, button, typed = wait(sandbox, client := Client(), f"Fox{number}", site, provider)
        form = form_of(page, button)
        url = form["action"] or page.wsgi_request.get_full_path()
        waiting.append((client.cookies, url, form["fields"] | typed))
    WAITING.write_bytes(pickle.dumps(waiting))


def finish():
    setup_test_environment()
    for number, (cookies, url, fields) in enumerate(pickle.loads(WAITING.read_bytes())):
        (wait, site, provider), client = LOGINS[number], Client()
        client.cookies = cookies
        with Sandbox(), override_settings(**SITES[site]):
            response = client.post(url, fields)
        user, is_verified = get_user(client), client.get("/referees/").status_code == 200
        found = (response.get("Location"), user.username, is_verified)
        assert found == ("/cups/", f"Fox{number}", wait is at_the_second_factor), (site, found)
        assert user.social_auth.filter(provider=provider).exists()
    print(f"{len(LOGINS)} finished")
