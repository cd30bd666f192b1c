"""A step of the site's that asks something, in the same login as one of our pages."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from social_core.pipeline.partial import partial
from social_django.models import Partial

from ..support import move_page, steps
from ..support.pages import form_of, press
from ..support.scripted import begin, signed_in


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@partial
def take_any_post_for_yes(strategy, **kwargs):
    return (
        None if strategy.request.method == "POST" else steps.ask_for_consent.__wrapped__(strategy)
    )


class TestAfterTheSignUpForm:
    @pytest.fixture
    def page(self, gameauth, client, settings):
        settings.GAMEAUTH_SIGNUP_FORM = "tests.support.signup_forms.WithMore"
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="user_details")
        return gameauth.approve(client, "trackmania", next="/cups/")

    def test_it_can_be_reloaded(self, client, page):
        question = press(client, page, "Sign up")
        question = client.get(question.wsgi_request.get_full_path(), follow=True)
        assert press(client, question, "I agree")["Location"] == "/cups/"

    def test_it_is_shown_even_if_it_takes_any_post_for_yes(self, client, page, settings):
        settings.SOCIAL_AUTH_PIPELINE += [f"{__name__}.take_any_post_for_yes"]
        settings.SOCIAL_AUTH_PIPELINE.remove(steps.CONSENT)
        question = press(client, page, "Sign up")
        assert (signed_in(client), question.wsgi_request.method) == (False, "POST")
        assert press(client, question, "I agree")["Location"] == "/cups/"

    def test_its_form_is_checked_for_forgery(self, client, page):
        question = press(client, page, "Sign up")
        assert press(client, question, "I agree", csrfmiddlewaretoken="").status_code == 403

    def test_it_never_gets_a_late_answer_to_our_page(self, client, page):
        press(client, page, "Sign up")
        question = client.get(press(client, page, "Sign up", unknown="Secret")["Location"])
        assert "Secret" not in repr(list(Partial.objects.values()))
        assert press(client, question, "I agree")["Location"] == "/cups/"

    def test_nor_from_a_template_without_our_hidden_field(self, client, page):
        form = form_of(page, "Sign up")
        del form["fields"]["gameauth_answer"]
        for _ in range(2):
            response = client.post(form["action"], form["fields"] | {"motto": "Secret"})
        assert "Secret" not in repr(list(Partial.objects.values()))
        assert "I agree" in client.get(response["Location"]).text

    def test_a_late_cancel_does_not_reach_it(self, client, page):
        action = form_of(page, "Sign up")["action"]
        press(client, page, "Sign up")
        cancel = {"gameauth_cancel": "1", "csrfmiddlewaretoken": client.cookies["csrftoken"].value}
        assert client.post(action, cancel | {"motto": "Secret"}).status_code == 302
        assert "Secret" not in repr(list(Partial.objects.values()))

    def test_it_can_be_resumed_by_its_token(self, client, page, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("wait_for_the_link", "user_details")
        paused = press(client, page, "Sign up")
        response = client.post(paused.wsgi_request.get_full_path(), {"partial_token": paused.text})
        assert "partial_pipeline_confirm" in response.text

    def test_our_page_is_shown_while_another_tab_waits_at_the_step(self, gameauth, client, page):
        press(client, gameauth.approve(client, "trackmania", "Hare"), "Sign up")
        assert form_of(client.get(form_of(page, "Sign up")["action"]), "Sign up")


def test_its_form_sent_twice_does_not_answer_the_question_about_a_move(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "trackmania", "Main")
    gameauth.sign_in(Client(), "elyby", "Twin")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="social_user")
    question = move_page.ask(gameauth, client)
    press(client, question, "I agree")
    page = client.get(press(client, question, "I agree")["Location"])
    assert move_page.owner() == "Twin"
    press(client, page, "Move it here")
    assert move_page.owner() == "Main"


def test_without_such_a_step_a_form_with_no_action_can_answer_it(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "trackmania", "Main")
    gameauth.sign_in(Client(), "elyby", "Twin")
    page = move_page.ask(gameauth, client)
    client.post(page.wsgi_request.get_full_path(), form_of(page, "Move it here")["fields"])
    assert move_page.owner() == "Main"


def test_a_new_steam_reply_does_not_resume_it(gameauth, client, settings, offer):
    offer("steam")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="social_user")
    gameauth.approve(client, "steam", "Fox")
    press(client, gameauth.approve(client, "steam", "Hare"), "I agree")
    assert (signed_in(client), User.objects.get().username) == (True, "Hare")


def choose_next(strategy, **kwargs):
    strategy.session_set("next", "/welcome/")


def forget_next(strategy, **kwargs):
    strategy.session_pop("next")


class TestWhereItLeads:
    @pytest.fixture
    def client(self):
        return Client()

    def test_not_to_another_tabs_next(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="social_user")
        question = gameauth.approve(client, "trackmania", next="/a/")
        begin(client, "elyby", next="/b/")
        assert press(client, question, "I agree")["Location"] == "/a/"

    @pytest.mark.parametrize(
        ("step", "found"), [("choose_next", "/welcome/"), ("forget_next", "/home/")]
    )
    def test_to_where_an_earlier_step_said(self, gameauth, client, settings, step, found):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.CONSENT, before="social_user")
        settings.SOCIAL_AUTH_PIPELINE.insert(0, f"{__name__}.{step}")
        question = gameauth.approve(client, "trackmania", next="/a/")
        assert press(client, question, "I agree")["Location"] == found

    def test_our_page_keeps_that_choice_beside_another_tab(self, gameauth, client, settings):
        settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
        settings.SOCIAL_AUTH_PIPELINE = [f"{__name__}.choose_next", *steps.DEFAULT_AUTH_PIPELINE]
        page = gameauth.approve(client, "trackmania", next="/a/")
        begin(client, "elyby", next="/b/")
        assert press(client, page, "Sign up")["Location"] == "/welcome/"
