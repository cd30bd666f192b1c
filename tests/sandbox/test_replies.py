"""The imitations' APIs give what a site would get from the providers."""

import pytest
from django.contrib.auth.models import Group
from django.core.management import call_command
from django.test import Client

from django_gameauth.api.trackmania import FavoriteMap, MapRecord
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import press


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
