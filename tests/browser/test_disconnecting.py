"""The question before a disconnect, on a phone."""

import time

import pytest
from playwright.sync_api import expect

from django_gameauth.models import GameAccount

from ..support import releases
from ..support.browser import ON_A_LIVE_SERVER, press, screenshot, sign_in, wait_until_clickable

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]
LESS_MOTION = "<style>* { animation-duration: .01ms !important; }</style>"


@pytest.fixture
def override(settings, tmp_path):
    def override(name, source):
        (tmp_path / "django_gameauth").mkdir(exist_ok=True)
        (tmp_path / "django_gameauth" / name).write_text(source, encoding="utf-8")
        settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]

    return override


@pytest.fixture
def accounts_page(live_server, provider, open_page):
    def accounts_page(script=True):
        page = open_page(live_server.url, provider.url, java_script_enabled=script)
        page.set_viewport_size({"width": 360, "height": 640})
        sign_in(page)
        GameAccount.objects.get().user.social_auth.create(provider="elyby", uid="7")
        page.reload()
        return page

    return accounts_page


def middle_of(page, name):
    box = page.locator("button", has_text=name).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def double_click_onto_yes(page):
    """The worst case, whatever the layout: "Yes" has opened right under the pointer."""
    devtools = page.context.new_cdp_session(page)
    # An animation keeps the second click out. Slowed down, it outlasts a busy machine's delays.
    devtools.send("Animation.setPlaybackRate", {"playbackRate": 0.02})
    page.mouse.click(*middle_of(page, "Disconnect Trackmania"))
    page.mouse.move(*middle_of(page, "Yes, disconnect"))
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    devtools.send("Animation.setPlaybackRate", {"playbackRate": 1})


def assert_only_a_later_click_disconnects(page):
    time.sleep(1)
    assert GameAccount.objects.count() == 2
    wait_until_clickable(page, "Yes, disconnect")
    with page.expect_event("load"):
        page.mouse.click(*middle_of(page, "Yes, disconnect"))
    assert GameAccount.objects.get().provider == "elyby"


def test_a_double_click_without_a_script(accounts_page, override):
    override("script.html", LESS_MOTION)
    page = accounts_page(script=False)
    double_click_onto_yes(page)
    assert_only_a_later_click_disconnects(page)


def test_a_double_click_without_our_stylesheet(accounts_page, override):
    override("stylesheet.html", "")
    page = accounts_page()
    double_click_onto_yes(page)
    assert_only_a_later_click_disconnects(page)


def test_a_sites_copy_of_the_released_template(accounts_page, override, tmp_path):
    release = releases.unpack("99e4ce0", tmp_path / "release")
    template = release / "django_gameauth/templates/django_gameauth/connection.html"
    override("connection.html", template.read_text(encoding="utf-8"))
    page = accounts_page()
    double_click_onto_yes(page)
    assert_only_a_later_click_disconnects(page)


def test_it_is_modal_without_a_script(accounts_page):
    page = accounts_page(script=False)
    sign_out = middle_of(page, "Sign out")
    press(page, "Disconnect Trackmania")
    page.mouse.click(*sign_out)
    expect(page.get_by_role("dialog", name="your Trackmania account Elder")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)
    press(page, "Disconnect Trackmania")
    page.keyboard.press("Enter")  # The focus is on "Keep it".
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.reload()
    expect(page.get_by_role("listitem")).to_have_count(2)


def without_commands(page):
    """As in a browser that does not know them."""
    for name in ("command", "commandfor"):
        page.eval_on_selector_all("button", f"all => all.forEach(b => b.removeAttribute('{name}'))")


def test_our_script_makes_it_modal_in_an_older_browser(accounts_page):
    without_commands(page := accounts_page())
    sign_out = middle_of(page, "Sign out")
    press(page, "Disconnect Trackmania")
    page.mouse.click(*sign_out)
    press(page, "Keep it")
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.reload()
    expect(page.get_by_role("listitem")).to_have_count(2)


def test_an_older_browser_without_a_script_on_a_site_that_styles_dialogs(accounts_page, override):
    override(
        "script.html", "<style>dialog{min-width:100%} dialog:not([open]){display:none}</style>"
    )
    without_commands(page := accounts_page())
    press(page, "Disconnect Trackmania")
    assert page.get_by_role("dialog").bounding_box()["width"] < 360
    press(page, "Keep it")
    expect(page.get_by_role("dialog")).to_have_count(0)
    press(page, "Disconnect Trackmania")
    press(page, "Yes, disconnect")
    expect(page.get_by_role("listitem")).to_have_count(1)


def test_a_double_click_on_keep_it_presses_nothing_behind_it(accounts_page):
    page = accounts_page()
    sign_out = middle_of(page, "Sign out")
    press(page, "Disconnect Trackmania")
    press(page, "Keep it")
    page.mouse.move(*sign_out)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    time.sleep(0.5)
    page.reload()
    expect(page.get_by_role("listitem")).to_have_count(2)


def test_yes_can_be_seen_with_a_copy_of_the_released_stylesheet(accounts_page, override, tmp_path):
    release = releases.unpack("99e4ce0", tmp_path / "release")
    css = (release / "django_gameauth/static/django_gameauth/gameauth.css").read_text()
    override("stylesheet.html", f"<style>{{% verbatim %}}{css}{{% endverbatim %}}</style>")
    press(page := accounts_page(), "Disconnect Trackmania")
    page.mouse.move(0, 0)
    yes = page.get_by_role("button", name="Yes, disconnect")
    expect(yes).to_have_css("background-color", "rgb(75, 85, 99)")


def test_its_colours_on_a_site_with_variables_of_its_own(accounts_page, override):
    style = "<style>:root { --card: 0 0% 100%; --text: 1rem; } p { color: #fff; }</style>"
    override("base.html", f"<!DOCTYPE html>{style}{{% block content %}}{{% endblock %}}")
    page = accounts_page()
    press(page, "Disconnect Trackmania")
    question = page.get_by_role("dialog")
    screenshot(page, "question-on-a-site")
    expect(question).to_have_css("background-color", "rgb(255, 255, 255)")
    expect(question.get_by_role("paragraph")).to_have_css("color", "rgb(0, 0, 0)")
    page.mouse.move(0, 0)
    expect(question.get_by_text("Yes")).to_have_css("background-color", "rgb(179, 38, 30)")
