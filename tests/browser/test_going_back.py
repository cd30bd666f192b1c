"""The browser's Back button, at and after a waiting page."""

import re

import pytest
from django.core import mail
from playwright.sync_api import expect

from ..support.browser import ON_A_LIVE_SERVER, inspect, press, sign_in

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]


@pytest.fixture(autouse=True)
def _form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


def test_back_to_a_page_that_had_shown_a_mistake(page):
    sign_in(page)
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Email address").fill("elder@example.org")
    press(page, "Sign up")
    page.get_by_label("Username").fill("Elder")
    press(page, "Sign up")
    expect(page.get_by_role("heading", name="Check your mail")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("Username")).to_have_value("Elder")
    press(page, "Sign up")
    for code in ("12", re.search(r"\d{6}", mail.outbox[-1].body)[0]):
        page.get_by_label("Code").fill(code)
        press(page, "Confirm")
    expect(page.get_by_role("heading", name="Connected accounts")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("already completed. You are signed in as Elder.")).to_be_visible()


def test_back_to_the_provider_and_approving_as_another_player(page, provider):
    with page.expect_request(f"{provider.url}/**") as at_the_provider:
        sign_in(page)
    provider.player = "Brother"
    page.goto(at_the_provider.value.url)
    expect(page.get_by_role("status")).to_contain_text("continuing with the account Elder")
    inspect(page, "signup-approved-again")
