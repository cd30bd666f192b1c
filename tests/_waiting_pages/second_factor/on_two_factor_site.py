"""test_devices.py runs these on a site that has django-two-factor-auth's phones and keys."""

import re

import pytest
from django.contrib.auth.models import Group
from django.core import checks
from django.test import Client
from django.utils import timezone

from tests.support.pages import press
from tests.support.scripted import signed_in

sent = []


class Gateway:
    def send_sms(self, device, token):
        if device.name == "Broken":
            raise OSError(f"Could not send {token} to {device.number}.")
        sent.append(token)


@pytest.fixture
def user(gameauth, settings):
    settings.TWO_FACTOR_SMS_GATEWAY = f"{__name__}.Gateway"
    sent.clear()
    return gameauth.sign_in(Client(), "trackmania", "Fox").user


@pytest.fixture
def phone(user):
    return user.phonedevice_set.create(name="Phone", number="+12025550123", method="sms")


@pytest.fixture
def key(user):
    return user.webauthn_keys.create(name="Key", sign_count=0)


@pytest.fixture
def answer(gameauth, client):
    def answer(device, **typed):
        page = gameauth.approve(client, "trackmania", "Fox")
        return press(client, page, "Sign in", otp_device=device.persistent_id, **typed)

    return answer


def test_a_text_message(client, phone, answer):
    assert 'role="status">A code is on its way.' in answer(phone, otp_challenge="1").text
    answer(phone, otp_token=sent[0])
    assert client.get("/referees/").status_code == 200


def test_a_throttled_phone_sends_nothing_and_says_so(phone, answer, monkeypatch):
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)
    for _ in range(10):
        phone.throttle_increment()
    assert ("try again in 9 minutes" in answer(phone, otp_challenge="1").text, sent) == (True, [])


def test_the_menu_tells_backup_devices_apart(gameauth, client, user):
    user.staticdevice_set.create(name="backup")
    user.phonedevice_set.create(name="backup", number="+12025550123", method="sms")
    user.phonedevice_set.create(name="backup", number="+12025550188", method="call")
    user.totpdevice_set.create(name="default")
    page = gameauth.approve(client, "trackmania", "Fox").text
    assert re.findall(r"<option[^>]*>([^<]*)", page) == [
        "Authenticator app",
        "Text message to …0123",
        "Call to …0188",
        "Backup codes",
    ]


def test_a_user_who_has_only_a_phone_is_told_of_the_button(gameauth, client, phone):
    page = gameauth.approve(client, "trackmania", "Fox").text
    assert "Press “Send me a code”, and then enter the code that you get." in page


def test_a_failure_to_send_is_logged_without_the_code_or_number(phone, answer, caplog):
    phone.name = "Broken"
    phone.save()
    assert "could not be sent" in answer(phone, otp_challenge="1").text
    assert caplog.messages == ["A code could not be sent: OSError"]


def test_only_a_key(gameauth, client, key):
    page = gameauth.approve(client, "trackmania", "Fox")
    assert "protected by a security key, which this page cannot use" in page.text
    assert "otp_token" not in page.text
    press(client, page, "Cancel", otp_device=key.persistent_id, otp_token="0")
    assert not signed_in(client)


def test_a_key_and_a_phone(gameauth, client, key, phone):
    page = gameauth.approve(client, "trackmania", "Fox").text
    assert "This page cannot use your security key." in page
    assert (phone.persistent_id in page, key.persistent_id in page) == (True, False)


def test_no_key(gameauth, client, phone):
    assert "security key" not in gameauth.approve(client, "trackmania", "Fox").text


def test_a_check_warns_of_keys(settings):
    settings.DEBUG = True
    (warning,) = checks.run_checks(tags=["gameauth"])
    assert (warning.id, "WebauthnDevice" in warning.msg) == ("gameauth.W031", True)


def test_django_otps_admin_says_why_a_user_is_turned_away(gameauth, client):
    assert "You are signed in" not in client.get("/admin/", follow=True).text
    gameauth.sign_in(client, "trackmania", "Fox")
    assert "You are signed in as Fox, but" in client.get("/admin/", follow=True).text


def test_a_password_login_at_django_otps_admin(client, admin_user):
    device = admin_user.staticdevice_set.create()
    device.token_set.create(token="abcd2345")
    page = client.get("/admin/", follow=True)
    assert "Sign in with Trackmania" in page.text
    page = press(client, page, "Username", username="admin", password="password")
    assert 'name="otp_token"' in page.text
    code = {"otp_device": device.persistent_id, "otp_token": "abcd2345", "otp_challenge": ""}
    press(client, page, "Username", password="password", **code)
    assert client.get("/admin/").status_code == 200


def find_the_clan(**kwargs):
    return {"clan": Group.objects.using("game").create(pk=1, name="Owls")}


def note_the_clan(clan, strategy, **kwargs):
    strategy.session_set("clan", clan.name)


@pytest.mark.django_db(databases="__all__")
def test_a_steps_instance_comes_back_from_its_own_database(gameauth, client, user, settings):
    Group.objects.create(pk=1, name="Admins")
    device = user.staticdevice_set.create()
    device.token_set.create(token="abcd2345")
    first, last = (f"{__name__}.{step}_the_clan" for step in ("find", "note"))
    settings.SOCIAL_AUTH_PIPELINE = [first, *settings.SOCIAL_AUTH_PIPELINE, last]
    page = gameauth.approve(client, "trackmania", "Fox")
    press(client, page, "Sign in", otp_device=device.persistent_id, otp_token="abcd2345")
    assert client.session["clan"] == "Owls"
