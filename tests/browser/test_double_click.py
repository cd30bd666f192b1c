"""A double click on each of our forms, with and without JavaScript, under a strict CSP."""

import re
import secrets
import threading
import time

import pytest
from django.contrib.auth.models import User
from django.core import mail
from django.db import connection
from playwright.sync_api import expect
from pytest_django.live_server_helper import LiveServer

from django_gameauth.models import GameAccount

from ..support.browser import ON_A_LIVE_SERVER, press, wait_until_clickable
from ..support.polling import eventually

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]
posts = []
clicks_done, one_at_a_time = threading.Event(), threading.Lock()
clicks_done.set()


def strict_and_slow(get_response):
    def middleware(request):
        request.csp_nonce = nonce = secrets.token_hex(8)
        if request.method == "POST":
            posts.append(request.path)
            with one_at_a_time:
                clicks_done.wait(60)  # The second click comes while the first is on its way.
                response = get_response(request)
        else:
            response = get_response(request)
        sources = f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'"
        response["Content-Security-Policy"] = sources
        return response

    return middleware


@pytest.fixture
def live_server(settings, monkeypatch):
    settings.ALLOWED_HOSTS = ["localhost"]
    settings.MIDDLEWARE = [f"{__name__}.strict_and_slow", *settings.MIDDLEWARE]
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    monkeypatch.setitem(connection.settings_dict["OPTIONS"], "transaction_mode", "IMMEDIATE")
    server = LiveServer("localhost")
    yield server
    server.stop()


@pytest.mark.parametrize("script", [True, False], ids=["script", "no script"])
def test_each_form(live_server, provider, open_page, script):
    page = open_page(live_server.url, provider.url, java_script_enabled=script)

    def click_twice(name):
        box = page.get_by_role("button", name=name, exact=True).bounding_box()
        posts.clear()
        clicks_done.clear()
        mouse = page.context.new_cdp_session(page)  # Playwright's own would wait for the new page.
        with page.expect_event("load"):
            for expected in (1, 1 if script else 2):
                for kind in ("mousePressed", "mouseReleased"):
                    spot = {
                        "x": box["x"] + 20,
                        "y": box["y"] + 10,
                        "button": "left",
                        "clickCount": 1,
                    }
                    mouse.send("Input.dispatchMouseEvent", {"type": kind, **spot})
                eventually(lambda expected=expected: len(posts) >= expected)
            time.sleep(0.1)  # A request too many would arrive now.
            clicks_done.set()
        assert len(posts) == (1 if script else 2), name

    page.goto("/accounts/login/")
    expect(page.get_by_role("heading")).to_have_css("font-size", "24px")  # The nonce lets it load.
    click_twice("Sign in with Trackmania")
    page.get_by_label("Email address").fill("elder@example.org")
    click_twice("Sign up")
    (message,) = mail.outbox
    page.get_by_label("Code").fill(re.search(r"\d{6}", message.body)[0])
    click_twice("Confirm")
    if not script and page.get_by_text("Please sign in again").count():
        press(page, "Sign in with Trackmania")
    expect(page.get_by_text("You are signed in as Elder.")).to_be_visible()
    assert User.objects.count() == 1

    twin = User.objects.create_user("Twin")
    GameAccount.objects.update(user=twin)
    User.objects.get(username="Elder").social_auth.create(provider="elyby", uid="7")
    page.reload()
    click_twice("Connect Trackmania")
    click_twice("Move it here")
    expect(page.get_by_role("listitem")).to_have_count(2)
    press(page, "Disconnect Trackmania")
    wait_until_clickable(page, "Yes, disconnect")
    click_twice("Yes, disconnect")
    expect(page.get_by_role("listitem")).to_have_count(1)
    click_twice("Sign out")
    expect(page.get_by_role("button", name="Sign in with Trackmania")).to_be_visible()
