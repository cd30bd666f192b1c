"""The example site in Chromium."""

import pytest
from playwright.sync_api import expect

from ..support.browser import inspect, press, screenshot
from ..support.example_pages import (
    admin_page,
    approve,
    ask_for_the_code,
    shown_code,
    sign_in,
    sign_up,
)
from ..support.sheets import SHEETS

pytestmark = [pytest.mark.xdist_group("example"), pytest.mark.repeats]

TITLES = [*(sheet.title for sheet in SHEETS.values()), "Steam"]


def admin_action(page, player, action):
    page.goto(f"/admin/django_gameauth/gameaccount/?q={player}")
    page.locator("#action-toggle").check()
    page.locator("select[name=action]").first.select_option(action)
    page.locator("button[name=index]").first.click()
    expect(page.locator(".messagelist")).to_be_visible()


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
    if title == "Minecraft":
        expect(page.get_by_text("a child's Microsoft account")).to_be_visible()
        approve(page, "Sign in with Minecraft", "Grown_Up")
    sign_up(page)
    screenshot(page, f"example-profile-{title}")
    has_api = title not in ("Steam", "Minecraft")
    expect(page.get_by_role("heading", name=f"Live from {title}")).to_have_count(int(has_api))
    expect(page.get_by_text("not answering")).to_have_count(0)
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Join in")).to_be_visible()


def test_in_a_french_browser(new_page):
    page = new_page(locale="fr-FR")
    page.goto("/")
    expect(page.get_by_role("heading", name="Rejoignez-nous")).to_be_visible()
    screenshot(page, "example-french")
    press(page, "Se connecter avec Ely.by")
    press(page, "Annuler")
    expect(page.get_by_role("status")).to_contain_text("Vous avez annulé")
    expect(page.locator("html")).to_have_attribute("lang", "fr")


def test_russian_buttons_are_even_on_a_phone(new_page):
    def sizes(selector, side):
        return {round(one.bounding_box()[side]) for one in page.locator(selector).all()}

    page = new_page("stock", locale="ru")
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto("/accounts/login/?next=/accounts/connections/")
    assert len(sizes(".gameauth-button > span", "height")) == 1
    press(page, "Войти через Discord")
    page.locator("#typed").fill("Rus_Heron")
    page.locator("[value=approve]").click()
    expect(page.get_by_role("button", name="Зарегистрироваться")).to_be_visible()
    assert len(sizes(".gameauth-button", "width")) == 1
    press(page, "Зарегистрироваться")
    admin_action(admin_page(new_page), "Rus_Heron", "forget_tokens")
    page.reload()
    assert len(sizes(".gameauth-buttons .gameauth-button > span", "height")) == 1
    assert page.locator(".gameauth-connection button").count() == 2
    assert len(sizes(".gameauth-connection button", "width")) == 1


def test_the_second_factor(new_page):
    page = new_page()
    sign_in(page, "Trackmania", "Careful")
    page.goto("/profile/")
    press(page, "Turn it on")
    inspect(page, "example-profile-second-factor")
    press(page, "Sign out")
    approve(page, "Sign in with Trackmania", "Careful")
    expect(page.get_by_text("Press “Send me a code”")).to_be_visible()
    press(page, "Sign in")
    expect(page.locator(".mail")).to_have_count(0)  # The sign-up's code is of no use here.
    press(page, "Send me a code")
    inspect(page, "example-otp")
    press(page, "Send me a code")
    expect(page.get_by_role("alert")).to_contain_text("You can try again in")
    screenshot(page, "example-otp-twice")
    page.reload()
    page.get_by_label("Code").fill(shown_code(page))
    press(page, "Sign in")
    press(page, "Turn it off")
    press(page, "Sign out")
    approve(page, "Sign in with Trackmania", "Careful")
    expect(page.get_by_role("heading", name="Hello, Careful")).to_be_visible()


def test_the_headers_sign_out_in_an_old_tab(new_page):
    page = new_page()
    sign_in(page, "Trackmania", "Old_Tab")
    page.goto("/profile/")
    (other := page.context.new_page()).goto("/accounts/login/")
    approve(other, "Sign in with Trackmania", "Old_Tab")
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Join in")).to_be_visible()


def test_an_organiser_keeps_her_cups_through_her_next_login(new_page):
    def sign_in_as_her():
        press(page, "Sign in with Toornament")
        expect(page.locator("code")).to_have_text(["user:info"])
        page.get_by_label("Or type a name").fill("Cup Owl")
        press(page, "Approve")

    def open_her_cups():
        page.get_by_role("link", name="Your cups").click()
        page.get_by_role("link", name="Weekly Cup 3").click()
        expect(page.locator("#matches")).to_contain_text("Team 9")

    page = new_page()
    page.goto("/")
    expect(page.get_by_text("Last used")).to_have_count(0)
    sign_in_as_her()
    sign_up(page)
    page.get_by_role("link", name="Your cups").click()
    inspect(page, "example-cups-ask")
    press(page, "Allow more access to Toornament")
    expect(page.locator("code")).to_have_text(["user:info", "organizer:view", "organizer:result"])
    page.get_by_label("Or type a name").fill("Cup Owl")
    press(page, "Approve")
    expect(page.get_by_role("link", name="Weekly Cup 1")).to_be_visible()
    open_her_cups()
    inspect(page, "example-cups")
    press(page, "Sign out")
    button = page.get_by_role("button", name="Sign in with Toornament", exact=True)
    expect(button).to_have_accessible_description("Last used")
    expect(page.get_by_text("Last used")).to_be_visible()
    inspect(page, "example-last-used")
    assert_tidy_on_a_phone(page)
    sign_in_as_her()
    open_her_cups()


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
    quiet = page.get_by_role("button", name="Connect osu!")
    expect(quiet).to_have_css("background-color", "rgba(0, 0, 0, 0)")
    approve(page, "Connect Ely.by", "<i>Linker</i>")
    expect(page.get_by_role("listitem").last).to_contain_text("<i>Linker</i>")
    press(page, "Disconnect Trackmania")
    press(page, "Keep it")
    expect(page.get_by_role("listitem")).to_have_count(2)
    press(page, "Disconnect Trackmania")
    inspect(page, "disconnect")
    press(page, "Yes, disconnect")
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
    expect(admin.locator("#result_list")).to_contain_text("Stored")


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
    expect(inline).to_contain_text("Stored")
    expect(inline).not_to_contain_text("Second")


def assert_tidy_on_a_phone(page):
    """The buttons are of one height, and each account has its actions beside it."""
    page.set_viewport_size({"width": 360, "height": 640})
    buttons = page.locator(".gameauth-buttons button").all()
    assert len({round(button.bounding_box()["height"]) for button in buttons}) == 1
    for account in page.locator(".gameauth-connection").all():
        who, actions = (
            account.locator(f".gameauth-{n}").bounding_box() for n in ("who", "actions")
        )
        assert actions["x"] >= who["x"] + who["width"]


def test_every_page(new_page):
    page, admin, twin = new_page(), admin_page(new_page), new_page()
    page.goto("/")
    inspect(page, "example-home")
    assert_tidy_on_a_phone(page)
    press(page, "Sign in with ManiaPlanet")
    press(page, "Cancel")
    inspect(page, "example-login")
    page.goto("/auth/complete/elyby/?code=stale&state=stale")
    inspect(page, "example-login-error")
    approve(page, "Sign in with Trackmania", "Apex_Otter")
    inspect(page, "example-signup")
    code = ask_for_the_code(page)
    inspect(page, "example-code")
    page.get_by_label("Code").fill(code)
    press(page, "Confirm")
    page.goto("/accounts/connections/")
    inspect(page, "example-connections-single")
    assert_tidy_on_a_phone(page)
    approve(page, "Connect Ely.by", "Сова")
    approve(page, "Connect Toornament", "W" * 30)
    sign_in(twin, "ManiaPlanet", "$o$f80Night$00fOwl")
    approve(page, "Connect ManiaPlanet", "$o$f80Night$00fOwl")
    press(page, "Move it here")
    admin_action(admin, "Сова", "forget_tokens")
    screenshot(admin, "example-admin")
    admin.get_by_role("link", name="Сова").click()
    screenshot(admin, "example-admin-detail")
    page.reload()
    inspect(page, "example-connections")
    assert_tidy_on_a_phone(page)
    page.goto("/profile/")
    inspect(page, "example-profile")
    page.goto("/leaderboard/")
    inspect(page, "example-leaderboard")
    page.get_by_role("link", name="Member: Apex_Otter").first.click()
    expect(page.get_by_role("main")).to_contain_text("NightOwl")
    screenshot(page, "example-member")
    page.goto("/admin/")
    expect(page.get_by_role("button", name="Sign in with Ely.by")).to_be_visible()
    screenshot(page, "example-admin-login")


def test_our_own_pages(new_page):
    page, admin, twin = new_page("stock"), admin_page(new_page), new_page()
    page.goto("/accounts/login/")
    press(page, "Sign in with ManiaPlanet")
    inspect(page, "consent")
    press(page, "Cancel")
    inspect(page, "login")
    page.goto("/auth/complete/elyby/?code=stale&state=stale")
    inspect(page, "login-error")
    page.goto("/accounts/login/?next=/accounts/connections/")
    approve(page, "Sign in with ManiaPlanet", "$fffSnow$000Owl")
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Email address").fill("owl@example.org")
    press(page, "Sign up")
    inspect(page, "signup-error")
    page.get_by_label("Username").fill("Snow_Owl_" + "W" * 20)
    press(page, "Sign up")
    page.get_by_label("Code").fill("12")
    press(page, "Confirm")
    inspect(page, "code-error")
    page.get_by_label("Code").fill(shown_code(page))
    press(page, "Confirm")
    inspect(page, "connections-single")
    sign_in(twin, "Ely.by", "Филин")
    approve(page, "Connect Ely.by", "Филин")
    inspect(page, "move")
    press(page, "Move it here")
    approve(page, "Connect Toornament", "W" * 40)
    admin_action(admin, "Филин", "forget_tokens")
    page.reload()
    inspect(page, "connections")
    assert_tidy_on_a_phone(page)
    page.goto("/accounts/login/")
    inspect(page, "login-signed-in")
