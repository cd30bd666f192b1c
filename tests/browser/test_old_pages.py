"""A page that was opened before the last login, and so has an old CSRF token."""

import pytest
from django.contrib.auth.models import User
from playwright.sync_api import expect

from ..support.browser import ON_A_LIVE_SERVER, press, sign_in

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]


@pytest.mark.parametrize("cookie", ["csrftoken", "league.csrf"])
def test_a_second_tab(page, provider, settings, cookie):
    settings.CSRF_COOKIE_NAME = cookie
    page.goto("/accounts/login/")
    page.evaluate(f"document.cookie = '{cookie}2=other'")
    sign_in(page.context.new_page())
    provider.player = "Guest"
    press(page, "Sign in with Trackmania")
    expect(page.get_by_text("You are signed in as Guest.")).to_be_visible()
    assert User.objects.get(username="Elder").social_auth.count() == 1


def test_signing_out_in_an_older_tab(page):
    sign_in(page)
    sign_in(other := page.context.new_page())
    press(page, "Sign out")
    other.reload()
    expect(other.get_by_role("heading", name="Sign in")).to_be_visible()


def test_two_tabs_on_the_sandboxs_page(page, settings):
    settings.DEBUG = settings.GAMEAUTH_SANDBOX = True
    sign_in(page)
    sign_in(other := page.context.new_page())
    press(other, "Approve")
    press(page, "Approve")
    expect(page.get_by_text("You are signed in as Turbo.Fox-42.")).to_be_visible()
