"""A waiting page does one thing, once."""

import copy
import socket
from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.core import mail
from django.core.mail.backends import smtp
from django.db import connection
from django.test import Client
from django.utils import timezone
from social_django.models import Partial

from django_gameauth._waiting_pages import signup_mail as our_mail
from django_gameauth.forms import SignupForm
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import move_page, steps
from ..support.grants import stored
from ..support.outbox import mailed_code, our_alias
from ..support.pages import press
from ..support.scripted import messages_of, signed_in
from ..support.signup_page import to_code_page

pytestmark = pytest.mark.repeats_except(either_transactions="atomic")


class ForApproval(SignupForm):
    def signup(self, user):
        user.is_active = False
        user.save()


@pytest.fixture(autouse=True)
def _form(settings, either_transactions):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


@pytest.fixture
def page(gameauth, client):
    return gameauth.approve(client, "trackmania", "Fox", next="/cups/")


def test_cancel_and_then_back(client, page):
    press(client, page, "Sign up", gameauth_cancel="1")
    assert "expired" in messages_of(press(client, page, "Sign up"))[-1]
    assert not User.objects.exists()


def test_a_finished_page_is_over(client, page):
    press(client, page, "Sign up")
    assert (User.objects.count(), Partial.objects.count()) == (1, 0)


def test_a_refused_sign_up_cannot_be_sent_again(client, page, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse", before="associate_user")
    press(client, page, "Sign up")
    del settings.SOCIAL_AUTH_PIPELINE
    assert "expired" in messages_of(press(client, page, "Sign up"))[-1]
    assert not User.objects.exists()


@pytest.mark.parametrize("with_form", [True, False])
def test_a_later_steps_validation_error_is_not_the_forms(gameauth, client, settings, with_form):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("write_and_fail_validation", "user_details")
    client.raise_request_exception = False
    if with_form:
        response = press(client, gameauth.approve(client, "trackmania"), "Sign up")
    else:
        settings.GAMEAUTH_SIGNUP_FORM = None
        response = gameauth.approve(client, "trackmania")
    assert (response.status_code, response.exc_info[1].messages) == (500, ["Not from the form."])
    kept = 0 if connection.settings_dict["ATOMIC_REQUESTS"] else 1
    assert (User.objects.count(), Group.objects.count(), Partial.objects.count()) == (kept, kept, 0)


def test_a_double_click_on_sign_up_sends_one_mail(client, page):
    code_pages = [to_code_page(client, page) for _ in range(2)]
    assert len(mail.outbox) == 1
    assert press(client, code_pages[1], "Confirm", code=mailed_code())["Location"] == "/cups/"


def test_a_double_click_on_confirm_says_what_to_do(client, page):
    code_page = to_code_page(client, page)
    second = Client()
    second.cookies = copy.deepcopy(client.cookies)  # The first reply never reaches the browser.
    press(client, code_page, "Confirm", code=mailed_code())
    response = press(second, code_page, "Confirm", code=mailed_code())
    assert "Please sign in again" in messages_of(response)[0]
    assert User.objects.count() == 1


class TestAClosedTab:
    def test_the_code_goes_on_with_the_new_login(self, gameauth, client, page):
        to_code_page(client, page)
        again = gameauth.approve(client, "trackmania", "Fox", next="/maps/")
        tickets = gameauth.imitation("trackmania").tickets
        done = press(client, client.get(again["Location"]), "Confirm", code=mailed_code())
        assert (done["Location"], len(mail.outbox)) == ("/maps/", 1)
        newest = tickets.of_player[GameAccount.objects.get().uid][-1]
        assert tickets.live("access", stored().access).id == newest

    def test_its_tries_stay_spent(self, gameauth, client, page):
        code_page = to_code_page(client, page)
        for _ in range(5):
            press(client, code_page, "Confirm", code=f"{(int(mailed_code()) + 1) % 10**6:06}")
        code_page = client.get(gameauth.approve(client, "trackmania", "Fox")["Location"])
        assert "too many tries" in press(client, code_page, "Confirm", code=mailed_code()).text

    def test_its_expiry_stays(self, gameauth, client, page, later):
        to_code_page(client, page)
        later(16 * 60)
        code_page = client.get(gameauth.approve(client, "trackmania", "Fox")["Location"])
        assert "has expired" in press(client, code_page, "Confirm", code=mailed_code()).text

    def test_another_player_gets_an_empty_form(self, gameauth, client, page):
        to_code_page(client, page)
        assert "fox@example.org" not in gameauth.approve(client, "trackmania", "Hare").text


def test_a_silent_mail_server(client, page, monkeypatch):
    assert our_mail.TIMEOUT_SECONDS < 15
    monkeypatch.setattr(our_mail, "TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        backend = smtp.EmailBackend(*silent.getsockname(), **our_alias())
        monkeypatch.setattr(mail, "get_connection", lambda: backend)
        monkeypatch.setattr(mail, "mailers", None, raising=False)
        response = press(client, page, "Sign up", email="fox@example.org")
    assert "could not be sent" in response.text


def test_a_new_secret_key_with_the_old_as_fallback(client, page, settings):
    code_page = to_code_page(client, page)
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "a-new-key"
    press(client, code_page, "Confirm", code=mailed_code())
    assert signed_in(client)


def test_waiting_for_approval(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = f"{__name__}.ForApproval"
    response = press(client, gameauth.approve(client, "trackmania"), "Sign up")
    assert "Your account is waiting for approval" in messages_of(response)[0]
    assert (signed_in(client), User.objects.get().is_active) == (False, False)


def test_the_hour_begins_with_the_form(gameauth, client, settings, later):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="get_username")
    gameauth.approve(client, "trackmania")
    later(25 * 60)
    page = client.get("/auth/complete/trackmania/", follow=True)
    later(55 * 60)
    press(client, page, "Sign up")
    assert signed_in(client)


def test_the_mail_for_a_taken_address_names_its_owners_providers(gameauth, client, page):
    gameauth.sign_in(Client(), "toornament", Player("Own", email="fox@example.org"))
    to_code_page(client, page)
    assert "Toornament" in mail.outbox[-1].body


def test_the_clean_up_spares_other_codes_rows(gameauth, client, page):
    Partial.objects.create(token="the-sites-own", backend="trackmania", data={"kwargs": {}})
    Partial.objects.update(timestamp=timezone.now() - timedelta(days=2))
    gameauth.approve(Client(), "trackmania", "Hare")
    old = Partial.objects.filter(timestamp__lt=timezone.now() - timedelta(days=1))
    assert old.get().token == "the-sites-own"


class TestAMove:
    @pytest.fixture
    def question(self, gameauth, client, settings):
        settings.GAMEAUTH_MOVE_ACCOUNTS, settings.GAMEAUTH_SIGNUP_FORM = True, None
        gameauth.sign_in(client, "trackmania", "Main")
        gameauth.sign_in(Client(), "elyby", "Twin")
        return move_page.ask(gameauth, client)

    def test_cancel_and_then_back(self, client, question):
        press(client, question, "Move it here", gameauth_cancel="1")
        assert "expired" in messages_of(press(client, question, "Move it here"))[-1]
        assert move_page.owner() == "Twin"

    @pytest.mark.parametrize("step", ["refuse", "refuse_with_a_page"])
    def test_a_later_refusal_undoes_it(self, client, question, settings, step):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="user_details")
        press(client, question, "Move it here")
        assert move_page.owner() == "Twin"
        del settings.SOCIAL_AUTH_PIPELINE
        press(client, question, "Move it here")
        assert move_page.owner() == "Twin"

    def test_a_pause_that_the_session_does_not_hold_keeps_it(self, client, question, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("wait_for_the_link", "user_details")
        token = press(client, question, "Move it here").text
        assert (move_page.owner(), Partial.objects.get().token) == ("Main", token)

    def test_not_from_a_user_whom_the_sites_filter_bans(self, client, question, settings):
        settings.SOCIAL_AUTH_ACTIVE_USERS_FILTER = {"last_name": ""}
        User.objects.filter(username="Twin").update(last_name="Banned")
        press(client, question, "Move it here")
        assert move_page.owner() == "Twin"
