"""A site with a view for verified users, and the player's part at the page."""

import html
import re
import time

from django.contrib.auth import login
from django.http import HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from django_otp.decorators import otp_required
from django_otp.oath import TOTP
from social_core.actions import do_complete
from social_django.utils import psa

from ... import urls
from ...support.pages import press
from ...support.scripted import signed_in

OURS, STOCK = "trackmania", "github"


@csrf_exempt
@psa("social:complete")
def own_callback(request, backend):
    """A site's own view, which lacks the CSRF check that social-django's has."""
    return do_complete(request.backend, lambda _, user, link: login(request, user), request.user)


urlpatterns = [
    *urls.urlpatterns,
    path("referees/", otp_required(lambda request: HttpResponse("Welcome."))),
    path("own/<backend>/", own_callback),
]


def code_of(device):
    generator = TOTP(device.bin_key)
    generator.time = time.time()  # By itself, it would read the real clock.
    return f"{generator.token():06}"


def enter(client, page, device, token=None, **more):
    typed = {"otp_device": device.persistent_id, "otp_token": token or code_of(device)}
    return press(client, page, "Sign in", **typed, **more)


def is_asked(client, page):
    return "One more step" in page.text and not signed_in(client)


def is_verified(client):
    return client.get("/referees/").status_code == 200


def failures(device):
    device.refresh_from_db()
    return device.throttling_failure_count


def backup_codes(user, *codes):
    device = user.staticdevice_set.create(name="backup")
    for code in codes:
        device.token_set.create(token=code)
    return device


def alert(page):
    return html.unescape(re.search(r'role="alert">([^<]*)', page.text)[1])


def menu(page):
    return [html.unescape(entry) for entry in re.findall(r"<option[^>]*>([^<]*)", page.text)]
