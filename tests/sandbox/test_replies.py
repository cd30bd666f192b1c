"""The imitations' APIs give what a site would get from the providers."""

from urllib.parse import urlsplit

import pytest
from django.contrib.auth.models import Group
from django.core.management import call_command
from django.test import Client
from social_core.exceptions import AuthCredentialError, AuthProviderError

from django_gameauth.api import app_client
from django_gameauth.api.trackmania import FavoriteMap, MapRecord
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player, Sandbox

from ..support import steps
from ..support.pages import press
from ..support.sheets import SHEETS


class TestElyBysUuid:
    def uuid(self, gameauth, player):
        account = gameauth.sign_in(Client(), "elyby", player)
        in_the_game = account.api.get("/api/mojang/services/minecraft/profile")["id"]
        assert in_the_game == account.profile["uuid"].replace("-", "")
        return account.profile["uuid"]

    def test_a_name_alone_has_a_fixed_one(self, gameauth):
        assert self.uuid(gameauth, "Fox") == str(Player("Fox").uuid)

    @pytest.mark.parametrize("uid", [None, "7"])
    def test_it_outlasts_a_rename(self, gameauth, uid):
        before = self.uuid(gameauth, Player("Fox", uid=uid))
        assert self.uuid(gameauth, Player("Wolf", uid=GameAccount.objects.get().uid)) == before

    def test_it_outlasts_the_sandbox(self, db):
        with Sandbox() as first:
            before = self.uuid(first, "Fox")
        with Sandbox() as second:
            assert self.uuid(second, Player("Wolf", uid=GameAccount.objects.get().uid)) == before

    def test_two_ids_with_one_name_have_two(self, gameauth):
        players = (Player("Fox", uid=uid) for uid in (None, "7", "8"))
        assert len({self.uuid(gameauth, player) for player in players}) == 3


class TestTrackmania:
    def test_maps_and_records_have_every_field_of_our_types(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["read_favorite"]
        api = gameauth.sign_in(client, "trackmania").api
        for items, shape in [
            (api.favorite_maps(), FavoriteMap),
            (api.map_records(["a"]), MapRecord),
        ]:
            assert {name: type(value) for name, value in items[0].items()} == shape.__annotations__

    def choose(self, club):
        client = Client()
        page = client.get(client.post("/auth/login/trackmania/")["Location"])
        assert "Admin of the club Otter Racing" in page.text
        back = press(client, page, "Approve", action="approve", typed="Fox", club=club)
        return client.get(back["Location"], follow=False)

    def test_the_page_takes_the_club_away_and_gives_it_back(self, gameauth, settings):
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:1001"]
        choices = ("", "no", "", "yes", "")
        admitted = [self.choose(club)["Location"] == "/home/" for club in choices]
        assert admitted == [True, False, False, True, True]

    def test_an_earlier_token_sees_that_too(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:1001": ["Organisers"]}
        group = Group.objects.create(name="Organisers")
        user = gameauth.sign_in(client, "trackmania", "Fox").user
        assert group.user_set.get() == user
        gameauth.imitation("trackmania").chosen_player("Fox", {"club": "no"})
        call_command("gameauth_refresh", rate=1e6, verbosity=0)
        assert not group.user_set.exists()


ENTRANT = "id tournament_id user_id type name email custom_user_identifier custom_fields country"
FIELDS = {
    "tournaments": "id name discipline status timezone public size platforms registration_enabled "
    "logo full_name scheduled_date_start scheduled_date_end online location country "
    "registration_opening_datetime registration_closing_datetime",
    "participants": f"{ENTRANT} birth_date created_at checked_in",
    "registrations": f"{ENTRANT} birth_date created_at participant_id status",
    "matches": "id tournament_id stage_id group_id round_id number type status scheduled_datetime "
    "played_at public_note private_note settings report_closed report_status opponents",
    "my_registrations": "id tournament_id participant_id type status name custom_fields lineup",
    "my_participations": "id tournament_id type name custom_fields checked_in checked_in_at lineup",
}
MATCHES = "GET /organizer/v2/matches"


@pytest.fixture
def toornament(gameauth, client, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = gameauth.imitation("toornament").SCOPES
    return gameauth.sign_in(client, "toornament", "Zoë").api


class TestToornament:
    @pytest.mark.parametrize("name", FIELDS)
    def test_each_list_has_its_fields_and_filters_by_tournament(self, toornament, name):
        everything = list(getattr(toornament, name)())
        assert {frozenset(item) for item in everything} == {frozenset(FIELDS[name].split())}
        cups = [cup["id"] for cup in toornament.tournaments()][1:3]
        wanted = [item for item in everything if item.get("tournament_id", item["id"]) in cups]
        assert list(getattr(toornament, name)(tournament_ids=cups)) == wanted != []

    @pytest.mark.parametrize("name", ["tournaments", "registrations", "matches"])
    def test_the_filter_by_status(self, toornament, name):
        everything = list(getattr(toornament, name)())
        statuses = sorted({item["status"] for item in everything})
        assert len(statuses) >= 3
        wanted = [item for item in everything if item["status"] in statuses[1:]]
        assert list(getattr(toornament, name)(statuses=statuses[1:])) == wanted

    def test_a_match_is_between_participants_of_its_tournament(self, toornament):
        cup_of = {team["id"]: team["tournament_id"] for team in toornament.participants()}
        matches = list(toornament.matches())
        assert len(matches) == 90
        for match in matches:
            for opponent in match["opponents"]:
                assert set(opponent) == {
                    *("number", "position", "result", "rank", "forfeit", "score", "participant")
                }
                assert cup_of[opponent["participant"]["id"]] == match["tournament_id"]

    def test_a_filter_that_matches_nothing(self, toornament):
        assert list(toornament.matches(tournament_ids=["1"])) == []


class TestPlannedReplies:
    @pytest.mark.parametrize("length", [0, 1, 50, 130])
    def test_a_toornament_list_is_paged(self, gameauth, toornament, length):
        gameauth.reply("toornament", MATCHES, data := [{"id": str(n)} for n in range(length)])
        assert list(toornament.matches(statuses=["pending"])) == data

    @pytest.mark.parametrize(
        ("window", "status"),
        [("", 400), ("matches=0-128", 416), ("items=0-9", 416), ("matches=3-9", 416)],
    )
    def test_a_wrong_range_is_refused(self, gameauth, toornament, window, status):
        gameauth.reply("toornament", MATCHES, [{}] * 3)
        with pytest.raises(AuthProviderError) as caught:
            toornament.get("/organizer/v2/matches", headers={"Range": window})
        assert caught.value.status_code == status

    def test_a_list_that_the_imitation_does_not_know(self, gameauth, toornament):
        gameauth.reply("toornament", "GET /organizer/v2/stages", data := [{"id": n} for n in "123"])
        assert list(toornament.paginate("/organizer/v2/stages", "stages", page_size=2)) == data
        assert toornament.get("/organizer/v2/stages") == data

    def test_a_function_gets_the_player_and_the_query(self, gameauth, toornament):
        def data(player, params):
            return [{"player": player and player.name, **params}]

        gameauth.reply("toornament", MATCHES, data)
        assert list(toornament.matches(tournament_ids=[1, 2])) == [
            {"player": "Zoë", "tournament_ids": "1,2"}
        ]
        assert list(app_client("toornament", "organizer:result").matches()) == [{"player": None}]

    def test_repeated_names_in_the_query(self, gameauth, toornament):
        gameauth.reply("toornament", "POST /echo", lambda player, params: params)
        params = {"a[]": ["1"], "b": ["1", "2"], "c": "3"}
        assert toornament.post("/echo", params=params) == params

    def test_the_scope_is_still_needed(self, gameauth, client):
        api = gameauth.sign_in(client, "toornament").api
        api.ROUTE_SCOPES = {}  # Otherwise the client would not even ask.
        gameauth.reply("toornament", MATCHES, [{}])
        with pytest.raises(AuthProviderError) as caught:
            list(api.matches())
        assert caught.value.status_code == 403

    @pytest.mark.repeats_except(name="trackmania")
    @pytest.mark.parametrize("known", [True, False])
    @pytest.mark.parametrize("name", [name for name in SHEETS if name != "minecraft"])
    def test_a_valid_token_is_still_needed(self, gameauth, client, all_providers, name, known):
        account = gameauth.sign_in(client, name, "Fox")
        path = urlsplit(SHEETS[name].user_url).path if known else "/new"
        gameauth.reply(name, f"GET {path}", lambda player, params: {"name": player.name})
        assert account.api.get(path) == {"name": "Fox"}
        gameauth.revoke(account)
        with pytest.raises(AuthCredentialError):
            account.api.get(path)

    def test_a_route_that_takes_no_token(self, gameauth, client):
        api = gameauth.sign_in(client, "contentdb").api
        gameauth.reply("contentdb", "GET /api/users/*", lambda player, params: {"rank": player})
        assert api.profile("Nobody")["rank"] is None

    def test_the_newest_reply_wins(self, gameauth, toornament):
        for route, data in [("GET /a/b", 1), ("GET /a/*", 2), ("GET /a/c", 3), ("GET /a/b", 4)]:
            gameauth.reply("toornament", route, data)
        assert [toornament.get(f"/a/{path}") for path in "bcd"] == [4, 3, 2]

    @pytest.mark.parametrize("route", ["/a", "get /a", "GET a", "GET /a?b=1"])
    def test_a_route_that_could_never_match(self, gameauth, route):
        with pytest.raises(ValueError, match="has to look like"):
            gameauth.reply("toornament", route, [])
