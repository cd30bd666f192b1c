"""Settings as they arrive from environment variables."""

import pytest
from django.core import checks, mail
from django.test import Client

from django_gameauth._shared import conf

from ..support.pages import press

READERS = {
    "GAMEAUTH_VERIFY_EMAIL": conf.verify_email_enabled,
    "GAMEAUTH_MOVE_ACCOUNTS": conf.move_accounts_enabled,
}
each_setting = pytest.mark.parametrize("name", READERS)


def read(settings, name, value):
    setattr(settings, name, value)
    return READERS[name](), [message.id for message in checks.run_checks(tags=["gameauth"])]


@pytest.mark.repeats_except(value=("true",))
@each_setting
@pytest.mark.parametrize("value", [True, 1, "True", "true", "YES", "On", "1", " true\r\n"])
def test_true(settings, name, value):
    assert read(settings, name, value) == (True, [])


@pytest.mark.repeats_except(value="Off")
@each_setting
@pytest.mark.parametrize("value", [False, 0, "False", "FALSE", "no", "Off", "0", "\ufefffalse "])
def test_false(settings, name, value):
    assert read(settings, name, value) == (False, [])


@pytest.mark.repeats_except(value="maybe")
@each_setting
@pytest.mark.parametrize("value", [None, "", " ", "None", "maybe", '"False"', 2, []])
def test_anything_else_gets_the_default_and_a_warning(settings, name, value):
    assert read(settings, name, value) == (name == "GAMEAUTH_VERIFY_EMAIL", ["gameauth.W037"])


@pytest.mark.parametrize(("value", "mails"), [(None, 1), ("False", 0)])
def test_the_form_follows_it(gameauth, client, settings, value, mails):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    settings.GAMEAUTH_VERIFY_EMAIL = value
    press(client, gameauth.approve(client, "trackmania"), "Sign up", email="fox@example.org")
    assert len(mail.outbox) == mails


def test_moving_follows_it(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = "True"
    gameauth.sign_in(Client(), "trackmania", "Twin")
    gameauth.sign_in(client, "elyby", "Fox")
    assert "Move it here" in gameauth.approve(client, "trackmania", "Twin").text


@pytest.mark.parametrize("value", ["True", "1", 1])
def test_the_sandbox_takes_only_true(settings, value):
    settings.DEBUG, settings.GAMEAUTH_SANDBOX = True, value
    assert not conf.sandbox_active()
