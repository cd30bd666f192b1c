"""The import's batches. test_import.py runs these with the settings in site.py."""

import json
import signal
import subprocess
import sys

import pytest
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth.models import User
from django.db import connection
from django.test.utils import CaptureQueriesContext
from social_django.models import UserSocialAuth

from django_gameauth._grants import locking
from django_gameauth.management._common import batch
from django_gameauth.models import GameAccount, Grant

from ...support import lost_connections, releases
from ...support.commands import Terminal, run_for_status
from ...support.programs import ROOT

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("passed_on")]

can_lose_connection = lost_connections.can_lose_connection


def bring_over(*arguments, **options):
    return run_for_status("gameauth_import_allauth", *arguments, **options)


def add(provider, uid, stored=None, user=None):
    user = user or User.objects.create_user(f"user{User.objects.count()}")
    SocialAccount.objects.create(user=user, provider=provider, uid=uid, extra_data=stored or {})
    return user


def add_players(count):
    return [add("discord", uid, {"id": str(uid), "username": f"P{uid}"}) for uid in range(count)]


@pytest.fixture
def before_writing(monkeypatch):
    """Runs a function once, between the first batch's lookups and its write."""

    def install(function):
        create = locking.bulk_create_links

        def run_and_create(*arguments, **fields):
            monkeypatch.setattr(locking, "bulk_create_links", create)
            function()
            create(*arguments, **fields)

        monkeypatch.setattr(locking, "bulk_create_links", run_and_create)

    return install


@pytest.mark.parametrize("flags", [[], ["--rename=123=discord"]])
def test_fewer_statements_than_accounts(flags):
    add_players(200)
    for summary in ("200 imported, 0 already linked", "0 imported, 200 already linked"):
        with CaptureQueriesContext(connection) as queries, pytest.MonkeyPatch.context() as patch:
            patch.setattr(batch, "reset_queries", lambda: None)
            assert bring_over(*flags) == (f"{summary}, 0 failed\n", 0)
        assert len(queries) < 20


@pytest.mark.parametrize("is_same_user", [False, True])
def test_a_login_takes_an_id_meanwhile(before_writing, is_same_user):
    users = add_players(9)
    owner = users[4] if is_same_user else User.objects.create_user("newer")
    before_writing(lambda: owner.social_auth.create(provider="discord", uid="4"))
    conflict = "discord 4, of user4: The user newer has a link with the id 4.\n"
    assert bring_over() == (
        ("8 imported, 1 already linked, 0 failed\n", 0)
        if is_same_user
        else (f"{conflict}8 imported, 0 already linked, 1 failed\n1 failed.", 1)
    )
    assert (GameAccount.objects.get(uid="4").user, Grant.objects.count()) == (owner, 8)


def test_a_user_is_deleted_meanwhile(before_writing):
    before_writing(add_players(9)[8].delete)
    text, status = bring_over()
    named, summary, _ = text.splitlines()
    assert named.startswith("discord 8, of user8: IntegrityError: ")
    assert ("foreign key" in named.lower(), summary) == (
        True,
        "8 imported, 0 already linked, 1 failed",
    )
    assert (status, GameAccount.objects.count(), Grant.objects.count()) == (1, 8, 8)


def test_a_bad_row_leaves_no_half_link(monkeypatch):
    add_players(100)
    add("steam", "7")  # It is named once, although its batch is tried several times.
    columns = locking._grant_columns
    monkeypatch.setattr(
        locking,
        "_grant_columns",
        lambda link, record: None if link.uid == "77" else columns(link, record),
    )
    with CaptureQueriesContext(connection) as queries, monkeypatch.context() as patch:
        patch.setattr(batch, "reset_queries", lambda: None)
        text, status = bring_over()
    assert text.splitlines()[:3] == [
        "discord 77, of user77: TypeError",
        "steam 7, of user100: A login would not accept this id.",
        "99 imported, 0 already linked, 1 failed, 1 unusable",
    ]
    assert (status, GameAccount.objects.count(), Grant.objects.count()) == (1, 99, 99)
    assert len(queries) < 100


def test_another_providers_link_with_the_same_id_is_not_touched():
    user = add("discord", "7")
    add("elyby", "8")
    other = user.social_auth.create(provider="elyby", uid="7", extra_data={"own": 1})
    assert bring_over() == ("2 imported, 0 already linked, 0 failed\n", 0)
    assert UserSocialAuth.objects.get(pk=other.pk).extra_data == {"own": 1}


def test_a_grant_that_a_deleted_link_has_left_behind():
    user = add("discord", "7")
    last = user.social_auth.create(provider="elyby", uid="1").pk
    Grant.objects.create(link_id=last + 1, player="elyby:2", revision=9, sealed="old")
    assert bring_over() == ("1 imported, 0 already linked, 0 failed\n", 0)
    row = GameAccount.objects.get(provider="discord").gameauth_grant
    assert (row.pk, row.player, row.sealed) == (last + 1, "discord:7", "")


def test_ctrl_c_finishes_the_batch_in_hand(before_writing, monkeypatch):
    add_players(5)
    monkeypatch.setattr(batch, "BATCH_SIZE", 3)
    before_writing(lambda: signal.raise_signal(signal.SIGINT))
    text, status = bring_over(out=Terminal())
    assert ("3/5\r3 imported, 0 already linked, 0 failed\nInterrupted" in text, status) == (
        True,
        130,
    )
    assert bring_over() == ("2 imported, 3 already linked, 0 failed\n", 0)


def test_ctrl_c_ends_the_search_for_a_bad_row(before_writing):
    first = add_players(4)[0]
    before_writing(lambda: signal.raise_signal(signal.SIGINT) or first.delete())
    assert (bring_over()[1], GameAccount.objects.count()) == (130, 0)


@pytest.mark.usefixtures("can_lose_connection")
def test_a_connection_that_is_lost_at_any_statement():
    sweep = lost_connections.sweep(lambda: add_players(3), "gameauth_import_allauth")
    for result in sweep:
        assert result == ("3 imported, 0 already linked, 0 failed\n", 0)
        assert Grant.objects.count() == 3


def test_it_stores_what_the_last_release_did(tmp_path):
    uuid = "7c1e9a40-d3b5-4f6e-8a2c-05b9e47d1f38"
    steam = {"steamid": "76561198000000042", "personaname": "Heron", "loccountrycode": "DE"}
    user = add("discord", "1", {"id": "1", "username": "fox", "global_name": "Лиса 🦊"})
    add("123", "1", user=user)
    add("discord", "2")
    add("123", "2")
    add("steam", steam["steamid"], steam, user=user)
    add("steam", "7")
    add("trackmania", uuid.upper(), {"accountId": uuid, "displayName": "Fox"})
    add("contentdb", "Fern", {"username": "Fern", "display_name": "Fern", "rank": "editor"})
    add("contentdb", "Moss", {"username": "Moss"})
    add("elyby", "3", "text")
    add("discord", "4")
    add("google", "3")

    def stored():
        found = []
        for link in UserSocialAuth.objects.order_by("pk").values():
            key, _, _ = link.pop("id"), link.pop("created"), link.pop("modified")
            assert link["extra_data"]["gameauth"].pop("link") == key
            grant = Grant.objects.values().get(pk=key) | {"link_id": None}
            found.append((link, grant))
        return found

    env = releases.environment(
        releases.unpack("1245524", tmp_path),
        DJANGO_SETTINGS_MODULE=f"{__package__}.site",
        GAMEAUTH_TEST_DATABASE=json.dumps(connection.settings_dict),
    )
    command = [sys.executable, "-m", "django", "gameauth_import_allauth", "--rename=123=discord"]
    old = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=False)
    before = stored()
    UserSocialAuth.objects.all().delete()
    text = bring_over("--rename=123=discord")[0]
    assert (stored(), len(before)) == (before, 8)
    assert old.stdout in text
