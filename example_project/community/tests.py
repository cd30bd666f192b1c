import re

from django.contrib.auth.models import User
from django.core.cache import cache
from django.test import TestCase

from django_gameauth.testing import GameAuthTestMixin

from .models import Record


class ProfileTests(GameAuthTestMixin, TestCase):
    def test_each_provider_shows_a_live_call(self):
        expected = {
            "maniaplanet": "_training",
            "trackmania": "by Turbo.Fox-42",
            "contentdb": "Rank today",
            "elyby": "Slim arms",
            "toornament": "Country",
        }
        for provider, text in expected.items():
            with self.subTest(provider):
                self.gameauth.sign_in(self.client, provider)
                self.assertContains(self.client.get("/profile/"), text)

    def test_an_expired_token_goes_unnoticed(self):
        self.gameauth.expire_token(self.gameauth.sign_in(self.client, "trackmania"))
        self.assertContains(self.client.get("/profile/"), "Otter Racing")

    def test_a_revoked_grant_asks_to_reconnect(self):
        self.gameauth.revoke(self.gameauth.sign_in(self.client, "trackmania"))
        self.assertContains(self.client.get("/profile/"), "Reconnect")

    def test_an_outage_keeps_the_page_up(self):
        self.gameauth.sign_in(self.client, "toornament", "Zoë")
        with self.gameauth.failing("toornament"):
            self.assertContains(self.client.get("/profile/"), "Toornament is not answering")

    def test_cancelling_signs_nobody_in(self):
        self.assertRedirects(self.gameauth.cancel(self.client, "elyby"), "/accounts/login/")
        self.assertRedirects(self.client.get("/profile/"), "/accounts/login/?next=/profile/")

    def test_members_are_listed_by_their_game_names(self):
        self.gameauth.sign_in(self.client, "maniaplanet", "$f00<b>Rex</b>")
        self.assertContains(self.client.get("/"), "&lt;b&gt;Rex&lt;/b&gt;")

    def test_only_a_player_has_a_members_page(self):
        player = self.gameauth.sign_in(self.client, "elyby").user
        for user, status in ((player, 200), (User.objects.create_superuser("boss"), 404)):
            self.assertEqual(self.client.get(f"/members/{user.pk}/").status_code, status)

    def test_the_headers_sign_in_link_keeps_next(self):
        page = self.client.get("/cups/?cup=2", follow=True)
        self.assertContains(page, '<a href="/accounts/login/?next=/cups/%3Fcup%3D2">Sign in</a>')

    def test_a_button_on_an_old_page_gets_a_page_with_a_way_on(self):
        self.gameauth.sign_in(self.client, "elyby", "Fox")
        self.client.handler.enforce_csrf_checks = True
        page = self.client.post("/auth/login/trackmania/")
        for text in ("You are signed in as Fox.", "Go to your accounts"):
            self.assertContains(page, text, status_code=403)


class OrganiserTests(GameAuthTestMixin, TestCase):
    def authorize(self):
        scope = "organizer:view organizer:result"
        return self.gameauth.authorize(self.client, "toornament", scope=scope)

    def setUp(self):
        super().setUp()
        self.account = self.gameauth.sign_in(self.client, "toornament", "Zoë")

    def test_a_player_is_asked_for_nothing_more_than_the_login(self):
        self.assertEqual(self.account.scopes, ["user:info"])
        self.assertContains(self.client.get("/cups/"), "Allow more access to Toornament")

    def test_an_organiser_sees_her_cups_and_the_matches_of_one(self):
        def cups(player, params):
            return [{"id": "1", "name": "Spring Cup"}, {"id": "2", "name": f"{player.name} <Open>"}]

        def matches(player, params):
            team = {"name": f"Owls of cup {params['tournament_ids']}"}
            return [{"status": "running", "opponents": [{"participant": team, "score": 0}]}]

        self.authorize()
        self.gameauth.reply("toornament", "GET /organizer/v2/tournaments", cups)
        self.gameauth.reply("toornament", "GET /organizer/v2/matches", matches)
        self.assertContains(self.client.get("/cups/"), "Owls of cup 1")
        page = self.client.get("/cups/?cup=2")
        for text in ("Spring Cup", "Zoë &lt;Open&gt;", "Owls of cup 2", "Running"):
            self.assertContains(page, text)
        self.assertNotContains(page, "You have more tournaments")
        self.assertNotContains(self.client.get("/cups/?cup=3"), "Owls")

    def test_a_list_that_is_cut_short_says_so(self):
        self.authorize()
        self.assertContains(self.client.get("/cups/"), "You have more tournaments")

    def test_she_may_have_no_cup_yet(self):
        self.authorize()
        self.gameauth.reply("toornament", "GET /organizer/v2/tournaments", [])
        self.assertContains(self.client.get("/cups/"), "You have no tournament")

    def test_she_still_sees_them_after_her_next_login(self):
        self.authorize()
        self.client.logout()
        self.gameauth.sign_in(self.client, "toornament", "Zoë")
        self.assertContains(self.client.get("/cups/"), "Weekly Cup 1")

    def test_a_withdrawn_grant_brings_the_button_back(self):
        self.gameauth.revoke(self.authorize())
        self.assertContains(self.client.get("/cups/"), "Reconnect Toornament")

    def test_a_failed_call_keeps_the_page_up(self):
        self.authorize()
        for status in (403, 503):
            with self.gameauth.failing("toornament", status=status):
                page = self.client.get("/cups/")
            self.assertContains(page, "We could not get your cups")
            self.assertNotContains(page, "If you allow it")


class LeaderboardTests(GameAuthTestMixin, TestCase):
    def submit(self, player, milliseconds):
        time = {"map": "ice-loop", "milliseconds": milliseconds}
        return self.client.post("/api/times/", time, headers=self.gameauth.plugin_headers(player))

    def test_the_best_time_shows_up_with_its_member(self):
        self.gameauth.sign_in(self.client, "trackmania", "Newcomer", username="newbie")
        self.submit("Newcomer", 30500)
        self.assertEqual(self.submit("Newcomer", 31000).json(), {"best": 30500})
        page = self.client.get("/leaderboard/")
        for text in ("Newcomer", "Member: newbie", "30.500", "Night.Heron"):
            self.assertContains(page, text)

    def test_names_outlast_an_outage(self):
        self.gameauth.sign_in(self.client, "trackmania", "Newcomer")
        self.submit("Newcomer", 30500)
        Record.objects.update(name="")
        self.submit("Stranger", 30600)
        cache.clear()
        with self.gameauth.failing("trackmania"):
            page = self.client.get("/leaderboard/")
        for name in ("Newcomer", "Stranger"):
            self.assertContains(page, f"<bdi>{name}</bdi>")

    def test_equal_times_share_a_place(self):
        for player, milliseconds in (("A", 100), ("B", 200), ("C", 200), ("D", 300)):
            self.submit(player, milliseconds)
        places = re.findall(r"<td>(\d+)</td>", self.client.get("/leaderboard/").text)
        self.assertEqual(places[:4], ["1", "2", "2", "4"])

    def test_a_time_needs_a_token_and_has_to_make_sense(self):
        self.assertEqual(self.client.post("/api/times/").status_code, 401)
        self.assertEqual(self.submit("Newcomer", -1).status_code, 400)


class AdminShortcutTests(TestCase):
    def test_it_exists_only_in_the_sandbox(self):
        for sandbox, debug, status in ((False, True, 404), (True, False, 404), (True, True, 302)):
            with self.settings(GAMEAUTH_SANDBOX=sandbox, DEBUG=debug):
                self.assertEqual(self.client.post("/enter-admin/").status_code, status)
