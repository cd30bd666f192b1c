"""Other sites in Chromium, with the sandbox off and the provider on another origin."""

import re
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from django.contrib.auth import get_user_model
from django.core import mail
from playwright.sync_api import expect

from django_gameauth.models import GameAccount
from django_gameauth.nicknames import nickname_html
from django_gameauth.sandbox.wire import Reply

from ..support import manual
from ..support.browser import ON_A_LIVE_SERVER, press, sign_in
from ..support.programs import missing

pytestmark = [*ON_A_LIVE_SERVER, pytest.mark.repeats]


@pytest.fixture
def layout(settings, tmp_path):
    """``layout(asset, ...)`` puts our pages in a site's own, with a file from npm."""

    def layout(asset, body="", before=""):
        source = Path(__file__).parents[1] / "node_modules" / asset
        if not source.exists():
            missing(f"{asset} is not installed: run npm install in tests/")
        tag = (
            '<link rel="stylesheet" href="{}">'
            if source.suffix == ".css"
            else '<script src="{}"></script>'
        )
        (tmp_path / "django_gameauth").mkdir()
        (tmp_path / "django_gameauth" / "base.html").write_text(
            f"<!DOCTYPE html><head>{tag.format(f'/static/{source.name}')}</head><body {body}>"
            f"{before}{{% block content %}}{{% endblock %}}</body>"
        )
        settings.STATICFILES_DIRS = [source.parent]
        settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]

    return layout


def test_a_shared_computer(page, provider):
    sign_in(page)
    get_user_model().objects.update(is_staff=True, is_superuser=True)
    provider.player = "Guest"
    page.goto("/accounts/login/")
    expect(page.get_by_text("You are signed in as Elder.")).to_be_visible()
    press(page, "Sign in with Trackmania")
    expect(page.get_by_text("You are signed in as Guest.")).to_be_visible()
    page.goto("/admin/")
    expect(page.get_by_text("not authorized")).to_be_visible()


def test_reconnect_with_another_player(page, provider):
    sign_in(page)
    GameAccount.objects.get().forget_tokens()
    provider.player = "Brother"
    page.reload()
    press(page, "Reconnect Trackmania")
    expect(page.get_by_role("alert")).to_contain_text(
        "as Brother, but the account to reconnect is Elder"
    )
    expect(page.get_by_role("listitem")).to_have_count(1)


@pytest.mark.parametrize(
    ("script", "body", "name"),
    [
        ("htmx2/dist/htmx.min.js", 'hx-boost="true"', "htmx"),
        ("htmx4/dist/htmx.min.js", 'hx-boost:inherited="true"', "htmx"),
        ("@hotwired/turbo/dist/turbo.es2017-umd.js", "", "Turbo"),
    ],
)
def test_a_boosted_page(page, layout, script, body, name):
    layout(script, body)
    page.goto("/accounts/login/")
    assert page.evaluate(f"typeof {name}") == "object"
    press(page, "Sign in with Trackmania")
    expect(page.get_by_text("You are signed in as Elder.")).to_be_visible()
    GameAccount.objects.get().forget_tokens()
    page.reload()
    press(page, "Reconnect Trackmania")
    expect(page.get_by_role("listitem")).not_to_contain_text("Reconnect")


def test_the_bootstrap_recipe(page, layout, provider):
    recipe = manual.files("howto/styling")["league/templates/bootstrap_messages.html"]
    layout("bootstrap/dist/css/bootstrap.min.css", before=recipe)
    provider.player = None
    sign_in(page)
    expect(page.get_by_role("alert")).to_have_css("background-color", "rgb(207, 244, 252)")
    page.goto("/auth/complete/trackmania/?code=stale&state=stale")
    expect(page.get_by_role("alert")).to_have_css("background-color", "rgb(248, 215, 218)")


def test_headings_under_tailwinds_reset(page, layout):
    layout("tailwindcss/preflight.css", before="<h2>Reset</h2>")
    page.goto("/accounts/login/")
    expect(page.get_by_role("heading", level=2)).to_have_css("font-size", "16px")
    expect(page.get_by_role("heading", level=1)).to_have_css("font-size", "24px")
    expect(page.get_by_role("heading", level=1)).to_have_css("font-weight", "700")


def test_joining_through_the_form_and_the_code(page, settings):
    """Also run with a user model that signs in by a required, unique email address."""
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    sign_in(page)
    page.reload()
    page.get_by_label("Email address").fill("Elder@Example.org")
    press(page, "Sign up")
    page.go_back()
    expect(page.get_by_label("Email address")).to_have_value("Elder@Example.org")
    press(page, "Sign up")
    (message,) = mail.outbox
    page.get_by_label("Code").fill(re.search(r"\d{6}", message.body)[0])
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Connected accounts")).to_be_visible()
    assert GameAccount.objects.get().user.email == "elder@example.org"


def test_the_single_page_app(page, provider, live_server, serve, settings):
    guide = manual.files("howto/single-page-app")
    html = guide["front-end/index.html"].replace("http://localhost:8000", live_server.url)
    port = urlsplit(serve(lambda call: Reply.html(html, 200)).url).port
    recipe = {"MIDDLEWARE": settings.MIDDLEWARE[1:]}
    exec(guide["league/settings.py"].replace("5173", str(port)), recipe)
    for name in filter(str.isupper, recipe):
        setattr(settings, name, recipe[name])
    page.goto(f"http://localhost:{port}/")
    provider.player = None
    press(page, "Sign in with Trackmania")
    expect(page.get_by_role("status")).to_contain_text("You cancelled signing in")
    provider.player = "<b>Elder"
    press(page, "Sign in with Trackmania")
    expect(page.get_by_role("listitem")).to_have_text("<b>Elder")
    assert page.url == f"http://localhost:{port}/"
    press(page, "Sign out")
    expect(page.get_by_role("button", name="Sign in with Trackmania")).to_be_visible()
    assert page.url == f"http://localhost:{port}/"


def test_every_colour_of_a_name_can_be_read(page):
    page.goto("/accounts/login/")
    html = nickname_html("".join(f"${colour:03x}x" for colour in range(4096)))
    worst = page.evaluate(
        """html => {
        document.body.innerHTML = html;
        const canvas = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
        const luminance = colour => {
            canvas.fillStyle = colour;
            canvas.fillRect(0, 0, 1, 1);
            const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map(byte => byte / 255)
                .map(v => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
            return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
        };
        const behind = luminance(getComputedStyle(document.body.firstChild).backgroundColor);
        const inks = [...document.querySelectorAll("span")].map(s => getComputedStyle(s).color);
        return [Math.min(...inks.map(luminance)) / behind, new Set(inks).size];
    }""",
        str(html),
    )
    assert worst[0] >= 4.5
    assert worst[1] > 4000
