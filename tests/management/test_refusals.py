"""Which refusals stop the daily run, and which it goes on past."""

import time

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.tickets import Ticket
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import steps
from ..support.commands import daily


@pytest.fixture(autouse=True)
def editors(db, settings, offer):
    offer("discord")
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    return Group.objects.create(name="Editors").user_set


class TestContentDB:
    @pytest.fixture
    def six(self, gameauth, settings):
        settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
        players = (Player(f"P{number}", rank="editor") for number in range(6))
        return [gameauth.sign_in(Client(), "contentdb", player) for player in players]

    def test_deleted_players_do_not_keep_a_demotion_unnoticed(self, gameauth, six, editors):
        gameauth.sign_in(Client(), "contentdb", Player("Fern", rank="editor"))
        gameauth.imitation("contentdb").users["Fern"] = Player("Fern", rank="member")
        for account in six:
            gameauth.delete(account)
        assert daily() == ("0 refreshed, 6 not due, 0 failed, 1 checked, 6 freed\n", True)
        assert not editors.exists()

    def test_five_refusals_for_names_that_exist_stop_it(self, gameauth, six, editors):
        for account in six:
            gameauth.revoke(account)
        assert "Stopped for contentdb" in daily()[0]
        assert editors.get() == six[-1].user

    def test_a_host_that_knows_nobody_empties_no_group(self, gameauth, six, editors):
        for account in six:
            gameauth.delete(account)
        assert "6 names in a row are missing" in daily()[0]
        assert editors.count() == 6

    def test_a_blocked_profile_is_a_failure(self, gameauth, six, editors, monkeypatch):
        contentdb = gameauth.imitation("contentdb")
        monkeypatch.setattr(contentdb, "user", lambda call: Reply.html("Blocked", 403))
        assert ("6 failed" in daily()[0], editors.count()) == (True, 6)

    def test_a_name_is_looked_up_once(self, gameauth, six, monkeypatch):
        contentdb, asked = gameauth.imitation("contentdb"), []
        user = contentdb.user
        monkeypatch.setattr(contentdb, "user", lambda call: asked.append(call.path) or user(call))
        gameauth.delete(six[0])
        daily()
        assert len(asked) == len(set(asked)) == 6


@pytest.mark.repeats_except(provider="trackmania")
class TestTokensThatLackTheScope:
    @pytest.fixture(params=["discord", "trackmania"])
    def provider(self, request, settings):
        group = {"discord": "server:7", "trackmania": "club-admin:7"}[request.param]
        setattr(settings, f"SOCIAL_AUTH_{request.param.upper()}_GROUPS_MAP", {group: ["Editors"]})
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        return request.param

    @pytest.fixture(params=[("access", "refresh"), ("access",)])
    def eight(self, request, gameauth, provider):
        """As social-core's own backend stores them, which does not say what was granted."""
        imitation = gameauth.imitation(provider)
        for number in range(8):
            player = Player(f"P{number}")
            ticket = Ticket("sandbox-client", player, ["identify"] * (provider == "discord"))
            data = {f"{kind}_token": imitation.write(kind, ticket) for kind in request.param}
            User.objects.create_user(player.name).social_auth.create(
                provider=provider,
                uid=imitation.uid(player),
                extra_data=data | {"auth_time": int(time.time()), "expires_in": 3600},
            )

    def test_the_run_goes_on_and_ends_none_of_them(self, gameauth, provider, eight, editors):
        last = gameauth.sign_in(Client(), provider, Player("Fox", clubs=[], servers={}))
        Grant.objects.update(groups={"server:7": ["Editors"], "club-admin:7": ["Editors"]})
        editors.add(last.user)
        summary = "0 refreshed, 0 not due, 0 failed, 8 without the scope for groups, 1 checked\n"
        assert daily() == (summary, True)
        assert not editors.exists()
        assert not any(account.needs_reconnect for account in GameAccount.objects.all())


@pytest.mark.parametrize(
    ("reply", "passes"),
    [
        (Reply.json({"message": "Missing required OAuth2 scope", "code": 50026}, 403), True),
        (Reply.html("Blocked by a proxy", 403), False),
        (Reply.json({"message": "Bad request", "code": 50035}, 400), False),
    ],
)
def test_what_discords_member_route_says(gameauth, settings, editors, monkeypatch, reply, passes):
    settings.SOCIAL_AUTH_DISCORD_GROUPS_MAP = {"server:7": ["Editors"]}
    gameauth.sign_in(Client(), "discord", Player("Fox", servers={7: []}))
    monkeypatch.setattr(gameauth.imitation("discord"), "member", lambda call: reply)
    assert (daily()[1], editors.count()) == (passes, 1)


@pytest.mark.parametrize("provider", ["contentdb", "trackmania"])
def test_an_account_that_is_disconnected_during_the_run(gameauth, later, monkeypatch, provider):
    gameauth.sign_in(Client(), provider)
    loaded = list(GameAccount.objects.all())
    monkeypatch.setattr(
        "django_gameauth.management._common.batch.in_batches", lambda accounts: loaded
    )
    GameAccount.objects.all().delete()
    later(20 * 24 * 3600)
    assert daily() == ("0 refreshed, 0 not due, 0 failed, 1 disconnected meanwhile\n", True)


def test_a_name_that_is_taken_during_the_run_is_not_marked(gameauth, settings, monkeypatch):
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:member": ["Editors"]}
    gone, ann = (gameauth.sign_in(Client(), "contentdb", name) for name in ("Gone", "Ann"))
    gameauth.delete(gone)
    contentdb, token = gameauth.imitation("contentdb"), ann.get_access_token()
    handle = contentdb.handle

    def rename_her_first(call):
        if call.bearer == token and "Ann" in contentdb.users:
            gameauth.rename(ann, "Gone")
        return handle(call)

    monkeypatch.setattr(contentdb, "handle", rename_her_first)
    assert "freed" not in daily()[0]
