"""Which of its two pages a sign-up shows, and what it does with answers that went stale."""

from unittest.mock import Mock

import pytest
from django import forms
from django.contrib.auth.models import User
from django.core import mail
from django.core.mail.backends import locmem
from django.db import DataError
from django.test import Client
from social_django.models import Nonce

from django_gameauth.forms import SignupForm
from django_gameauth.testing import Player

from ..support import signup_forms
from ..support.outbox import mailed_code
from ..support.pages import form_of, press
from ..support.scripted import messages_of, signed_in
from ..support.signup_page import errors, to_code_page

UNSTORABLE = DataError(1366, "Incorrect string value")


class OnANarrowColumn(SignupForm):
    """It fails as MySQL does."""

    motto = forms.CharField(required=False)
    failure = None

    def clean_motto(self):
        if self.failure:
            raise self.failure
        return self.cleaned_data["motto"]


@pytest.fixture
def page(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = f"{__name__}.OnANarrowColumn"
    return gameauth.approve(client, "trackmania", "Fox")


def test_a_malformed_code_costs_no_try(client, page):
    code_page = to_code_page(client, page)
    for _ in range(5):
        assert "six digits" in errors(press(client, code_page, "Confirm", code="12345"))["code"]
    press(client, code_page, "Confirm", code=mailed_code())
    assert signed_in(client)


def test_invalid_answers_that_are_sent_again_do_not_replace_the_valid_ones(client, page):
    def send_the_invalid_ones():
        return press(client, page, "Sign up", username="a b", email="fox@example.org")

    send_the_invalid_ones()
    reloaded = client.get(form_of(page, "Sign up")["action"])
    assert form_of(reloaded, "Sign up")["fields"]["username"] == "a b"
    code_page = to_code_page(client, page)
    assert "username" in errors(send_the_invalid_ones())
    press(client, code_page, "Confirm", code=mailed_code())
    assert (signed_in(client), User.objects.get().username) == (True, "Fox")


@pytest.mark.parametrize("zero", "\u0660\u06f0\u0966\uff10", ids=ascii)
def test_a_code_in_the_digits_of_another_script(client, page, zero):
    code_page = to_code_page(client, page)
    digits = "".join(chr(ord(zero) + int(digit)) for digit in mailed_code())
    press(client, code_page, "Confirm", code=f"\u200f{digits[:3]} - {digits[3:]}.")
    assert signed_in(client)


def test_the_code_page_before_any_mail_shows_the_form(client, page):
    url = form_of(page, "Sign up")["action"].replace("=signup", "=signup_code")
    assert form_of(client.get(url), "Sign up")


@pytest.mark.parametrize("stage", ["code proved", "address changed"])
def test_a_returning_player_gets_the_form_unless_a_code_is_awaited(
    gameauth, client, page, monkeypatch, stage
):
    code_page = to_code_page(client, page)
    if stage == "address changed":
        monkeypatch.setattr(locmem.EmailBackend, "send_messages", Mock(side_effect=OSError))
        press(client, page, "Sign up", email="other@example.org")
    User.objects.create_user("Fox")
    if stage == "code proved":
        press(client, code_page, "Confirm", code=mailed_code())
    assert "taken" in errors(gameauth.approve(client, "trackmania", "Fox"))["username"]


def test_a_form_stays_over_once_its_player_has_signed_up_elsewhere(gameauth, client, page):
    user = gameauth.sign_in(Client(), "trackmania", "Fox").user
    press(client, page, "Sign up")
    user.delete()
    assert "expired" in messages_of(press(client, page, "Sign up"))[-1]
    assert not User.objects.exists()


def test_no_address_needs_no_code(gameauth, client, page, settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
    User.objects.create_user("owner", "taken@example.org")
    page = gameauth.approve(client, "elyby", Player("Fox", email="taken@example.org"))
    press(client, page, "Sign up", email="")
    assert (signed_in(client), mail.outbox) == (True, [])


def test_old_counts_of_mails_are_cleared(gameauth, client, page, later):
    to_code_page(client, page)
    counted = Nonce.objects.count()
    later(3 * 3600)
    to_code_page(client, gameauth.approve(client, "trackmania", "Fox"))
    assert Nonce.objects.count() == counted


def test_an_answer_that_is_too_long_is_not_also_missing(client, page):
    response = press(client, page, "Sign up", username="x" * 40_000)
    assert errors(response) == {"username": "This answer is too long."}


def test_a_field_that_was_checked_once_can_be_answered_again(client, page, settings):
    settings.GAMEAUTH_SIGNUP_FORM = f"{signup_forms.__name__}.WithATicket"
    press(client, page, "Sign up", ticket="wrong")
    assert " disabled" not in str(client.get(form_of(page, "Sign up")["action"]).context["form"])


class TestTextThatTheDatabaseRefuses:
    def test_it_is_a_mistake_in_that_field(self, client, page, monkeypatch):
        code_page = client.get(
            press(client, page, "Sign up", motto="🦊", email="f@example.org").url
        )
        monkeypatch.setattr(OnANarrowColumn, "failure", UNSTORABLE)
        sent, stored = (
            press(client, page, "Sign up", motto="🦊"),
            press(client, code_page, "Confirm", code=mailed_code()),
        )
        assert ["emoji" in errors(response)["motto"] for response in (sent, stored)] == [True] * 2

    @pytest.mark.parametrize(
        ("motto", "failure"), [("Fox", UNSTORABLE), ("🦊", DataError(1406, "Too long"))]
    )
    def test_any_other_error_is_the_sites(self, client, page, monkeypatch, motto, failure):
        monkeypatch.setattr(OnANarrowColumn, "failure", failure)
        with pytest.raises(DataError):
            press(client, page, "Sign up", motto=motto)
