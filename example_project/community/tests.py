from django.test import TestCase

from django_gameauth.testing import GameAuthTestMixin


class ProfileTests(GameAuthTestMixin, TestCase):
    def test_each_provider_shows_a_live_call(self):
        expected = {
            "maniaplanet": "_training",
            "trackmania": "by Turbo.Fox-42",
            "contentdb": "Rank today",
            "elyby": "Slim arms",
            "toornament": "Weekly Cup 3",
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

    def test_a_time_needs_a_token_and_has_to_make_sense(self):
        self.assertEqual(self.client.post("/api/times/").status_code, 401)
        self.assertEqual(self.submit("Newcomer", -1).status_code, 400)


class AdminShortcutTests(TestCase):
    def test_it_exists_only_in_the_sandbox(self):
        for sandbox, debug, status in ((False, True, 404), (True, False, 404), (True, True, 302)):
            with self.settings(GAMEAUTH_SANDBOX=sandbox, DEBUG=debug):
                self.assertEqual(self.client.post("/enter-admin/").status_code, status)
