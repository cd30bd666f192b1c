import re
import subprocess
import sys

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.core import checks
from django.urls import include, path
from social_django.middleware import SocialAuthExceptionMiddleware

from .. import settings as base
from ..support.programs import PACKAGE, ROOT
from ..support.steps import BY_EMAIL, pipeline_with, pipeline_without
from ..support.system_checks import FORM, found

urlpatterns = []

WITHOUT_OURS = base.MIDDLEWARE[:-1]
ORIGINS = (
    "https://prod.live.maniaplanet.com https://api.trackmania.com https://content.luanti.org "
    "https://account.ely.by https://account.toornament.com"
)
CACHE_SESSIONS = "django.contrib.sessions.backends.cache"


class OwnMiddleware(SocialAuthExceptionMiddleware):
    pass


def allauth_login(request):
    raise NotImplementedError


allauth_login.__module__ = "allauth.account.views"
SOCIAL = path("auth/", include("social_django.urls"))
OURS = path("accounts/", include("django_gameauth.urls"))
ALLAUTH_LOGIN = path("accounts/login/", allauth_login)
IN_AN_APP = path("", include(([OURS], "league")))
PASSWORDS = path("accounts/", include("django.contrib.auth.urls"))
CATCH_ALL = path("<path:page>/", lambda request, page: None)
DATABASE_CACHE = "django.core.cache.backends.db.DatabaseCache"
OTP = "django_gameauth.contrib.otp.require_token"


def urls_of(*patterns):
    return type("Urls", (), {"urlpatterns": list(patterns)})


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"MIDDLEWARE": [*WITHOUT_OURS, "social_django.middleware.SocialAuthExceptionMiddleware"]},
        {"MIDDLEWARE": [*WITHOUT_OURS, f"{__name__}.OwnMiddleware"]},
        {"DEBUG": True, "GAMEAUTH_SANDBOX": True, "SOCIAL_AUTH_ELYBY_KEY": None},
        {
            "SOCIAL_AUTH_ELYBY_SCOPE": "account_email, offline_access",
            "SOCIAL_AUTH_ELYBY_KEY": " k\n",
        },
        {
            "SOCIAL_AUTH_ELYBY_IGNORE_DEFAULT_SCOPE": True,
            "SOCIAL_AUTH_ELYBY_SCOPE": ["account_info"],
        },
        {"SESSION_ENGINE": CACHE_SESSIONS + "d_db"},
        {"SECURE_CSP": {"default-src": ["'self'"]}},
        {"SECURE_CSP": {"form-action": ["'self'", *ORIGINS.split()]}},
        {"SECURE_CSP": {"form-action": ["'self'", "https:"]}},
        {"CSP_FORM_ACTION": ("*.com", "https://*.ely.by:443", "content.luanti.org/oauth/")},
        {"GAMEAUTH_SIGNUP_FORM": FORM},
        {"LOGIN_URL": "admin:login"},
        {"LOGIN_URL": "/accounts/login?from=menu"},
        {"LOGIN_URL": "https://app.example/login"},
        {"ROOT_URLCONF": urls_of(SOCIAL, *i18n_patterns(OURS))},
        {"ROOT_URLCONF": urls_of(SOCIAL), "SOCIAL_AUTH_LOGIN_ERROR_URL": "/"},
        {"SOCIAL_AUTH_PIPELINE": pipeline_with("pause", "create_user")},
        {"SOCIAL_AUTH_PIPELINE": pipeline_with("read_token", "associate_user")},
        {"SECURE_REFERRER_POLICY": None},
        {"SECURE_REFERRER_POLICY": "no-referrer, strict-origin"},
        {"SECURE_REFERRER_POLICY": "no-referrer-when-downgrade"},
        {"ROOT_URLCONF": urls_of(SOCIAL, IN_AN_APP), "DEBUG": True, "GAMEAUTH_SANDBOX": True},
        {"LOGIN_REDIRECT_URL": "gameauth:connections"},
        {"BASE_URL": "unrelated", "SCOPE": "unrelated"},
    ],
)
def test_a_sound_site_gets_no_message(settings, overrides):
    assert found(settings, overrides) == []


@pytest.mark.parametrize(
    ("overrides", "check_id", "hint"),
    [
        ({"ROOT_URLCONF": __name__}, "E002", "social_django.urls"),
        ({"MIDDLEWARE": WITHOUT_OURS}, "E003", "GameAuthExceptionMiddleware"),
        ({"SOCIAL_AUTH_CONTENTDB_KEY": None}, "E004", "https://content.luanti.org/user/apps/"),
        (
            {"SOCIAL_AUTH_ELYBY_SECRET": " \n"},
            "E004",
            "https://account.ely.by/dev/applications/new",
        ),
        ({"SOCIAL_AUTH_ELYBY_SECRET": "hush\nhush"}, "E004", "Register"),
        ({"SOCIAL_AUTH_TOORNAMENT_API_KEY": ""}, "E004", "toornament.com"),
        ({"SOCIAL_AUTH_ELYBY_IGNORE_DEFAULT_SCOPE": True}, "E005", "account_info"),
        ({"GAMEAUTH_TOKEN_STORAGE": "sealed"}, "E006", "encrypted"),
        ({"SOCIAL_AUTH_ELYBY_TOKEN_STORAGE": None}, "E006", "encrypted"),
        ({"GAMEAUTH_ENCRYPTION_KEYS": ["hush"]}, "E007", "generate_key"),
        ({"GAMEAUTH_SANDBOX": True}, "E008", "Remove"),
        ({"GAMEAUTH_SANDBOX": "False", "DEBUG": True}, "E008", "True or False"),
        (
            {"GAMEAUTH_SANDBOX": True, "DEBUG": True, "ROOT_URLCONF": "tests.support.bare_urls"},
            "E009",
            "django_gameauth.urls",
        ),
        ({"SOCIAL_AUTH_CONTENTDB_BASE_URL": "content.example"}, "E010", "scheme"),
        ({"SOCIAL_AUTH_CONTENTDB_BASE_URL": "localhost"}, "E010", "scheme"),
        (
            {"AUTHENTICATION_BACKENDS": base.AUTHENTICATION_BACKENDS[1:]},
            "W001",
            "ManiaPlanetOAuth2",
        ),
        ({"SOCIAL_AUTH_TRACKMANIA_SCOPE": "club"}, "W002", "clubs"),
        ({"SOCIAL_AUTH_TRACKMANIA_OPTIONAL_SCOPE": "clubs, club"}, "W002", "clubs"),
        ({"SOCIAL_AUTH_ELYBY_OPTIONAL_SCOPES": ["change_skin"]}, "W032", "OPTIONAL_SCOPE?"),
        ({"SOCIAL_AUTH_PIPELINE": pipeline_with(BY_EMAIL, "create_user")}, "W003", "Remove"),
        ({"SOCIAL_AUTH_TRACKMANIA_KEY": ""}, "E004", "remove TrackmaniaOAuth2"),
        ({"ROOT_URLCONF": urls_of(*i18n_patterns(SOCIAL), OURS)}, "W010", "out of i18n_patterns"),
        ({"LOGIN_URL": "/auth/login/trackmania/"}, "W011", "gameauth:login"),
        ({"LOGIN_URL": "/nowhere/"}, "W012", "gameauth:login"),
        ({"LOGIN_URL": "no-such-name"}, "W012", "gameauth:login"),
        ({"ROOT_URLCONF": urls_of(SOCIAL, ALLAUTH_LOGIN, OURS)}, "W013", "another prefix"),
        ({"SOCIAL_AUTH_ELYBY_SECRET": "'hush' "}, "W014", "Remove the quotes"),
        ({"SOCIAL_AUTH_ELYBY_KEY": '"hush"'}, "W014", "Remove the quotes"),
        ({"SOCIAL_AUTH_PIPELINE": pipeline_with("pause", "associate_user")}, "W015", "Move"),
        ({"GAMEAUTH_SIGNUP_FORM": "nowhere.Form"}, "E011", "forms.SignupForm"),
        ({"GAMEAUTH_SIGNUP_FORM": "django.forms.Form"}, "E011", "forms.SignupForm"),
        ({"GAMEAUTH_SIGNUP_FORM": True}, "E011", "forms.SignupForm"),
        (
            {"GAMEAUTH_SIGNUP_FORM": FORM, "SOCIAL_AUTH_PIPELINE": pipeline_without("create_user")},
            "W016",
            "name",
        ),
        ({"SECURE_REFERRER_POLICY": "no-referrer"}, "W036", "same-origin"),
        ({"SECURE_REFERRER_POLICY": ["origin", "no-referrer"]}, "W036", "same-origin"),
        (
            {
                "LOGIN_REDIRECT_URL": "gameauth:connections",
                "ROOT_URLCONF": urls_of(SOCIAL, IN_AN_APP),
            },
            "W039",
            '"league:gameauth:connections"',
        ),
        ({"LOGOUT_REDIRECT_URL": "gameauth:log_in"}, "W039", "spelling"),
        (
            {"LOGIN_URL": "gameauth:login", "ROOT_URLCONF": urls_of(SOCIAL, IN_AN_APP)},
            "W012",
            '"league:gameauth:login"',
        ),
        ({"ROOT_URLCONF": urls_of(SOCIAL, PASSWORDS, IN_AN_APP)}, "W025", "django_gameauth.urls"),
        ({"SESSION_COOKIE_SAMESITE": "Strict"}, "W004", "Lax"),
        ({"SESSION_ENGINE": CACHE_SESSIONS}, "W005", "cached_db"),
        ({"SECURE_CSP": {"form-action": ["'self'"]}}, "W006", ORIGINS),
        ({"CONTENT_SECURITY_POLICY": {"DIRECTIVES": {"form-action": ["'self'"]}}}, "W006", ORIGINS),
        (
            {"CSP_FORM_ACTION": "'self' *.com ely.by"},
            "W006",
            ": https://content.luanti.org https://account.ely.by",
        ),
        ({"SOCIAL_AUTH_TRACKMANIA_WHITELISTED_DOMAINS": ["a.example"]}, "W021", "sign-up form"),
        (
            {
                "CACHES": {"default": {"BACKEND": DATABASE_CACHE, "LOCATION": "cache"}},
                "GAMEAUTH_OPENPLANET_SECRET": "hush",
            },
            "W024",
            "Redis",
        ),
        ({"ROOT_URLCONF": urls_of(SOCIAL, PASSWORDS, OURS)}, "W025", "django_gameauth.urls"),
        ({"ROOT_URLCONF": urls_of(OURS, CATCH_ALL, SOCIAL)}, "W025", "social_django.urls"),
        ({"SOCIAL_AUTH_PIPELINE": pipeline_with(OTP, "get_username")}, "W027", "django_otp"),
        ({"GAMEAUTH_MARK_LASTUSED": True}, "W032", "GAMEAUTH_MARK_LAST_USED"),
        ({"GAMEAUTH_MARK_LAST_USED": "maybe"}, "W037", "True or False"),
        (
            {
                "GAMEAUTH_MARK_LAST_USED": True,
                "MIDDLEWARE": [*WITHOUT_OURS, f"{__name__}.OwnMiddleware"],
            },
            "W040",
            "GameAuthExceptionMiddleware",
        ),
    ],
)
def test_each_mistake_is_named(settings, overrides, check_id, hint):
    (message,) = found(settings, overrides)
    assert message.id == f"gameauth.{check_id}"
    assert next(iter(overrides)) in message.msg + message.hint
    assert hint in message.hint
    assert "hush" not in str(message)


def test_routes_in_another_urlconf_can_be_silenced_as_the_hints_say(settings):
    messages = found(settings, {"ROOT_URLCONF": __name__, "GAMEAUTH_SANDBOX": True, "DEBUG": True})
    advice = (re.search(r'"([\w.]+)" to SILENCED_SYSTEM_CHECKS', one.hint) for one in messages)
    settings.SILENCED_SYSTEM_CHECKS = [match[1] for match in advice]
    assert [message.is_silenced() for message in messages] == [True, True]


def test_the_manual_lists_every_check():
    source = "".join(file.read_text() for file in (PACKAGE / "checks").glob("*.py"))
    listed = re.findall(r"``([EW]\d{3})``", (ROOT / "docs/checks.rst").read_text())
    assert set(listed) == set(re.findall(r"gameauth\.([EW]\d{3})", source))


def test_atomic_requests_without_a_shared_cache(settings, monkeypatch):
    monkeypatch.setitem(settings.DATABASES["default"], "ATOMIC_REQUESTS", True)
    assert [message.id for message in checks.run_checks(tags=["gameauth"])] == ["gameauth.W023"]
    monkeypatch.setitem(settings.DATABASES["default"]["OPTIONS"], "transaction_mode", "IMMEDIATE")
    assert [message.id for message in found(settings, {})][-1] == "gameauth.W008"
    assert checks.run_checks(tags=["gameauth"]) == []


@pytest.mark.repeats
def test_social_django_missing(tmp_path):
    (tmp_path / "broken.py").write_text(
        "from tests.settings import *\nINSTALLED_APPS.remove('social_django')\n"
    )
    command = [
        sys.executable,
        "-m",
        "django",
        "check",
        "--settings=broken",
        f"--pythonpath={tmp_path}",
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "gameauth.E001" in result.stderr
    assert "Traceback" not in result.stderr
