"""Walks through the example project's pages in a browser."""

import re
from uuid import uuid4

from playwright.sync_api import expect

from .browser import press


def approve(page, button, player):
    press(page, button)
    page.get_by_label("Or type a name").fill(player)
    press(page, "Approve")


def shown_code(page):
    return re.search(r"code is (\d+)", page.locator(".mail").inner_text())[1]


def ask_for_the_code(page):
    page.get_by_label("Email address").fill(f"{uuid4().hex}@example.org")
    press(page, "Sign up")
    return shown_code(page)


def sign_up(page):
    if not page.get_by_label("Email address").count():  # Discord has verified one.
        press(page, "Sign up")
        return
    page.get_by_label("Code").fill(ask_for_the_code(page))
    press(page, "Confirm")


def sign_in(page, title, player):
    page.goto("/accounts/login/?next=/accounts/connections/")
    approve(page, f"Sign in with {title}", player)
    sign_up(page)
    expect(page.get_by_role("heading", name="Connected accounts")).to_be_visible()


def admin_page(new_page):
    page = new_page()
    page.goto("/")
    press(page, "Look at the admin")
    return page
