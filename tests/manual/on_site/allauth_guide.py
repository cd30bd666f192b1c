import re

import pytest
from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.core import checks, mail
from django.test import Client

from django_gameauth import providers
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


class TestAnUnverifiedAddress:
    @pytest.fixture(autouse=True)
    def _without_the_form(self, settings, _form):
        del settings.GAMEAUTH_SIGNUP_FORM
        settings.DEBUG = True
        settings.AUTHENTICATION_BACKENDS = [
            f"django_gameauth.backends.{name.lower()}.{name}OAuth2"
            for name in ("ManiaPlanet", "Discord", "ElyBy", "Trackmania")
        ]
        settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = settings.SOCIAL_AUTH_DISCORD_SCOPE = ["email"]
        settings.SOCIAL_AUTH_ELYBY_SCOPE = ["account_email"]

    @pytest.fixture
    def required(self, monkeypatch, django_user_model):
        monkeypatch.setattr(django_user_model._meta.get_field("email"), "blank", False)

    def warnings(self):
        found = checks.run_checks(tags=["gameauth"])
        return [f"{one.msg} {one.hint}" for one in found if one.id == "gameauth.W041"]

    def test_its_owner_gets_no_reset_link(self, gameauth, client):
        assert gameauth.sign_in(Client(), "maniaplanet", FOX).user.email == ""
        client.post("/allauth/password/reset/", {"email": FOX.email})
        assert "/reset/key/" not in mail.outbox[0].body
        assert self.warnings() == []

    @pytest.mark.usefixtures("required")
    def test_a_model_that_needs_it_gets_it_and_a_check_names_the_form(self, gameauth):
        assert gameauth.sign_in(Client(), "maniaplanet", FOX).user.email == FOX.email
        first, second = self.warnings()
        assert re.search("ManiaPlanet.*Discord.*GAMEAUTH_SIGNUP_FORM", first + second)

    @pytest.mark.usefixtures("required")
    def test_no_warning_where_no_user_is_made_with_one(self, settings, monkeypatch):
        settings.SOCIAL_AUTH_MANIAPLANET_FORCE_EMAIL_VALIDATION = True
        monkeypatch.setattr(providers.class_of("discord"), "ASSOCIATION_ONLY", True)
        assert self.warnings() == []

    @pytest.mark.usefixtures("required")
    @pytest.mark.parametrize("verifies", [True, False])
    def test_the_form_helps_only_with_its_verification(self, settings, verifies):
        settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
        settings.GAMEAUTH_VERIFY_EMAIL = verifies
        assert len(self.warnings()) == (not verifies)
