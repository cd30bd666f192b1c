import re

import pytest
from social_core.utils import setting_name

from django_gameauth.checks.spelling import FOR_THE_SITE

from ..support.programs import PACKAGE, ROOT
from ..support.system_checks import found

pytestmark = pytest.mark.usefixtures("all_providers")


@pytest.mark.repeats_except(meant="GAMEAUTH_SIGNUP_FORM")
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("GAMEAUTH_SIGN_UP_FORM", "GAMEAUTH_SIGNUP_FORM"),
        ("GAMEAUTH_SIGNUP_FORM_CLASS", "GAMEAUTH_SIGNUP_FORM"),
        ("GAMEAUTH_ENCRYPTION_KEY", "GAMEAUTH_ENCRYPTION_KEYS"),
        ("GAMEAUTH_RESERVED_NAMES", "GAMEAUTH_RESERVED_USERNAMES"),
        ("GAMEAUTH_SANDBOX_NAME", "GAMEAUTH_SANDBOX_NAMES"),
        ("GAME_AUTH_MOVE_ACCOUNT", "GAMEAUTH_MOVE_ACCOUNTS"),
        ("GAMEUATH_SANDBOX", "GAMEAUTH_SANDBOX"),
        ("DJANGO_GAMEAUTH_VERIFY_EMAIL", "GAMEAUTH_VERIFY_EMAIL"),
        ("SOCIAL_AUTH_TOKEN_STORAGE", "GAMEAUTH_TOKEN_STORAGE"),
        ("SOCIAL_AUTH_DISCORD_ALLOWED_GROUPS", "SOCIAL_AUTH_DISCORD_ALLOW_GROUPS"),
        ("GAMEAUTH_CONTENTDB_GROUP_MAP", "SOCIAL_AUTH_CONTENTDB_GROUPS_MAP"),
        ("SOCIAL_AUTH_ELY_BY_SCOPES", "SOCIAL_AUTH_ELYBY_SCOPE"),
        ("SOCIAL_AUTH_STEAM_APIKEY", "SOCIAL_AUTH_STEAM_API_KEY"),
    ],
)
def test_a_near_miss(settings, typed, meant):
    (message,) = found(settings, {typed: "hush"})
    assert (message.id, message.hint) == ("gameauth.W032", f"Did you mean {meant}?")
    assert (typed in message.msg, "hush" in str(message)) == (True, False)


def test_other_settings_are_no_near_miss(settings):
    for name in ("KEY", "SECRET"):
        delattr(settings, setting_name("osu", name))
    names = [
        *("GAMEAUTH_BANNER", "SIGNUP_FORM", "ACCOUNT_SIGNUP_FORM_CLASS", "DISCORD_SCOPE"),
        *("SOCIAL_AUTH_SCOPE", "SOCIAL_AUTH_GROUPS_MAP", "SOCIAL_AUTH_VERIFY_SSL"),
        *("SOCIAL_AUTH_OSU_ID_KEY", "SOCIAL_AUTH_OSSO_KEY", "SOCIAL_AUTH_DISCOURSE_SCOPE"),
        *("SOCIAL_AUTH_STEAM_SCOPES", "SOCIAL_AUTH_DISCORD_EXTRA_DATA"),
    ]
    assert {message.id for message in found(settings, dict.fromkeys(names))} == {"gameauth.E004"}


def test_a_variable_beside_the_right_setting(settings):
    names = {"SOCIAL_AUTH_OSU_SCOPES": "public", "SOCIAL_AUTH_OSU_SCOPE": ["public"]}
    assert found(settings, names) == []


def test_it_knows_every_setting_of_the_source_and_the_manual():
    source = "".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    for text in (source, (ROOT / "docs/reference/settings.rst").read_text()):
        assert set(re.findall(r"GAMEAUTH_(\w+)", text)) == set(FOR_THE_SITE)
