from django_gameauth.testing import Player


def test_a_player_signs_in(client, gameauth):
    account = gameauth.sign_in(client, "contentdb", Player("Fern", rank="editor"))
    assert account.profile["rank"] == "editor"
    assert "Fern" in client.get("/accounts/connections/").text
