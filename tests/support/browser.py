"""Starts Chromium, presses buttons in it and audits pages.

Set SCREENSHOTS to a folder to keep a picture of each page that is inspected.
"""

import os
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect, sync_playwright

from . import programs

ON_A_LIVE_SERVER = [pytest.mark.django_db(transaction=True), pytest.mark.xdist_group("sites")]
PATIENCE_MS = 60_000
WIDTHS = {"desktop": 1200, "phone": 320}
# The markup stays the same, so only these of axe's rules can change with colours and width.
VISUAL_RULES = [
    "color-contrast",
    "link-in-text-block",
    "scrollable-region-focusable",
    "target-size",
]
VIOLATIONS = """options => axe.run({...options, resultTypes: ["violations"]}).then(
    results => results.violations.map(rule => [rule.id, rule.nodes.map(node => node.html)]))"""


@contextmanager
def chromium(*hosts):
    """A browser that reaches only loopback. Each of ``hosts`` is a rule such as ``MAP a b``."""
    path = programs.find("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    rules = ", ".join([*hosts, "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1", "EXCLUDE localhost"])
    options = [f"--host-resolver-rules={rules}", "--no-proxy-server", "--disable-gpu"]
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop running.
        expect.set_options(timeout=PATIENCE_MS)
        browser = playwright.chromium.launch(executable_path=path, args=options)
        yield browser
        browser.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_load_state()


def wait_until_clickable(page, name):
    """Wait for a button that takes no click at first, as those of a question do."""
    button = page.get_by_role("button", name=name, exact=True)
    expect(button).to_have_css("pointer-events", "auto")


def screenshot(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def inspect(page, name):
    """The page passes axe-core and fits the screen: light and dark, on a desktop and a phone."""
    page.mouse.move(0, 0)
    page.evaluate(AXE_SCRIPT)
    options = {}
    for device, scheme in product(reversed(WIDTHS), ("dark", "light")):
        page.set_viewport_size({"width": WIDTHS[device], "height": 640})
        page.emulate_media(color_scheme=scheme)
        screenshot(page, f"{name}-{scheme}-{device}")
        assert page.evaluate(VIOLATIONS, options) == [], (name, scheme, device)
        assert page.evaluate("document.documentElement.scrollWidth") <= WIDTHS[device]
        options = {"runOnly": VISUAL_RULES}


def sign_in(page):
    page.goto("/accounts/login/")
    press(page, "Sign in with Trackmania")
