from django.test import TestCase

from django_gameauth.testing import GameAuthTestMixin


class ProfileTests(GameAuthTestMixin, TestCase):
    def test_each_provider_shows_a_live_call(self):
        expected = {
            "maniaplanet": "_training",
            "trackmania": "Ice Loop by Turbo.Fox-42",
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
