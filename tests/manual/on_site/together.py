"""A reader's visits to a project that has followed every guide. Each prints what they see."""

import re

from django.contrib.auth.models import Group, User
from django.core import mail
from django.test import Client
from django.test.utils import setup_test_environment

from tests.support.pages import form_of, press
from tests.support.scripted import messages_of, signed_in

setup_test_environment()  # For the test client's host name, and for the mail.


def approve(client, start, provider, **typed):
    """Go through the sandbox's own page, and return the reply to the callback."""
    login = client.get(start, follow=True)
    consent = client.get(press(client, login, f"Sign in with {provider}")["Location"])
    return client.get(press(client, consent, "Approve", action="approve", **typed)["Location"])


def sign_in_as_in_the_tutorial():
    approve(client := Client(enforce_csrf_checks=True), "/", "Trackmania", player="Turbo.Fox-42")
    print(re.search("Hello.*\\.", client.get("/").text)[0])


def sign_in_with_everything_on(backup_code):
    client = Client(enforce_csrf_checks=True)
    page = approve(client, "/referees/", "Trackmania", player="Turbo.Fox-42")
    who, members = "someone" if signed_in(client) else "nobody", Group.objects.get().user_set
    print(f"Before the code: {who} is signed in, and Organisers has {members.count()} members.")
    device = User.objects.get().staticdevice_set.get()
    reply = press(client, page, "Sign in", otp_device=device.persistent_id, otp_token=backup_code)
    for url in (reply["Location"], "/organisers/", "/favourites/"):
        print(client.get(url).text)
    print(*messages_of(approve(Client(), "/", "ContentDB", typed="Spammer", rank="banned")))
    print("The admin leads to", client.get("/admin/", follow=True).wsgi_request.path)
    (unverified := Client()).force_login(device.user, "django.contrib.auth.backends.ModelBackend")
    page = unverified.get("/account/two_factor/backup/tokens/", follow=True)
    print("A page that needs a code leads to", page.wsgi_request.path)
    sign_up()


def sign_up():
    from captcha.models import CaptchaStore

    page = approve(client := Client(), "/", "Trackmania", typed="Newcomer")
    puzzle = CaptchaStore.objects.get(hashkey=form_of(page, "Sign up")["fields"]["captcha_0"])
    answers = {"email": "new@example.org", "terms": "on", "newsletter": "on"}
    page = client.get(
        press(client, page, "Sign up", captcha_1=puzzle.response, **answers)["Location"]
    )
    press(client, page, "Confirm", code=re.search(r"\d{6}", mail.outbox[0].body)[0])
    user = User.objects.get(emailaddress__email="new@example.org", emailaddress__verified=True)
    groups = " and ".join(sorted(user.groups.values_list("name", flat=True)))
    print(f"{user} is in {groups}, and allauth knows their address.")
