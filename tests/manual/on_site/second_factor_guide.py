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
