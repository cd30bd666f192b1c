"""Follows "Going live" to the letter: nginx, gunicorn, PostgreSQL, Redis and a mail server."""

import re
import textwrap

import pytest
import redis
from playwright.sync_api import expect

from ..support import manual
from ..support.browser import chromium, press, screenshot
from ..support.programs import ROOT
from ..support.query import query_of
from ..support.sheets import ACCESS, REFRESH
from .live_site import END, PAGE, PROXY_ADDRESS, SECRETS, STEP_6, URL, LiveSite

pytestmark = [pytest.mark.repeats, pytest.mark.xdist_group("going live")]

OTHER_URLS = ["http://your.site", "http://www.your.site", "https://www.your.site"]
NO_PROXY_HEADER = "del SECURE_PROXY_SSL_HEADER\n"
TWO_WEEKS_PASS = """
from tests.support.clock import GameAccount, age
for account in GameAccount.objects.all():
    age(account, 14 * 24 * 3600)
"""


def text_of(page):
    return (ROOT / "docs" / f"{page}.rst").read_text("utf-8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with LiveSite(tmp_path_factory.mktemp("live")) as site:
        site.deploy()
        yield site


@pytest.fixture(scope="module")
def browser(site):
    ports = {80: site.http_port, 443: site.https_port}
    with chromium(*(f"MAP *your.site:{port} 127.0.0.1:{ports[port]}" for port in ports)) as browser:
        yield browser


@pytest.fixture
def page(site, open_page):
    elsewhere = [*OTHER_URLS, *(one.server.url for one in site.providers.values())]
    return open_page(URL, *elsewhere, ignore_https_errors=True)


def test_the_checks_pass_and_only_the_daily_steps_are_left(site):
    assert "no issues" in site.printed["check"]
    assert "https://your.site/auth/complete/contentdb/" in site.status
    steps = re.findall(r"(?m)^  \d\. (.*)", site.status)
    assert ["daily" in step for step in steps] == [True, True]


def sign_up(site, page):
    for other in OTHER_URLS:
        page.goto(f"{other}/accounts/login/")
        assert page.url == f"{URL}/accounts/login/"
    assert page.evaluate("window.gameauthSubmitsOnce")
    expect(page.locator(".gameauth-button").first).to_have_css("cursor", "pointer")
    press(page, "Sign in with ManiaPlanet")
    press(page, "Approve")
    page.get_by_label("Email address").fill("hare@example.org")
    press(page, "Sign up")
    (mail,) = site.mailbox.mails
    assert (mail["From"], mail["To"]) == ("Our league <league@your.site>", "hare@example.org")
    page.get_by_label("Code").fill(re.search(r"\b\d{6}\b", mail.get_content())[0])
    press(page, "Confirm")


def test_a_player_signs_up_and_in_and_the_daily_commands_run(site, page):
    first, *others = (provider.sheet.title for provider in site.providers.values())
    with site.gunicorn():
        sign_up(site, page)
        for title in others:
            press(page, f"Connect {title}")
            press(page, "Approve")
        for title in (first, *others):
            press(page, "Sign out")
            press(page, f"Sign in with {title}")
            press(page, "Approve")
            expect(page.get_by_text("You are signed in as SwiftHare.")).to_be_visible()
        expect(page.locator(".gameauth-connection")).to_have_count(5)
        screenshot(page, "going-live")
    log = site.log.read_text()
    assert set(re.findall(r"(?m)^(\S+) - - ", log)) == {PROXY_ADDRESS}
    assert not re.search("|".join(["Traceback", "client-secret", ACCESS, REFRESH]), log)
    assert not any(secret in log for secret in SECRETS.values())

    site.project.manage("shell", "-c", TWO_WEEKS_PASS)
    daily = manual.commands(PAGE, since=STEP_6, until=END)
    refreshed, _cleared = (site.project.manage(*command) for command in daily)
    assert re.search("3 refreshed.* 0 failed", refreshed), refreshed
    with redis.from_url(site.redis_url) as cache:
        assert "cmdstat_get" in cache.info("commandstats")


def test_a_long_redirect_passes_the_proxy(site, page):
    with site.gunicorn():
        page.goto("/accounts/login/?next=/?q=" + "a," * 900)
        press(page, "Sign in with Trackmania")
        page.goto(
            f"/auth/complete/trackmania/?error=access_denied&state={query_of(page.url)['state']}"
        )
        expect(page.get_by_text("You cancelled")).to_be_visible()


def test_the_settings_for_a_proxy_whose_header_cannot_be_trusted(site, page):
    two_lines = re.search(r"with these two::\n\n(.*\n.*\n)", text_of(PAGE))[1]
    with site.gunicorn(NO_PROXY_HEADER + textwrap.dedent(two_lines)):
        page.goto("/accounts/login/")
        site.providers["toornament"].user(id="2", name="Second")
        press(page, "Sign in with Toornament")
        press(page, "Approve")
        site.providers["toornament"].user()
        press(page, "Sign up")
        expect(page.get_by_text("You are signed in as Second.")).to_be_visible()


@pytest.mark.parametrize(
    "mistake",
    [NO_PROXY_HEADER, 'SECURE_REFERRER_POLICY = "no-referrer"'],
    ids=["no proxy header", "no referrer"],
)
def test_troubleshooting_has_the_log_line_of_a_403(site, browser, mistake):
    with site.gunicorn(mistake), browser.new_context(ignore_https_errors=True) as visitor:
        page = visitor.new_page()
        page.goto(f"{URL}/accounts/login/")
        press(page, "Sign in with Trackmania")
        expect(page.get_by_text("CSRF verification failed")).to_be_visible()
    line = re.search(r"Origin checking failed - \S+ does not match", site.log.read_text())[0]
    assert line in " ".join(text_of("troubleshooting").split())
