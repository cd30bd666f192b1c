"""``gameauth_refresh`` exits with 1 only if someone has to look."""

import io
import logging
from contextlib import nullcontext
from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command
from django.db.models.signals import m2m_changed
from django.test import Client

from django_gameauth.backends.discord import DiscordOAuth2
from django_gameauth.management._common import batch
from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import clock, steps
from ..support.clock import DAY
from ..support.commands import run_for_status


def daily(*arguments):
    text, status = run_for_status("gameauth_refresh", *arguments)
    return next(line for line in text.splitlines() if " refreshed, " in line), status


@pytest.fixture
def due(gameauth, all_providers):
    """``due("trackmania", "ok gone")`` adds a player with a live grant, and one who withdrew it."""

    def add(provider, fates):
        for fate in fates.split():
            player = Player(f"P{GameAccount.objects.count()}")
            account = clock.age(gameauth.sign_in(Client(), provider, player), 15 * DAY)
            if fate == "gone":
                gameauth.revoke(account)
        return account

    return add


@pytest.fixture
def editors(db, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
    groups = [Group.objects.create(name=name) for name in ("Editors", "Members")]
    return User.objects.filter(groups__in=groups)


@pytest.fixture
def editor(gameauth, editors, offer):
    offer("discord")

    def sign_in(provider, name="Fox"):
        player = Player(name, rank="editor", servers={7: []})
        return gameauth.sign_in(Client(), provider, player)

    return sign_in


@pytest.mark.parametrize("provider", ["maniaplanet", "trackmania", "discord"])
def test_one_refusal_is_news(due, provider, caplog):
    account, out, err = due(provider, "gone"), io.StringIO(), io.StringIO()
    call_command("gameauth_refresh", stdout=out, stderr=err)
    named, summary = out.getvalue().splitlines()
    assert named.startswith(f"{provider} {account.uid}: reauthentication_required")
    assert (summary, err.getvalue()) == ("0 refreshed, 0 not due, 0 failed, 1 refused", "")
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert daily() == ("0 refreshed, 1 not due, 0 failed", 0)


def test_it_is_silent_at_verbosity_0(due):
    due("trackmania", "gone")
    assert run_for_status("gameauth_refresh", "--verbosity=0") == ("", 0)


@pytest.mark.parametrize("provider", ["contentdb", "discord"])
def test_a_refusal_that_takes_a_group(gameauth, editor, editors, provider):
    gameauth.revoke(editor(provider))
    assert (daily(), editors.count()) == (("0 refreshed, 0 not due, 0 failed, 1 refused", 0), 0)


@pytest.mark.parametrize("provider", ["elyby", "toornament"])
def test_a_refusal_when_a_profile_is_asked_for(gameauth, client, provider):
    gameauth.revoke(gameauth.sign_in(client, provider))
    assert daily("--profiles") == ("0 refreshed, 0 not due, 0 failed, 1 refused", 0)


@pytest.mark.repeats_except(fates=("gone gone", "gone gone ok"))
@pytest.mark.parametrize(
    ("fates", "status"),
    [
        ("gone gone", 1),
        ("gone gone ok", 0),
        ("ok gone gone gone gone ok gone", 0),
        ("ok gone gone gone gone gone", 1),
    ],
)
def test_several_refusals(due, fates, status):
    due("trackmania", fates)
    counts = f"{fates.count('ok')} refreshed, 0 not due, 0 failed, {fates.count('gone')} refused"
    assert daily() == (counts, status)


def test_each_provider_is_judged_by_itself(due):
    due("trackmania", "gone")
    due("discord", "gone")
    assert daily()[1] == 0
    due("trackmania", "gone gone")
    due("discord", "ok")
    text, status = run_for_status("gameauth_refresh", "--max-refusals=0")
    assert text.endswith("\ntrackmania refused 2 grants and accepted none, so check your keys.")
    assert status == 1


@pytest.mark.repeats_except(fates="gone gone")
@pytest.mark.parametrize(
    ("fates", "named"),
    [("gone gone", [0, 1]), ("ok gone gone gone gone gone gone", range(1, 6)), ("gone ok", [])],
)
def test_the_alert_names_the_accounts_to_repair(due, fates, named):
    due("trackmania", fates)
    due("discord", "gone")
    uids, err = [str(Player(f"P{number}").uuid) for number in named], io.StringIO()
    with pytest.raises(CommandError) if named else nullcontext():
        call_command("gameauth_refresh", "--rate=1e9", "--verbosity=0", stderr=err)
    lines = [line for line in err.getvalue().splitlines() if " refused: " in line]
    assert lines == ([f"trackmania refused: {', '.join(uids)}"] if named else [])


def test_keys_that_stop_working_during_the_run(gameauth, due, monkeypatch):
    due("trackmania", "ok ok")
    trackmania = gameauth.imitation("trackmania")
    answers = iter([trackmania.handle, lambda call: Reply.json({"error": "invalid_client"}, 401)])
    monkeypatch.setattr(trackmania, "handle", lambda call: next(answers)(call))
    text, status = run_for_status("gameauth_refresh", "--max-refusals=1")
    assert ("Stopped for trackmania" in text, "refused:" in text, status) == (True, False, 1)


@pytest.mark.repeats_except(due_member="expired")
class TestAccessTokensThatStillWork:
    """They need no keys, so they cannot show that the keys are right."""

    @pytest.fixture(autouse=True)
    def _a_member_in_good_standing(self, editor):
        editor("discord")

    @pytest.fixture(params=["keep-alive", "expired"])
    def due_member(self, request, editor, monkeypatch):
        after = timedelta(days=1) if request.param == "keep-alive" else None
        monkeypatch.setattr(DiscordOAuth2, "KEEP_ALIVE_AFTER", after)
        return lambda name: clock.age(editor("discord", name), (2 if after else 8) * DAY)

    def test_every_refresh_is_refused(self, gameauth, due_member):
        for name in "ab":
            gameauth.revoke(due_member(name))
        text, status = run_for_status("gameauth_refresh")
        assert text.endswith("discord refused 2 refreshes and accepted none, so check your keys.")
        assert status == 1

    def test_another_refresh_is_accepted(self, gameauth, due_member):
        for name in "ab":
            gameauth.revoke(due_member(name))
        due_member("c")
        assert daily()[1] == 0

    def test_players_whose_access_tokens_are_refused_too(self, gameauth, editor, due_member):
        for account in (editor("discord", "a"), editor("discord", "b"), due_member("c")):
            gameauth.revoke(account)
        assert daily() == ("0 refreshed, 0 not due, 0 failed, 1 checked, 3 refused", 0)


def test_a_name_that_contentdb_confirms_is_an_accepted_grant(gameauth, editor):
    for name in "ab":
        gameauth.revoke(editor("contentdb", name))
    gameauth.sign_in(Client(), "contentdb", Player("Member", rank="member"))
    assert daily() == ("0 refreshed, 1 not due, 0 failed, 2 refused", 0)


def test_contentdb_refuses_all(gameauth, editor):
    for name in "ab":
        gameauth.revoke(editor("contentdb", name))
    assert daily() == ("0 refreshed, 0 not due, 0 failed, 2 refused", 1)


def test_a_refusal_that_another_worker_has_just_seen(gameauth, editor, editors, later, monkeypatch):
    gameauth.revoke(editor("discord"))
    loaded = list(GameAccount.objects.all())
    monkeypatch.setattr(batch, "in_batches", lambda accounts: loaded)
    Grant.objects.update(refusal="invalid_grant")
    assert (daily(), editors.count()) == (("0 refreshed, 0 not due, 0 failed, 1 refused", 0), 0)


class TestWhatStillFails:
    FAILED = ("0 refreshed, 0 not due, 1 failed", 1)

    def test_unreadable_tokens(self, due, settings):
        due("trackmania", "ok")
        settings.SECRET_KEY = "the old key is gone"
        assert daily() == self.FAILED

    def test_a_wrong_secret(self, scripted, client):
        trackmania = scripted("trackmania")
        clock.age(trackmania.account(client), 20 * DAY)
        trackmania.answer(trackmania.sheet.token_url, {"error": "invalid_client"}, 401)
        assert daily() == self.FAILED

    @pytest.mark.parametrize("status", [429, 503])
    def test_an_outage(self, gameauth, due, status):
        due("trackmania", "gone")
        with gameauth.failing("trackmania", status):
            assert daily() == self.FAILED

    def test_a_new_token_that_the_api_refuses(self, gameauth, editor, monkeypatch):
        """The grant is alive, so this would happen on every day."""
        editor("discord")
        discord, refusal = gameauth.imitation("discord"), Reply.json({"code": 0}, 401)
        handle = discord.handle
        monkeypatch.setattr(
            discord, "handle", lambda call: refusal if call.bearer else handle(call)
        )
        assert daily() == self.FAILED

    def test_a_token_that_ran_out_without_a_refresh_token(self, scripted, client, editors):
        discord = scripted("discord")
        discord.answer(discord.sheet.token_url, {"access_token": "only", "expires_in": 60})
        discord.answer("/api/v10/users/@me/guilds/7/member", {"roles": []})
        clock.expire(discord.account(client))
        assert daily() == self.FAILED

    def test_a_group_that_cannot_be_taken_away(self, gameauth, editor, editors):
        def fail(**arguments):
            raise RuntimeError

        gameauth.revoke(editor("discord"))
        m2m_changed.connect(fail)
        try:
            assert daily() == self.FAILED
        finally:
            m2m_changed.disconnect(fail)
