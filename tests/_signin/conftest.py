import pytest

from ..support.scripted import query_of


@pytest.fixture
def discord(settings, requests_mock):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "social_core.backends.steam.SteamOpenId",
        "social_core.backends.discord.DiscordOAuth2",
    ]
    settings.SOCIAL_AUTH_DISCORD_KEY = settings.SOCIAL_AUTH_DISCORD_SECRET = "key"
    requests_mock.post("https://discord.com/api/oauth2/token", json={"access_token": "token"})
    requests_mock.get("https://discord.com/api/users/@me", json={"id": "7", "username": "Guest"})

    def come_back(client, redirect):
        state = query_of(redirect["Location"])["state"]
        return client.get("/auth/complete/discord/", {"code": "code", "state": state})

    return come_back
