"""Each kind of code in Chromium, on one of our backends and on one of social-core's."""

import pytest
from django.contrib.auth.models import User
from playwright.sync_api import expect
from pytest_django.live_server_helper import LiveServer
from social_core.backends.github import GithubOAuth2

from django_gameauth.sandbox.wire import Reply

from .._waiting_pages.second_factor import site
from ..support.browser import ON_A_LIVE_SERVER, inspect, press, screenshot
from ..support.github import answer_as_github, github_at

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]


@pytest.fixture
def server(second_factor, settings):
    settings.ALLOWED_HOSTS, settings.ROOT_URLCONF = ["localhost"], site.__name__
    server = LiveServer("localhost")
    yield server
    server.stop()


@pytest.fixture
def github(serve, settings, monkeypatch):
    def handle(call):
        if call.path != "/authorize":
            return answer_as_github(call)
        back = f"{call.query['redirect_uri']}?code=the-code&state={call.query['state']}"
        return Reply(302, headers={"Location": back})

    server = serve(handle)
    github_at(server.url, settings, monkeypatch, "social_core.backends.github.GithubOAuth2")
    monkeypatch.setattr(GithubOAuth2, "AUTHORIZATION_URL", f"{server.url}/authorize")
    return server


@pytest.mark.parametrize("title", ["Trackmania", "GitHub"])
def test_each_kind_of_code(server, provider, github, open_page, mailoutbox, title):
    def sign_in():
        page = open_page(server.url, provider.url, github.url)
        page.goto("/accounts/login/?next=/referees/")
        press(page, f"Sign in with {title}")
        return page

    def enter(page, code):
        page.get_by_label("Code").fill(code)
        press(page, "Sign in")
        expect(page.get_by_text("Welcome.")).to_be_visible()

    sign_in()
    user = User.objects.get()
    authenticator = user.totpdevice_set.create(name="Authenticator")
    user.emaildevice_set.create(name="Email", email="fox@example.org")
    site.backup_codes(user, "abcd2345")

    page = sign_in()
    page.reload()
    inspect(page, f"otp-{title}")
    enter(page, site.code_of(authenticator))

    page = sign_in()
    page.get_by_label("Device").select_option(label="Email to f…@example.org")
    press(page, "Send me a code")
    expect(page.get_by_role("status")).to_be_visible()
    screenshot(page, f"otp-{title}-sent")
    enter(page, mailoutbox[0].body.strip())

    page = sign_in()
    page.get_by_label("Code").fill("ABCD-2345")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_have_text("That code is not right.")
    screenshot(page, f"otp-{title}-wrong")
    page.get_by_label("Device").select_option(label="Backup codes")
    enter(page, "ABCD-2345")
