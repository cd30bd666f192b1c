import re

import pytest
from django.contrib.auth.models import Group
from django.db import connection
from django.test.utils import override_script_prefix

from django_gameauth._shared import conf

from ..support import steps
from ..support.commands import run


def test_it_prints_the_set_up_and_no_secret(scripted, client, settings):
    provider = scripted("trackmania")
    provider.account(client).forget_tokens()
    del settings.SOCIAL_AUTH_TOORNAMENT_API_KEY
    text, ok = run("gameauth_status", "--base-url=https://cups.example/")
    assert ok
    assert (
        "Trackmania (trackmania)\n"
        "  Configured:   yes\n"
        "  Callback URL: https://cups.example/auth/complete/trackmania/\n"
        "  Register at:  https://api.trackmania.com\n"
        "  Scopes:       none\n"
        "  Accounts:     1, dead grants: 1\n"
    ) in text
    assert "no. SOCIAL_AUTH_TOORNAMENT_API_KEY is not set." in text
    assert "sandbox-secret" not in text
    assert not provider.calls


def test_probe(gameauth):
    text, ok = run("gameauth_status", "--probe")
    assert (text.count("accepted"), text.count("not possible"), ok) == (3, 2, True)
    gameauth.imitation("trackmania").apps.clear()
    text, ok = run("gameauth_status", "--probe")
    assert ("invalid_client" in text, ok) == (True, False)


def test_a_bad_base_url():
    assert run("gameauth_status", "--base-url=cups.example") == (
        "--base-url must look like https://site.example.",
        False,
    )


@pytest.mark.parametrize("prefix", ["/", "/club/"])
def test_a_base_url_keeps_its_path(db, prefix):
    with override_script_prefix(prefix):
        text = run("gameauth_status", "--base-url=https://cups.example/club")[0]
    assert " https://cups.example/club/auth/complete/elyby/\n" in text


@pytest.mark.parametrize(
    ("hosts", "site"),
    [
        ([], "http://127.0.0.1:8000"),
        (["*", "localhost", "127.0.0.1", "[::1]", "site.localhost"], "http://127.0.0.1:8000"),
        (["web", "10.0.0.5", "Cups.example", "www.cups.example"], "https://cups.example"),
        (["host.docker.internal", ".host.example", "cups.example"], "https://cups.example"),
        ([".cups.example"], "https://cups.example"),
        (["*.cups.example", "", " cups.example"], "https://cups.example"),
    ],
)
def test_the_default_host(db, settings, hosts, site):
    settings.ALLOWED_HOSTS = hosts
    guessed, given = (
        run("gameauth_status", *more)[0] for more in ([], ["--base-url=https://b.example"])
    )
    assert f" {site}/auth/complete/elyby/\n" in guessed
    assert f"not at {site}, give its address with --base-url" in guessed
    assert (site in given, "--base-url" in given) == (False, False)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (" https://content.example\n", ["https://content.example"]),
        ("https://name:hunter2@content.example", ["not usable"]),
        ("https://content.example?key=hunter2", ["not usable"]),
        ("https://content.example#hunter2", ["not usable"]),
        ("content", ["not usable"]),
        (None, []),
    ],
)
def test_it_shows_a_providers_base_url(db, settings, url, shown):
    settings.SOCIAL_AUTH_CONTENTDB_BASE_URL, settings.BASE_URL = url, "https://the.site"
    text = run("gameauth_status")[0]
    assert re.findall(r"Base URL: +(.*), from SOCIAL_AUTH_CONTENTDB_BASE_URL", text) == shown
    assert (text.count("Base URL"), "hunter2" in text) == (len(shown), False)


class TestNextSteps:
    @pytest.fixture(autouse=True)
    def _a_live_site(self, db, settings):
        settings.AUTHENTICATION_BACKENDS = ["django_gameauth.backends.elyby.ElyByOAuth2"]
        settings.SILENCED_SYSTEM_CHECKS = ["gameauth.W001"]  # The other providers' keys.
        settings.SESSION_COOKIE_SECURE = settings.CSRF_COOKIE_SECURE = True
        settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")

    def steps(self):
        """All but the last, which every site has."""
        text, ok = run("gameauth_status")
        *found, last = text.partition("Next steps for a live site\n")[2].splitlines()
        assert ok
        assert "clearsocial" in last
        return found

    def test_none_is_left(self):
        assert self.steps() == []

    @pytest.mark.parametrize(
        ("redirect_is_https", "trusted", "is_enough"),
        [
            (True, ["https://cups.example"], True),
            (True, ["https://front.example", "https://*.example"], True),
            (True, [], False),
            (True, ["https://front.example", "http://cups.example"], False),
            (False, ["https://cups.example"], False),
        ],
    )
    def test_a_proxy_without_its_header(self, settings, redirect_is_https, trusted, is_enough):
        settings.ALLOWED_HOSTS, settings.SECURE_PROXY_SSL_HEADER = ["cups.example"], None
        settings.SOCIAL_AUTH_REDIRECT_IS_HTTPS = redirect_is_https
        settings.CSRF_TRUSTED_ORIGINS = trusted
        assert ["safe only if" in step for step in self.steps()] == ([] if is_enough else [True])

    @pytest.mark.parametrize(
        ("name", "value", "words"),
        [
            ("SOCIAL_AUTH_ELYBY_KEY", " ", "set its keys, or remove the backend: Ely.by."),
            ("SOCIAL_AUTH_ELYBY_KEY", "clé", "fix gameauth.E004."),
            ("ALLOWED_HOSTS", [], "in ALLOWED_HOSTS"),
            ("SECRET_KEY_FALLBACKS", ["other", "django-insecure-abc"], "and then delete the key"),
            ("DEBUG", True, "DEBUG = False"),
            ("SECRET_KEY", "django-insecure-abc", "keep the old one in SECRET_KEY_FALLBACKS"),
            ("SESSION_COOKIE_SECURE", False, "SESSION_COOKIE_SECURE = True"),
            ("CSRF_COOKIE_SECURE", False, "CSRF_COOKIE_SECURE = True"),
            ("SECURE_PROXY_SSL_HEADER", None, "behind a proxy, set SECURE_PROXY_SSL_HEADER"),
            ("SESSION_COOKIE_SAMESITE", "Strict", "fix gameauth.W004."),
            ("SOCIAL_AUTH_ELYBY_BASE_URL", "http://ely.example", "fix gameauth.W033."),
        ],
    )
    def test_one_setting(self, settings, name, value, words):
        setattr(settings, name, value)
        (step,) = self.steps()
        assert words in step

    @pytest.mark.parametrize("debug", [True, False])
    def test_the_sandbox_hides_no_missing_key(self, settings, debug):
        settings.GAMEAUTH_SANDBOX, settings.DEBUG = True, debug
        del settings.SOCIAL_AUTH_ELYBY_SECRET
        keys, sandbox, *_ = self.steps()
        assert (keys.endswith(": Ely.by."), "GAMEAUTH_SANDBOX" in sandbox) == (True, True)

    def test_links_from_the_sandbox(self, gameauth, client):
        gameauth.sign_in(client, "elyby")
        conf.sandbox_for_tests.clear()
        assert self.steps() == ['  1. Run "manage.py gameauth_clear_sandbox".']

    def test_a_missing_table(self):
        with connection.cursor() as cursor:
            cursor.execute("DROP TABLE django_gameauth_grant")
        assert self.steps() == ['  1. Run "manage.py migrate".']

    def test_the_daily_command_for_contentdb(self, settings):
        settings.AUTHENTICATION_BACKENDS = ["django_gameauth.backends.contentdb.ContentDBOAuth2"]
        (step,) = self.steps()
        assert step.endswith('gameauth_refresh" runs daily. It follows renames on ContentDB.')

    def test_the_daily_command_for_tokens_and_groups(self, settings):
        settings.AUTHENTICATION_BACKENDS = ["django_gameauth.backends.trackmania.TrackmaniaOAuth2"]
        assert self.steps()[0].endswith("daily. It keeps tokens from running out on Trackmania.")
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:1": ["Organisers"]}
        check, daily = self.steps()
        assert ("W020" in check, "takes away groups lost on Trackmania" in daily) == (True, True)
        Group.objects.create(name="Organisers")
        settings.GAMEAUTH_TOKEN_STORAGE = "none"
        assert self.steps() == []
        settings.GAMEAUTH_TOKEN_STORAGE = "sealed"
        assert "E006" in self.steps()[0]


def test_it_lists_optional_scopes(db, settings):
    assert "Optional:" not in run("gameauth_status")[0]
    settings.SOCIAL_AUTH_ELYBY_OPTIONAL_SCOPE = "change_skin"
    assert "Optional:     change_skin\n" in run("gameauth_status")[0]
