import socket

import django
import pytest
from django.core import checks
from django.db import connection
from django.test import Client
from django_otp.oath import totp
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

from tests.support.pages import press
from tests.support.scripted import signed_in

STEP = "django_gameauth.contrib.otp.require_token"


@pytest.fixture(
    autouse=True,
    params=[False, pytest.param(True, marks=pytest.mark.django_db(transaction=True))],
    ids=["autocommit", "atomic"],
)
def _transactions(request, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", request.param)


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@pytest.fixture
def device(gameauth):
    user = gameauth.sign_in(browser := Client(), "trackmania", "Fox").user
    gameauth.sign_in(browser, "contentdb", "Fox")
    return user.totpdevice_set.create(name="default")


@pytest.fixture
def page(gameauth, client, device):
    page = gameauth.approve(client, "trackmania", "Fox", next="/referees/")
    assert ("One more step" in page.text, signed_in(client)) == (True, False)
    return page


def enter(client, page, device, token=None):
    token = token or f"{totp(device.bin_key):06}"
    return press(client, page, "Sign in", otp_device=device.persistent_id, otp_token=token)


def is_verified(client):
    return client.get("/referees/").status_code == 200


def test_the_session_ends_up_verified(client, page, device):
    code = f"{totp(device.bin_key):06}"
    assert enter(client, page, device, f"{code[:3]} {code[3:]}")["Location"] == "/referees/"
    assert is_verified(client)
    assert client.get("/account/two_factor/backup/tokens/").status_code == 200


def test_a_user_without_a_device_is_told_why(gameauth):
    gameauth.sign_in(browser := Client(), "trackmania", "Owl")
    page = browser.get("/referees/")
    assert (page.status_code, "needs a login with a second factor" in page.text) == (403, True)


def test_a_backup_token_works_once(gameauth, client, page, device):
    backup = device.user.staticdevice_set.create(name="backup")
    backup.token_set.create(token="abcd2345")
    enter(client, page, backup, "abcd2345")
    enter(other := Client(), gameauth.approve(other, "trackmania", "Fox"), backup, "abcd2345")
    assert (is_verified(client), signed_in(other)) == (True, False)


@pytest.mark.parametrize(
    ("pipeline", "found"),
    [(None, []), (DEFAULT_AUTH_PIPELINE, ["W026"]), ([STEP, *DEFAULT_AUTH_PIPELINE], [])],
)
def test_the_checks(settings, pipeline, found):
    settings.DEBUG = True
    if pipeline:
        settings.SOCIAL_AUTH_CONTENTDB_PIPELINE = pipeline
    ids = [message.id[-4:] for message in checks.run_checks(tags=["gameauth"])]
    assert [check for check in ids if check != "W023"] == found


@pytest.mark.parametrize("form", ["/admin/login/", "/account/login/"])
def test_a_password_alone_does_not_open_the_admin(admin_user, form):
    admin_user.totpdevice_set.create(name="Phone")
    fields = {"username": "admin", "password": "password"}
    fields |= {f"auth-{name}": value for name, value in fields.items()}
    (browser := Client()).post(form, fields | {"login_view-current_step": "auth"})
    # As the guide says, django-two-factor-auth counts only a device named "default".
    assert signed_in(browser) == (form == "/account/login/")
    assert browser.get("/admin/", follow=True).wsgi_request.path == "/admin/login/"


@pytest.mark.parametrize("method", ["get", "post"])
def test_a_password_alone_adds_no_device_beside_another(admin_user, admin_client, method):
    assert admin_client.get("/account/two_factor/setup/").status_code == 200
    admin_user.staticdevice_set.create()
    response = getattr(admin_client, method)("/account/two_factor/setup/")
    assert response["Location"] == "/enter-code/?next=/account/two_factor/setup/"


BACKUP_CODES = "/account/two_factor/backup/tokens/"


@pytest.mark.parametrize("kind", ["password", "game account"])
def test_a_signed_in_user_can_give_the_code_later(gameauth, admin_user, kind):
    browser = Client()
    if kind == "password":
        browser.login(username="admin", password="password")
    user = admin_user if kind == "password" else gameauth.sign_in(browser, "trackmania").user
    assert browser.get(BACKUP_CODES, follow=True).wsgi_request.path == "/account/two_factor/setup/"
    device = user.totpdevice_set.create(name="default")
    page, code = browser.get(BACKUP_CODES, follow=True), f"{totp(device.bin_key):06}"
    reply = press(browser, page, "Continue", otp_device=device.persistent_id, otp_token=code)
    assert (reply["Location"], is_verified(browser)) == (BACKUP_CODES, True)


def test_a_code_from_the_login_is_not_asked_for_again(client, page, device):
    enter(client, page, device)
    assert client.get("/enter-code/", {"next": BACKUP_CODES})["Location"] == BACKUP_CODES


def test_staff_who_have_given_a_code_enter_the_admin(client, page, device):
    type(device.user).objects.update(is_staff=True)
    enter(client, page, device)
    assert client.get("/admin/").status_code == 200


@pytest.fixture
def ask_by_mail(gameauth, client):
    user = gameauth.sign_in(Client(), "trackmania", "Owl").user
    device = user.emaildevice_set.create(name="email", email="owl@example.org")
    page = gameauth.approve(client, "trackmania", "Owl", next="/referees/")
    return lambda **typed: press(client, page, "Sign in", otp_device=device.persistent_id, **typed)


def test_a_code_by_mail(client, ask_by_mail, mailoutbox):
    ask_by_mail(otp_challenge="1")
    ask_by_mail(otp_token=mailoutbox[0].body)
    assert (mailoutbox[0].subject, is_verified(client)) == ("Your code for our league", True)


@pytest.mark.skipif(django.VERSION >= (6, 1), reason="The project's MAILERS has no SMTP mailer.")
def test_a_silent_mail_server_is_given_up_before_sqlite_gives_up(
    ask_by_mail, settings, monkeypatch
):
    def connect(address, timeout, *args):
        timeouts.append(timeout)
        raise TimeoutError

    timeouts, settings.EMAIL_BACKEND = [], "django.core.mail.backends.smtp.EmailBackend"
    monkeypatch.setattr(socket, "create_connection", connect)
    assert "could not be sent" in ask_by_mail(otp_challenge="1").text
    assert timeouts == [3]
