"""A login that waits, when two requests of one browser meet or its tabs pile up."""

import pytest
from cryptography.fernet import Fernet
from django.contrib.auth.models import User
from social_django.models import Partial

from django_gameauth.models import GameAccount

from ..support import steps
from ..support.outbox import mailed_code
from ..support.pages import press
from ..support.races import interrupted_everywhere, same_browser
from ..support.scripted import messages_of, signed_in
from ..support.signup_page import to_code_page


@pytest.fixture
def page(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    return gameauth.approve(client, "trackmania", "Fox", next="/cups/")


@pytest.mark.repeats_except(button="Confirm")
@pytest.mark.parametrize("button", ["Sign up", "Confirm"])
def test_a_double_click_at_any_moment(client, page, button):
    page = to_code_page(client, page) if button == "Confirm" else page
    typed = {"code": mailed_code()} if button == "Confirm" else {}

    def click():
        return press(same_browser(client), page, button, **typed)

    for responses in interrupted_everywhere(click, click):
        (late,) = (response for response in responses if response.get("Location") != "/cups/")
        assert "Please sign in again" in messages_of(late)[0]
        assert not late.cookies.get("sessionid", {}).get("max-age")  # The new session stays.
        assert (User.objects.count(), GameAccount.objects.count()) == (1, 1)


def test_a_cancel_at_any_moment(client, page):
    def answer(**typed):
        return press(same_browser(client), page, "Sign up", **typed)

    for _, cancel in interrupted_everywhere(answer, lambda: answer(gameauth_cancel="1")):
        assert User.objects.exists() != ("You cancelled" in messages_of(cancel)[0])


def test_a_later_steps_error_keeps_its_own_words(client, page, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse_as_another_users", "user_details")
    assert "someone signed in or out" in messages_of(press(client, page, "Sign up"))[0]


def test_a_page_whose_key_is_lost_has_expired(gameauth, client, page, settings):
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    page = gameauth.approve(client, "trackmania", "Hare")
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    assert "expired" in messages_of(press(client, page, "Sign up"))[0]


def test_a_session_keeps_only_its_newest_pages(gameauth, client, page):
    pages = [gameauth.approve(client, "trackmania", f"Player{number}") for number in range(6)]
    assert "expired" in messages_of(press(client, page, "Sign up"))[0]
    press(client, pages[0], "Sign up")
    assert signed_in(client)


class TestTwoTabsOfOnePlayer:
    @pytest.fixture
    def newer(self, gameauth, client, page):
        return gameauth.approve(client, "trackmania", "Fox")

    def test_the_older_tab_still_works(self, client, page, newer):
        press(client, page, "Sign up")
        assert (signed_in(client), Partial.objects.count()) == (True, 0)

    def test_a_cancel_ends_both(self, client, page, newer):
        press(client, newer, "Sign up", gameauth_cancel="1")
        press(client, page, "Sign up")
        assert not User.objects.exists()
