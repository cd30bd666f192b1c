"""``gameauth_import_allauth``. test_import.py runs these with the settings in site.py."""

import pytest
from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount, SocialToken
from django.contrib.auth import get_user
from django.contrib.auth.models import Group, User
from django.core import checks
from django.db import connection
from django.db.models.signals import post_save
from django.test import Client
from social_django import utils

from django_gameauth.backends.contentdb import ContentDBOAuth2
from django_gameauth.models import GameAccount
from django_gameauth.signals import account_connected

from ...support import manual, steps
from ...support.allauth_site import GUIDE, SECTION
from ...support.commands import run
from ...support.grants import everything_stored
from .logins import ALLAUTHS, DISCORD, OURS, STEAM, sign_in

BOTH = "2 imported, 0 already linked, 0 failed"
UUID = "7c1e9a40-d3b5-4f6e-8a2c-05b9e47d1f38"


@pytest.fixture(autouse=True)
def old_users(db):
    users = [get_user(sign_in(ALLAUTHS, player)) for player in (DISCORD, STEAM)]
    assert [user.username for user in users] == ["circle.fox", "Heron"]
    return users


def bring_over(*arguments, **options):
    return run("gameauth_import_allauth", *arguments, **options)


def add_to_allauth(provider, uid, extra_data=None):
    user = User.objects.create_user(f"user{User.objects.count()}")
    SocialAccount.objects.create(user=user, provider=provider, uid=uid, extra_data=extra_data or {})
    return user


def allauths_rows():
    return list(SocialAccount.objects.values()), list(SocialToken.objects.values())


def warnings():
    found = checks.run_checks(tags=["gameauth"], databases=["default"])
    return [message.msg.split()[2] for message in found if message.id == "gameauth.W035"]


def test_players_sign_in_as_their_old_users(old_users):
    before = allauths_rows()
    assert bring_over() == (f"{BOTH}\n", True)
    assert [
        (account.user, account.display_name, account.avatar_url.rpartition("/")[2], account.id_key)
        for account in GameAccount.objects.order_by("pk")
    ] == [(old_users[0], "Fox", "1f.png", "id"), (old_users[1], "Heron", "heron.jpg", "")]
    assert [get_user(sign_in(OURS, player)) for player in (DISCORD, STEAM)] == old_users
    assert allauths_rows() == before


def test_no_token_is_copied_and_nobody_is_urged_to_reconnect(client, old_users):
    bring_over()
    account = GameAccount.objects.get(provider="discord")
    assert (account.token_state, account.needs_reconnect) == ("none", True)
    assert SocialToken.objects.get().token not in everything_stored()
    client.force_login(old_users[0], "django.contrib.auth.backends.ModelBackend")
    page = client.get("/games/connections/").text
    assert ("Fox" in page, "Reconnect" in page) == (True, False)
    assert "dead grants: 1" not in run("gameauth_status")[0]
    assert run("gameauth_reencrypt") == ("0 rewritten, 1 not due, 0 failed\n", True)
    sign_in(OURS, DISCORD)
    account = GameAccount.objects.get(provider="discord")
    assert account.get_access_token() == f"token-for-{OURS}"
    account.forget_tokens()
    assert "Reconnect" in client.get("/games/connections/").text


def test_a_dry_run_and_a_second_run_change_nothing():
    assert bring_over("--dry-run") == ("2 to import, 0 already linked, 0 failed\n", True)
    assert not GameAccount.objects.exists()
    bring_over()
    sign_in(OURS, DISCORD | {"global_name": "Newer"})
    before = everything_stored()
    assert bring_over() == ("0 imported, 2 already linked, 0 failed\n", True)
    assert everything_stored() == before


def test_no_signal_and_no_group(settings, old_users):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
    members, heard = Group.objects.create(name="Members").user_set, []

    def receiver(**arguments):
        heard.append(arguments)

    for signal in (post_save, account_connected):
        signal.connect(receiver)
    assert (bring_over()[1], heard, members.count()) == (True, [], 0)


def test_other_providers_are_counted():
    for uid in "12":
        add_to_allauth("google", uid)
    add_to_allauth("osu", "1")  # The site has not enabled it.
    assert bring_over() == (f"{BOTH}, 2 of google left alone, 1 of osu left alone\n", True)


def test_a_provider_in_another_spelling_is_another_provider():
    for uid, provider in enumerate(["Discord", "discord ", "Discord", "díscord"]):
        user = add_to_allauth(provider, uid)
    Authenticator.objects.create(user=user, type="totp", data={})
    others = "2 of Discord left alone, 1 of discord left alone, 1 of díscord left alone"
    assert bring_over() == (f"{BOTH}, {others}\n", True)
    _, deletion = manual.blocks(GUIDE, since=SECTION)[-1]
    exec(deletion, {})
    assert SocialAccount.objects.count() == 4


@pytest.mark.parametrize(
    ("provider", "uid"),
    [
        ("discord", "circle.fox"),
        ("discord", "7\n\x1b[31m"),
        ("steam", "7"),
        ("steam", f"{STEAM['steamid'][:-1]}3/"),
        ("steam", f"https://steamcommunity.com/openid/id/{STEAM['steamid']}"),
        ("minecraft", "Pixel_Fox"),
        ("trackmania", " "),
    ],
)
def test_an_id_that_a_login_would_not_accept(offer, provider, uid):
    offer("minecraft")
    add_to_allauth(provider, uid)
    text, ok = bring_over()
    named, summary = text.splitlines()
    assert (named.startswith(provider), "of user2" in named, named.isprintable()) == (True,) * 3
    assert (summary, ok, GameAccount.objects.count()) == (f"{BOTH}, 1 unusable", True, 2)


@pytest.mark.parametrize(
    ("provider", "uid", "stored", "other"),
    [
        ("discord", "7", DISCORD, DISCORD["id"]),
        ("contentdb", "42", {"username": "Notch"}, "Notch"),
        ("contentdb", "notch", {"username": "Notch"}, "Notch"),
        ("trackmania", "Fox", {"accountId": UUID, "displayName": "Fox"}, UUID),
        ("trackmania", "Fox", {"account_id": UUID, "display_name": "Fox"}, UUID),
        ("elyby", "7", {"id": 8}, "8"),
        ("steam", "76561198000000043", STEAM, STEAM["steamid"]),
    ],
)
def test_a_profile_that_names_another_id(provider, uid, stored, other):
    user = add_to_allauth(provider, uid, stored)
    text, ok = bring_over()
    named, summary = text.splitlines()
    assert named.startswith(f"{provider} {uid}, of user2: ")
    assert named.endswith(f"The stored profile has the id {other}.")
    assert (summary, ok, user.social_auth.exists()) == (f"{BOTH}, 1 unusable", True, False)


def test_another_id_in_a_profile_that_is_otherwise_unreadable(monkeypatch):
    add_to_allauth("contentdb", "42", {"username": "Notch"})
    monkeypatch.setattr(ContentDBOAuth2, "read_profile", lambda self, data: data["missing"])
    assert "1 unusable" in bring_over()[0]


def test_an_id_in_another_spelling():
    add_to_allauth("trackmania", UUID.upper(), {"accountId": UUID, "displayName": "Fox"})
    assert bring_over()[0] == "3 imported, 0 already linked, 0 failed\n"
    assert GameAccount.objects.get(uid=UUID).display_name == "Fox"


@pytest.mark.parametrize("stored", [{}, "text", ["a"], {"other": 1}])
def test_a_profile_that_is_unreadable(stored):
    user = add_to_allauth("discord", "7", stored)
    assert bring_over()[1]
    assert (user.social_auth.get().uid, GameAccount.objects.get(uid="7").display_name) == ("7", "7")


def test_a_backend_that_identifies_players_otherwise(settings):
    """Otherwise, whoever took allauth's number as their name would be signed in."""
    settings.SOCIAL_AUTH_DISCORD_ID_KEY = "locale"
    SocialAccount.objects.filter(provider="discord").update(extra_data=DISCORD | {"locale": "fr"})
    assert "something other than this id" in bring_over()[0]
    assert GameAccount.objects.get().provider == "steam"


def test_a_backend_with_the_mixin(settings):
    mixin = "tests.support.github.GitHub"
    settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, mixin]
    user = add_to_allauth("github", "7", {"id": 7, "login": "kite"})
    add_to_allauth("github", "heron", {"id": 8, "login": "heron"})
    assert "3 imported, 0 already linked, 0 failed, 1 unusable" in bring_over()[0]
    account = GameAccount.objects.get(provider="github")
    assert (account.user, account.display_name, account.id_key) == (user, "kite", "id")


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_a_link_of_another_user(flags):
    newer = get_user(sign_in(OURS, DISCORD))
    text, ok = bring_over(*flags)
    assert f"discord {DISCORD['id']}, of circle.fox: " in text
    assert (f"The user {newer.username} has a link" in text, "1 failed" in text) == (True, True)
    assert (ok, GameAccount.objects.get(provider="discord").user) == (False, newer)
    assert GameAccount.objects.filter(provider="steam").exists() == (not flags)


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_a_name_that_differs_in_case_is_not_linked_already(gameauth, flags):
    user = gameauth.sign_in(Client(), "contentdb", "steve").user
    SocialAccount.objects.create(user=user, provider="contentdb", uid="Steve")
    text, ok = bring_over(*flags)
    assert ("0 already linked" in text, ok) == (True, connection.vendor != "mysql")


def test_renames(offer):
    offer("minecraft")
    uuid = "7c1e9a40-d3b5-4f6e-8a2c-05b9e47d1f38"
    spelled = uuid.replace("-", "")
    user = add_to_allauth("mojang", spelled, {"id": spelled, "name": "Pixel_Fox"})
    assert bring_over("--rename", "mojang=minecraft", "--rename=other=steam")[1]
    account = GameAccount.objects.get(provider="minecraft")
    assert (account.user, account.uid, account.display_name) == (user, uuid, "Pixel_Fox")


def test_a_player_with_two_users_keeps_the_one_that_they_use():
    in_use = add_to_allauth("123", DISCORD["id"])
    for flags in (["--dry-run"], []):
        text, ok = bring_over("--rename=123=discord", *flags)
        assert "of circle.fox: This player last signed in as the user user2" in text
        assert ("1 failed" in text, ok) == (True, False)
    assert GameAccount.objects.get(provider="discord").user == in_use


def test_a_link_that_is_there_counts_for_more_than_the_last_login():
    bring_over()
    add_to_allauth("123", DISCORD["id"])
    assert "0 imported, 2 already linked, 1 failed" in bring_over("--rename=123=discord")[0]


def test_a_player_with_two_rows_and_one_user(old_users):
    SocialAccount.objects.create(user=old_users[0], provider="123", uid=DISCORD["id"])
    assert bring_over("--rename=123=discord") == ("2 imported, 1 already linked, 0 failed\n", True)


def test_before_migrate(monkeypatch):
    monkeypatch.setattr(connection.introspection, "table_names", list)
    assert bring_over() == ('Our tables are missing. Run "manage.py migrate" first.', False)


@pytest.mark.parametrize("renames", ["a", "a=osu", "=steam", "a=steam a=discord"])
def test_a_bad_rename(renames):
    text, ok = bring_over(*(f"--rename={rename}" for rename in renames.split()))
    assert (text.startswith("--rename "), ok, GameAccount.objects.exists()) == (True, False, False)


def test_a_second_factor(old_users):
    Authenticator.objects.create(user=add_to_allauth("google", "1"), type="totp", data={})
    assert bring_over("--dry-run")[1]
    for kind in ("totp", "recovery_codes"):
        Authenticator.objects.create(user=old_users[1], type=kind, data={})
    for flags in ([], ["--dry-run"]):
        text, ok = bring_over(*flags)
        assert text.startswith("Heron has a second factor, and no password.\n")
        assert ("by 1 of the users" in text, "docs/howto/allauth.rst" in text) == (True, True)
        assert (ok, "2 to import" in text) == (False, bool(flags))
    old_users[1].set_password("hush")
    old_users[1].save()
    assert bring_over()[0].startswith("Nothing was imported")
    assert not GameAccount.objects.exists()
    assert bring_over("--force")[0].startswith(BOTH)


def test_a_link_model_of_the_sites_own(monkeypatch):
    monkeypatch.setattr(utils, "STORAGE", "tests.own_links.models.Storage")
    text, ok = bring_over()
    assert ("a model of your own" in text, ok) == (True, False)


def test_the_check():
    assert warnings() == ["discord", "steam"]
    # With a tag, Django 6.1 checks every database unless it is given none.
    without_database = checks.run_checks(tags=["gameauth"], databases=[])
    assert not any("W035" in message.id for message in without_database)
    sign_in(OURS, STEAM | {"steamid": "76561198000000043"})
    assert warnings() == ["discord"]
    bring_over()
    assert warnings() == []
