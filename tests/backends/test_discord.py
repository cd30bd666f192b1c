import time

import pytest
from django.contrib.auth.models import Group, User
from django.core import checks
from django.test import Client
from social_core import exceptions

from django_gameauth.api.discord import DiscordClient
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import clock, steps
from ..support.commands import run
from ..support.scripted import begin, messages_of, signed_in
from ..support.sheets import ACCESS, PAIR, REFRESH

pytestmark = pytest.mark.repeats

ME = "/api/v10/users/@me"
MEMBER = f"{ME}/guilds/7/member"
OUTAGES = [
    Reply.json({"message": "Slow down", "retry_after": 12.5}, 429, {"Retry-After": "13"}),
    Reply.html("Blocked", 403),
    Reply.html("Not found", 404),
    Reply(429, b"error code: 1015"),
    Reply.json({"message": "Blocked"}, 429),
    Reply.json({"message": "Blocked", "code": 40333}, 403),
    Reply.html("Down", 502),
]


@pytest.fixture
def discord(scripted):
    return scripted("discord")


@pytest.fixture
def with_roles(discord, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_DISCORD_ALLOW_GROUPS = ["server:7"]
    settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"role:7:12": ["Mods"], "role:7:7": ["All"]}
    Group.objects.bulk_create([Group(name="Mods"), Group(name="All")])
    discord.answer(MEMBER, {"roles": ["12"], "flags": 0})


@pytest.mark.parametrize("verified", [True, False, None, "true", 1])
def test_only_verified_proves_an_address(discord, client, settings, verified):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    discord.user(email="hare@example.org", verified=verified)
    assert ("email" in discord.login(client).context["form"].fields) == (verified is not True)


def test_an_unverified_address_finds_no_user(discord, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.BY_EMAIL, "create_user")
    owner = User.objects.create_user("owner", "hare@example.org")
    discord.user(email=owner.email, verified=False)
    assert discord.account(client).user != owner


@pytest.mark.parametrize(
    ("fields", "picture"),
    [
        ({"avatar": "a_1f"}, "avatars/1180000000000000042/a_1f.png"),
        ({"avatar": "../x"}, "embed/avatars/1.png"),
        ({"discriminator": "0008"}, "embed/avatars/3.png"),
    ],
)
def test_avatars(discord, client, fields, picture):
    discord.user(**fields)
    assert discord.account(client).avatar_url == f"https://cdn.discordapp.com/{picture}"


def test_servers_are_asked_for_only_when_named(discord, client):
    discord.user(server_groups=["server:7"])
    discord.login(client)
    assert len(discord.calls) == 2
    assert discord.calls[1].headers["User-Agent"].startswith("DiscordBot (http://testserver, ")


def test_each_server_is_asked_for_once(discord, client, with_roles):
    assert checks.run_checks(tags=["gameauth"]) == []
    assert begin(client, "discord")["scope"] == "identify guilds.members.read"
    discord.login(client)
    assert [call.path for call in discord.calls[1:]] == [ME, MEMBER]
    assert User.objects.get().groups.count() == 2


@pytest.mark.parametrize(
    "reply",
    [
        Reply.json({"roles": ["12"], "pending": True}),
        Reply.json({"roles": ["12"], "flags": 16 | 2}),
        Reply.json({"message": "Unknown Guild", "code": 10004}, 404),
        Reply.json({"message": "Unknown Member", "code": 10007}, 404),
    ],
)
@pytest.mark.parametrize("seen_by", ["login", "daily run"])
def test_who_is_no_member(discord, client, with_roles, reply, seen_by):
    user = discord.account(Client()).user
    discord.answer(MEMBER, reply)
    if seen_by == "login":
        assert "only for members of its Discord server" in messages_of(discord.login(client))[0]
    else:
        assert run("gameauth_refresh")[1]
    assert (signed_in(client), user.groups.count()) == (False, 0)


@pytest.mark.parametrize("reply", OUTAGES)
def test_an_outage_neither_admits_nor_strips(discord, client, with_roles, reply):
    user = discord.account(Client()).user
    discord.answer(MEMBER, reply)
    assert "few minutes" in messages_of(discord.login(client))[0]
    assert not run("gameauth_refresh")[1]
    assert (signed_in(client), user.groups.count()) == (False, 2)


@pytest.mark.parametrize("reply", OUTAGES)
def test_an_outage_ends_no_grant(discord, client, reply):
    account = clock.expire(discord.account(client))
    discord.token(reply)
    with pytest.raises(exceptions.AuthProviderError):
        account.get_access_token()
    assert GameAccount.objects.get().token_state == "refreshable"


@pytest.mark.parametrize(("status", "code"), [(401, 0), (403, 50026)])
def test_a_missing_scope_ends_no_grant(discord, client, status, code):
    account = discord.account(client)
    discord.answer(f"{ME}/other", {"message": "No", "code": code}, status)
    with pytest.raises(exceptions.SocialAuthBaseException):
        account.api.get(f"{ME}/other")
    assert GameAccount.objects.get().token_state == "valid"


def test_a_dead_refresh_token(discord, client):
    account = discord.account(client)
    discord.answer(ME, {"message": "401: Unauthorized", "code": 0}, 401)
    discord.token({"error": "invalid_grant"}, 400)
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.user()
    assert GameAccount.objects.get().needs_reconnect


def test_the_client(gameauth, offer, client, settings):
    offer("discord")
    settings.SOCIAL_AUTH_DISCORD_SCOPE = "guilds guilds.members.read connections"
    api = DiscordClient.of(gameauth.sign_in(client, "discord", "fox"))
    (server,) = api.servers()
    assert (api.user()["username"], api.connections()[0]["name"]) == ("fox", "fox")
    assert (len(api.membership(server["id"])["roles"]), api.membership(7)) == (1, None)
    with pytest.raises(ValueError, match="number"):
        api.membership("../7")


def test_disconnecting_revokes(discord, client, settings):
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
    client.force_login(User.objects.create_user("fox", password="x"))
    discord.account(client)
    discord.answer("/api/v10/oauth2/token/revoke", {})
    client.post("/auth/disconnect/discord/")
    (call,) = discord.calls
    assert (call.method, call.form["client_secret"]) == ("POST", "sandbox-secret")
    assert call.form["token"] in (ACCESS, REFRESH)
    assert not GameAccount.objects.exists()


@pytest.mark.parametrize("id_key", ["id", ""])
def test_a_row_of_social_cores_backend_is_adopted_with_its_tokens(discord, client, id_key):
    tokens = PAIR | {"auth_time": 1, "access_token": "old", "refresh_token": "old-refresh"}
    user = User.objects.create_user("veteran")
    user.social_auth.create(
        provider="discord", uid=discord.sheet.uid, id_key=id_key, extra_data=tokens
    )
    assert GameAccount.objects.get().get_access_token() == ACCESS
    assert discord.calls[0].form["refresh_token"] == "old-refresh"
    assert "old" not in repr(user.social_auth.get().extra_data)
    assert discord.account(client).user == user


def throttled(seconds, header=None, status=429):
    return Reply.json({"retry_after": seconds}, status, header and {"Retry-After": header})


class TestAThrottledMemberCall:
    @pytest.fixture(autouse=True)
    def waits(self, monkeypatch, with_roles):
        monkeypatch.setattr(time, "sleep", (waits := []).append)
        return waits

    @pytest.mark.parametrize(
        ("first", "wait"),
        [
            (throttled(0.3), 1),
            (throttled(0.3, "1"), 1),
            (throttled(0), 0),
            (throttled(None, "0.3"), 0.3),
            (throttled(1.2), None),
            (throttled(-5), None),
            (throttled("soon"), None),
            (throttled(0.3, "1", 503), None),
        ],
    )
    def test_only_a_short_wait_is_taken(self, discord, client, waits, first, wait):
        replies = iter([first, Reply.json({"roles": []})])
        discord.answer(MEMBER, lambda call: next(replies))
        discord.login(client)
        assert (signed_in(client), waits) == ((False, []) if wait is None else (True, [wait]))

    def test_there_is_no_third_try(self, discord, client):
        discord.answer(MEMBER, throttled(0.3))
        assert "few minutes" in messages_of(discord.login(client))[0]
        assert [call.path for call in discord.calls[1:]] == [ME, MEMBER, MEMBER]

    def test_in_the_sandbox_and_the_client(self, gameauth, client, waits):
        player = Player("fox", servers={7: [12]}, fields={"retry_after": 0.3})
        account = gameauth.sign_in(client, "discord", player)
        assert (account.api.membership(7)["roles"], waits) == (["12"], [1, 1])


def test_a_list_that_is_null_is_empty(gameauth, offer, client, settings):
    offer("discord")
    settings.SOCIAL_AUTH_DISCORD_SCOPE = "guilds connections"
    player = Player("fox", servers={}, fields={"connections": []})
    api = gameauth.sign_in(client, "discord", player).api
    assert (api.get(f"{ME}/guilds"), api.get(f"{ME}/connections")) == (None, None)
    assert (api.servers(), api.connections()) == ([], [])
