import re

import pytest
from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.core import checks, mail
from django.test import Client

from django_gameauth.testing import Player
from tests.support.pages import approve, press
from tests.support.scripted import messages_of, signed_in

FOX = Player("Fox", email="fox@example.org")


@pytest.fixture(autouse=True)
def _form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


def test_the_only_warning_is_the_one_that_the_guide_silences(settings):
    settings.DEBUG = True
    (message,) = checks.run_checks(tags=["gameauth"])
    assert (message.id, message.is_silenced()) == ("gameauth.W028", True)


def test_one_login_page(gameauth, client):
    gameauth.sign_in(Client(), "trackmania", FOX)
    page = client.get(gameauth.cancel(client, "trackmania", next="/cups/")["Location"])
    assert ('type="password"' in page.text, "You cancelled" in page.text) == (True, True)
    redirect = press(client, page, "Trackmania")
    assert approve(gameauth, client, "trackmania", redirect, FOX)["Location"] == "/cups/"


def test_the_mail_for_a_taken_address_leads_there(gameauth, client):
    gameauth.sign_in(Client(), "trackmania", FOX)
    press(client, gameauth.approve(client, "contentdb"), "Sign up", email=FOX.email)
    assert re.search(r"/allauth/login/\s", mail.outbox[-1].body)


@pytest.mark.parametrize("proved", [True, False])
def test_only_a_proved_address_is_verified(gameauth, client, settings, proved):
    settings.GAMEAUTH_VERIFY_EMAIL = proved
    assert gameauth.sign_in(client, "trackmania", FOX).user.email == FOX.email
    assert EmailAddress.objects.filter(verified=True, primary=True).exists() == proved


def test_a_user_with_an_authenticator_is_refused(gameauth, client):
    user = gameauth.sign_in(client, "trackmania", FOX).user
    Authenticator.objects.create(user=user, type="totp", data={})
    assert gameauth.sign_in(client, "contentdb").user == user
    response = gameauth.approve(other := Client(), "trackmania", FOX)
    assert ("with your password" in messages_of(response)[0], signed_in(other)) == (True, False)


def test_an_address_that_another_user_has_is_not_verified(
    gameauth, client, settings, django_user_model
):
    del settings.GAMEAUTH_SIGNUP_FORM
    settings.AUTHENTICATION_BACKENDS = ["django_gameauth.backends.elyby.ElyByOAuth2"]
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
    django_user_model.objects.create_user("older", FOX.email)
    assert gameauth.sign_in(client, "elyby", FOX).user.email == FOX.email
    assert not EmailAddress.objects.exists()
