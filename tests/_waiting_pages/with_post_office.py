"""test_mail.py runs this in a project whose mail goes through django-post_office."""

import re

from django.contrib.auth import get_user
from django.core import mail
from django.core.management import call_command
from django.test import Client
from post_office.models import Email

from django_gameauth.testing import Sandbox
from tests.support.pages import press


def sign_up():
    mail.outbox = []
    with Sandbox() as sandbox:
        form = sandbox.approve(client := Client(), "trackmania", "Fox")
        for _ in range(12):
            page = client.get(press(client, form, "Sign up", email="fox@example.org")["Location"])
        assert (Email.objects.count(), mail.outbox) == (1, [])
        call_command("send_queued_mail", lockfile="queue")
        press(client, page, "Confirm", code=re.search(r"\b\d{6}\b", mail.outbox[0].body)[0])
    print(f"{get_user(client)}: {get_user(client).email}")
