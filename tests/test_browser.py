"""The example site in Chromium. Set SCREENSHOTS to a folder to keep a picture of each page."""

import os
import sys
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from .support import example, programs
from .support.loopback import free_port
from .support.sheets import SHEETS

TITLES = [sheet.title for sheet in SHEETS.values()]
WIDTHS = {"desktop": 1200, "phone": 320}


@pytest.fixture(scope="module")
def chromium():
    return programs.find("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def sites(chromium, tmp_path_factory):
    """The example site, and the same with our own base template in place of the example's."""
    folder = tmp_path_factory.mktemp("example")
    env = example.environment(folder, DJANGO_SUPERUSER_PASSWORD="secret")
    example.manage(env, "migrate")
    example.manage(env, "createsuperuser", "--no-input", "--username=boss", "--email=")
    (folder / "stock.py").write_text(
        "from community.settings import *\nINSTALLED_APPS.append(INSTALLED_APPS.pop(0))"
    )

    def serving(port, *options):
        command = [sys.executable, "manage.py", "runserver", "--noreload", str(port), *options]
        return programs.running(command, port, cwd=example.FOLDER, env=env)

    own, stock = free_port(), free_port()
    with serving(own), serving(stock, "--settings=stock", f"--pythonpath={folder}"):
        yield {"example": f"http://127.0.0.1:{own}", "stock": f"http://127.0.0.1:{stock}"}


@pytest.fixture
def new_page(chromium, sites):
    problems = []

    def new_page(site="example", **options):
        page = browser.new_context(base_url=sites[site], **options).new_page()
        page.on(
            "request",
            lambda request: request.url.startswith(sites[site]) or problems.append(request.url),
        )
        page.on(
            "response",
            lambda reply: (
                reply.status < 400 or "favicon" in reply.url or problems.append(reply.url)
            ),
        )
        return page

    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[offline])
        yield new_page
        browser.close()
    assert not problems


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_load_state()


def approve(page, button, player):
    press(page, button)
    page.get_by_label("Or type a name").fill(player)
    press(page, "Approve")


def sign_in(page, title, player):
    page.goto("/accounts/login/?next=/accounts/connections/")
    approve(page, f"Sign in with {title}", player)
    expect(page.get_by_role("heading", name="Connected accounts")).to_be_visible()


def admin_page(new_page, site="example", **options):
    page = new_page(site, **options)
    page.goto("/admin/django_gameauth/gameaccount/")
    page.get_by_label("Username").fill("boss")
    page.get_by_label("Password").first.fill("secret")
    press(page, "Log in")
    return page


def admin_action(page, player, action):
    page.goto(f"/admin/django_gameauth/gameaccount/?q={player}")
    page.locator("#action-toggle").check()
    page.locator("select[name=action]").first.select_option(action)
    page.locator("button[name=index]").first.click()
    expect(page.locator(".messagelist")).to_be_visible()


def screenshot(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


@pytest.mark.parametrize("title", TITLES)
def test_cancel_then_approve(new_page, title):
    page = new_page()
    page.goto("/")
    press(page, f"Sign in with {title}")
    expect(page.get_by_text("This is a local imitation")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_contain_text(f"You cancelled signing in with {title}")
    press(page, f"Sign in with {title}")
    page.get_by_role("radio").last.check()
    press(page, "Approve")
    expect(page.get_by_role("heading", name=f"Live from {title}")).to_be_visible()
    expect(page.get_by_text("not answering")).to_have_count(0)
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Join in")).to_be_visible()


def test_by_keyboard(new_page):
    page = new_page("stock")
    page.goto("/accounts/login/")
    page.keyboard.press("Tab")
    button = page.get_by_role("button", name="Sign in with ManiaPlanet")
    expect(button).to_be_focused()
    expect(button).to_have_css("outline-style", "solid")
    screenshot(page, "focus")
    page.keyboard.press("Enter")
    expect(page.get_by_text("This is a local imitation")).to_be_visible()


def test_connect_and_disconnect(new_page):
    page = new_page()
    sign_in(page, "Trackmania", "Linker")
    expect(page.get_by_role("button", name="Disconnect Trackmania")).to_be_disabled()
    approve(page, "Connect Ely.by", "<i>Linker</i>")
    expect(page.get_by_role("listitem").last).to_contain_text("<i>Linker</i>")
    press(page, "Disconnect Trackmania")
    expect(page.get_by_role("listitem")).to_have_count(1)
    expect(page.get_by_role("button", name="Connect Trackmania")).to_be_visible()


def test_a_dead_grant_in_the_admin_and_reconnecting(new_page):
    page, elsewhere, admin = new_page(), new_page(), admin_page(new_page)
    sign_in(page, "ContentDB", "Wanderer")
    # On ContentDB, a second login ends the first token even if it is never completed.
    elsewhere.goto("/")
    press(elsewhere, "Sign in with ContentDB")
    elsewhere.context.clear_cookies(name="sessionid")
    elsewhere.get_by_label("Or type a name").fill("Wanderer")
    press(elsewhere, "Approve")
    admin_action(admin, "Wanderer", "sync_profiles")
    expect(admin.locator("#result_list")).to_contain_text("Needs reconnecting")
    page.reload()
    approve(page, "Reconnect ContentDB", "Wanderer")
    expect(page.get_by_role("listitem")).not_to_contain_text("Reconnect")
    admin.reload()
    expect(admin.locator("#result_list")).to_contain_text("Valid")


def test_the_inline_on_the_user_admin(new_page):
    page, admin = new_page(), admin_page(new_page)
    sign_in(page, "Toornament", "Inline")
    approve(page, "Connect Ely.by", "Second")
    admin.goto("/admin/auth/user/?q=Inline")
    admin.get_by_role("link", name="Inline", exact=True).click()
    inline = admin.locator("#social_auth-group")
    expect(inline).to_contain_text("Second (Ely.by)")
    screenshot(admin, "admin-inline")
    inline.get_by_role("checkbox").last.check()
    press(admin, "Save and continue editing")
    expect(admin.locator(".messagelist")).to_contain_text("changed successfully")
    expect(inline).to_contain_text("Valid")
    expect(inline).not_to_contain_text("Second")


@pytest.mark.parametrize("site", ["stock", "example"])
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_accessibility(new_page, site, scheme):
    page, admin = (
        new_page(site, color_scheme=scheme),
        admin_page(new_page, site, color_scheme=scheme),
    )

    def inspect(page, name, audit=True):
        for device, width in WIDTHS.items():
            page.set_viewport_size({"width": width, "height": 640})
            page.mouse.move(0, 0)
            screenshot(page, f"{site}-{name}-{scheme}-{device}")
            if audit:
                results = Axe().run(page)
                assert results.violations_count == 0, results.generate_report()
                assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.goto("/accounts/login/")
    press(page, "Sign in with ManiaPlanet")
    inspect(page, "consent")
    press(page, "Cancel")
    inspect(page, "login")
    page.goto("/auth/complete/elyby/?code=stale&state=stale")
    inspect(page, "login-error")
    page.goto("/")
    inspect(page, "home")
    player = f"Owl_{site}_{scheme}"
    sign_in(page, "Trackmania", player)
    inspect(page, "connections-single")
    approve(page, "Connect Ely.by", f"Сова_{site}_{scheme}")
    approve(page, "Connect Toornament", f"{'W' * 20}{site}{scheme}")
    admin_action(admin, f"Сова_{site}_{scheme}", "forget_tokens")
    page.reload()
    inspect(page, "connections")
    page.goto("/profile/")
    inspect(page, "profile")
    admin.goto("/admin/django_gameauth/gameaccount/")
    inspect(admin, "admin", audit=False)
