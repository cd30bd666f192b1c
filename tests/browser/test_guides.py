"""Sites that were set up from their guides, in Chromium."""

import sys
from contextlib import contextmanager

import pytest
from django_otp.oath import totp
from playwright.sync_api import expect

from ..support import manual, programs
from ..support.browser import inspect, press, screenshot
from ..support.loopback import free_port

pytestmark = [pytest.mark.repeats, pytest.mark.xdist_group("example")]


@contextmanager
def serving(project):
    assert "no issues" in project.manage("check", "--tag", "gameauth")
    project.manage("migrate")
    command = [sys.executable, "manage.py", "runserver", "--noreload", str(port := free_port())]
    with programs.running(command, port, cwd=project.folder, env=project.env):
        yield f"http://127.0.0.1:{port}"


def sign_in(page):
    page.goto("/accounts/login/")
    press(page, "Sign in with Trackmania")
    press(page, "Approve")


def test_wagtail(open_page, tmp_path):
    with serving(
        manual.Project(tmp_path, "wagtail").follow("howto/styling", since="Wagtail")
    ) as url:
        sign_in(page := open_page(url))
        expect(page.get_by_text("Welcome to your new Wagtail site")).to_be_visible()
        page.goto("/accounts/connections/")
        expect(page.get_by_text("You are signed in as Turbo.Fox-42.")).to_be_visible()
        screenshot(page, "wagtail-connections")


def test_a_totp_device(open_page, tmp_path):
    project = manual.Project(tmp_path).follow("howto/second-factor", "With django-two-factor-auth")
    with serving(project) as url:
        sign_in(page := open_page(url))
        project.manage("addstatictoken", "Turbo.Fox-42")
        project.manage(
            "shell", "-c", "User.objects.get().totpdevice_set.create(name='Phone', key='2a' * 20)"
        )
        press(page, "Sign out")
        sign_in(page)
        inspect(page, "otp")
        page.get_by_label("Code").fill(f"{totp(b'*' * 20):06}")
        page.get_by_role("button", name="Sign in").dblclick()
        expect(page.get_by_text("You are signed in as Turbo.Fox-42.")).to_be_visible()
        page.goto("/referees/")
        expect(page.get_by_text("Welcome.")).to_be_visible()
