"""``gameauth_refresh --profiles``, and the profiles that the run fetches without it."""

from dataclasses import replace

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from django_gameauth import providers
from django_gameauth._signin import link_storage
from django_gameauth.backends.discord import DiscordOAuth2
from django_gameauth.models import GameAccount
from django_gameauth.profiles import Profile
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player, Sandbox

from ..support import clock, steps
from ..support.commands import run
from ..support.sheets import SHEETS, any_uid

SUMMARIES = "https://api.steampowered.com/ISteamUser/GetPlayerSummaries/v2/"
MEMBER = "/api/v10/users/@me/guilds/7/member"
FIRST_ID = 76561198000000000


pytestmark = pytest.mark.usefixtures("pauses")


def renew(*arguments):
    return run("gameauth_refresh", "--profiles", *arguments)


def names():
    return [account.display_name for account in GameAccount.objects.order_by("pk")]


@pytest.fixture
def renamed(gameauth, all_providers):
    """Signs a player in as "Old", who then calls themselves "New" at the provider."""

    def renamed(provider, uid=None):
        first = Player("Old", uid, fields={"display_name": "Old"})
        account = gameauth.sign_in(Client(), provider, first)
        now = Player("New", account.uid, fields={"display_name": "New", "avatar": "1f"})
        gameauth.imitation(provider).change(now)
        return account

    return renamed


@pytest.mark.repeats_except(provider=("trackmania", "steam"))
@pytest.mark.parametrize("provider", [*SHEETS, "steam"])
def test_only_the_flag_asks(renamed, provider):
    renamed(provider)
    assert run("gameauth_refresh")[1]
    assert renew("--dry-run") == ("1 due, 0 not due, 0 failed\n", True)
    assert names() == ["Old"]
    assert renew() == ("0 refreshed, 0 not due, 0 failed, 1 checked\n", True)
    assert names() == ["New"]


def test_an_avatar_changes_once(renamed):
    renamed("discord")
    renew()
    account = GameAccount.objects.get()
    assert (account.export()["avatar_url"][-7:], account.user.username) == ("/1f.png", "Old")
    renew()
    assert GameAccount.objects.get().modified == account.modified


def test_refreshes_count_towards_the_providers_rate(renamed, pauses):
    for uid in "12":
        clock.expire(renamed("osu", uid))
    assert (renew()[1], names(), pauses) == (True, ["New", "New"], [0, 4])


def test_contentdbs_requests_share_one_rate(renamed, pauses):
    for uid in "ab":
        renamed("contentdb", uid)
    assert (renew("--rate=1")[1], pauses) == (True, [1, 1, 1])


def test_contentdb_throttles_the_profile(gameauth, renamed, pauses, monkeypatch):
    for uid in "ab":
        renamed("contentdb", uid)
    throttled = Reply(429, headers={"Retry-After": "30"})
    monkeypatch.setattr(gameauth.imitation("contentdb"), "user", lambda call: throttled)
    assert ("contentdb a: rate_limited" in renew()[0], pauses) == (True, [0.5, 30, 0.5])


def test_one_that_fails_stops_no_other(gameauth, renamed):
    gameauth.revoke(bad := renamed("discord", "1"))
    renamed("discord", "2")
    text, ok = renew()
    assert (f"discord {bad.uid}: " in text, "1 refused, 1 checked" in text, ok) == (True,) * 3
    assert (names(), renew()[1]) == (["Old", "New"], True)


def test_refused_profiles_hold_up_no_demotion(gameauth, renamed, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
    members = Group.objects.create(name="Members").user_set
    for uid in "123456":
        gameauth.revoke(renamed("discord", uid))
    gameauth.sign_in(Client(), "discord", Player("Boss", servers={7: []}))
    gameauth.imitation("discord").change(Player("Boss", servers={}))
    text = renew()[0]
    assert ("Stopped for discord's profiles" in text, members.count()) == (True, 0)
    assert "5 refused, 1 skipped, 1 checked" in text


def test_a_provider_that_is_stopped_is_not_asked_for_profiles(gameauth, renamed):
    gameauth.revoke(clock.age(renamed("toornament", "1"), 8 * 24 * 3600))
    renamed("toornament", "2")
    assert ("1 skipped" in renew("--max-refusals=1")[0], names()) == (True, ["Old", "Old"])


def test_banned_players_do_not_stop_the_run(scripted):
    elyby = scripted("elyby")
    for uid in range(6):
        elyby.user(id=uid)
        elyby.account(Client())
    elyby.answer(elyby.sheet.user_url, {"name": "Forbidden", "message": "No"}, 403)
    assert renew() == ("0 refreshed, 0 not due, 0 failed, 6 without a profile\n", True)
    elyby.answer(elyby.sheet.user_url, {"error": "invalid_token"}, 403)  # It is not Ely.by's.
    assert renew()[0].endswith("6 failed.")


def test_a_player_who_no_longer_has_minecraft(gameauth, renamed):
    uid = renamed("minecraft").uid
    gameauth.imitation("minecraft").change(Player("New", uid, fields={"java": False}))
    assert renew() == ("0 refreshed, 0 not due, 0 failed, 1 without a profile\n", True)
    assert names() == ["Old"]


def test_accounts_that_cannot_be_asked(gameauth, renamed):
    renamed("discord").forget_tokens()
    gameauth.revoke(renamed("contentdb"))
    assert renew() == ("0 refreshed, 2 not due, 0 failed\n", True)
    assert names() == ["Old", "Old"]


def test_the_sandboxs_links_are_not_asked_about_in_production(db, offer, settings, later):
    offer("discord", "steam")
    settings.SOCIAL_AUTH_STEAM_API_KEY = "hush"
    with Sandbox() as gameauth:
        for name in ("discord", "steam"):
            gameauth.sign_in(Client(), name)
    later(8 * 24 * 3600)
    assert renew() == ("0 refreshed, 2 not due, 0 failed\n", True)


def test_a_backend_that_is_turned_off(renamed, settings):
    renamed("trackmania")
    settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[2:]
    assert renew() == ("0 refreshed, 1 not due, 0 failed\n", True)


@pytest.mark.repeats_except(provider="trackmania")
def test_a_reply_for_another_id(provider, client):
    before = provider.account(client).display_name
    other = {provider.sheet.name_key: "Other", provider.sheet.id_key: any_uid(provider.name, 9)}
    if provider.name == "contentdb":  # Its token still answers to the right name.
        provider.answer(*provider.sheet.extras, {"username": "other", "display_name": "Other"})
    else:
        provider.user(**other)
    assert (renew()[1], names()) == (False, [before])


@pytest.mark.parametrize("name", ["trackmania", "elyby", "discord"])
def test_a_reply_with_nothing_but_the_id(scripted, client, name):
    provider = scripted(name)
    before, sheet = provider.account(client).export(), provider.sheet
    provider.answer(sheet.user_url, {sheet.id_key: sheet.uid})
    assert renew() == ("0 refreshed, 0 not due, 0 failed, 1 without a profile\n", True)
    assert GameAccount.objects.get().export() == before


def test_a_link_that_was_renamed_during_the_call(gameauth, client):
    account = gameauth.sign_in(client, "contentdb", "Fern")
    gameauth.rename(account, "Moss")
    GameAccount.objects.get().sync_profile()
    link_storage.store_profile(providers.load("contentdb"), account, "Fern", Profile("Next Fern"))
    assert names() == ["Moss"]


class WithABadge(DiscordOAuth2):
    """A site's subclass, which fetches more at a login."""

    def user_data(self, access_token, *args, **kwargs):
        badge = "gold" if kwargs.get("scopes") else None
        return super().user_data(access_token, *args, **kwargs) | {"badge": badge}

    def read_profile(self, data):
        return replace(super().read_profile(data), facts={"badge": data["badge"]})


class TestWithGroups:
    @pytest.fixture
    def discord(self, scripted, settings):
        discord = scripted("discord")
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Members"]}
        Group.objects.create(name="Members")
        discord.answer(MEMBER, {"roles": []})
        discord.account(Client())
        return discord

    @pytest.mark.repeats_except(status=200)
    @pytest.mark.parametrize("flags", [[], ["--profiles"]])
    @pytest.mark.parametrize("status", [200, 401, 503])
    def test_the_profile_that_comes_with_them_is_stored(self, discord, flags, status):
        discord.user(global_name="New")
        discord.answer(MEMBER, {"roles": [], "code": 0}, status)
        run("gameauth_refresh", *flags)
        assert (names(), len(discord.calls), User.objects.get().groups.count()) == (["New"], 2, 1)

    @pytest.mark.parametrize("status", [200, 429])
    def test_a_sites_subclass_keeps_its_facts(self, discord, settings, client, status):
        settings.AUTHENTICATION_BACKENDS = [f"{__name__}.WithABadge"]
        discord.login(Client())
        discord.answer(MEMBER, {"roles": []}, status)
        assert discord.login(client).status_code == 302
        assert run("gameauth_refresh")[1] == (status == 200)
        assert GameAccount.objects.get().profile == {"badge": "gold"}

    def test_unless_it_has_no_name(self, discord):
        before = names()
        discord.user(username=None, global_name=None)
        discord.answer(MEMBER, {}, 503)
        run("gameauth_refresh")
        assert names() == before

    @pytest.mark.parametrize("status", [404, 503])
    def test_unless_it_is_another_players(self, discord, status):
        before = names()
        discord.user(id="7", global_name="Other")
        discord.answer(MEMBER, {"code": 10007}, status)
        run("gameauth_refresh")
        assert (names(), User.objects.get().groups.count()) == (before, 1)


class TestSteam:
    @pytest.fixture
    def steam(self, scripted, offer, settings):
        """It has 250 accounts, and calls each player by the last three digits of their id."""
        steam, settings.SOCIAL_AUTH_STEAM_API_KEY = scripted("trackmania"), "hush"
        offer("steam")
        user, stored = User.objects.create(), {"gameauth": {"profile": {"display_name": "Old"}}}
        GameAccount.objects.bulk_create(
            GameAccount(user=user, provider="steam", uid=FIRST_ID + number, extra_data=stored)
            for number in range(250)
        )
        steam.answer(SUMMARIES, self.summaries)
        return steam

    def summaries(self, call):
        uids = reversed(call.query["steamids"].split(","))
        players = [{"steamid": uid, "personaname": uid[-3:]} for uid in uids]
        return Reply.json({"response": {"players": players}})

    @pytest.mark.repeats
    def test_a_hundred_ids_in_each_call(self, steam, pauses):
        with Sandbox() as gameauth:
            gameauth.sign_in(Client(), "steam", "Made up")
        assert renew() == ("0 refreshed, 1 not due, 0 failed, 250 checked\n", True)
        assert [len(call.query["steamids"].split(",")) for call in steam.calls] == [100, 100, 50]
        assert names() == [*(f"{number:03}" for number in range(250)), "Made up"]
        assert pauses == [0, 0.5, 0.5]

    def test_a_reply_that_lacks_a_player_erases_nothing(self, steam):
        players = [{"steamid": str(FIRST_ID)}, {"steamid": "7", "personaname": "Other"}]
        steam.answer(SUMMARIES, {"response": {"players": players}})
        assert renew() == ("0 refreshed, 0 not due, 0 failed, 250 without a profile\n", True)
        assert set(names()) == {"Old"}

    @pytest.mark.repeats
    def test_a_call_that_fails_costs_only_its_hundred(self, steam, pauses):
        throttled = Reply(429, headers={"Retry-After": "9"})
        steam.answer(
            SUMMARIES, lambda call: throttled if len(steam.calls) == 2 else self.summaries(call)
        )
        text, ok = renew()
        assert ("1 failed, 150 checked, 99 skipped" in text, ok) == (True, False)
        assert (names()[99:201], pauses) == (["099", *["Old"] * 100, "200"], [0, 0.5, 9])

    def test_a_wrong_key_is_named(self, steam):
        steam.answer(SUMMARIES, Reply.html("Forbidden", 403))
        text, ok = renew("--max-refusals=2")
        assert ("Check SOCIAL_AUTH_STEAM_API_KEY" in text, "hush" in text) == (True, False)
        assert (len(steam.calls), ok) == (2, False)

    def test_without_its_key(self, steam, settings):
        settings.SOCIAL_AUTH_STEAM_API_KEY = " "
        assert renew() == (
            "0 refreshed, 0 not due, 0 failed, 250 skipped without an API key\n",
            True,
        )
        assert steam.calls == []

    def test_another_provider_is_chosen(self, steam):
        assert (renew("--provider=trackmania")[1], steam.calls) == (True, [])


def test_the_sandbox_can_throttle_steams_profiles(gameauth, offer, client):
    offer("steam")
    account = gameauth.sign_in(client, "steam", Player("Fox", fields={"throttled": True}))
    assert (account.display_name, "rate_limited" in renew()[0]) == (account.uid, True)
