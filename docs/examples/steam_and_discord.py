import os

AUTHENTICATION_BACKENDS = [
    "django_gameauth.backends.trackmania.TrackmaniaOAuth2",
    "social_core.backends.steam.SteamOpenId",
    "social_core.backends.discord.DiscordOAuth2",
    "django.contrib.auth.backends.ModelBackend",
]
SOCIAL_AUTH_STEAM_API_KEY = os.environ.get("STEAM_API_KEY")
SOCIAL_AUTH_DISCORD_KEY = os.environ.get("DISCORD_KEY")
SOCIAL_AUTH_DISCORD_SECRET = os.environ.get("DISCORD_SECRET")
