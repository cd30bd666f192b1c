"""The imitations' APIs give what a site would get from the providers."""

import pytest
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.testing import Player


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
