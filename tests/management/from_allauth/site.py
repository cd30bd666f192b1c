"""The settings of a site that has Discord and Steam through both packages."""

from ...settings import *  # noqa: F403
from ...settings import AUTHENTICATION_BACKENDS, INSTALLED_APPS, MIDDLEWARE

ROOT_URLCONF = "tests.management.from_allauth.urls"
INSTALLED_APPS = [
    *INSTALLED_APPS,
    *("allauth", "allauth.account", "allauth.socialaccount", "allauth.mfa"),
    *(f"allauth.socialaccount.providers.{name}" for name in ("discord", "openid", "steam")),
]
MIDDLEWARE = [*MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"]
AUTHENTICATION_BACKENDS = [
    *AUTHENTICATION_BACKENDS,
    "allauth.account.auth_backends.AuthenticationBackend",
    "django_gameauth.backends.discord.DiscordOAuth2",
    "django_gameauth.backends.steam.SteamOpenId",
]
SOCIALACCOUNT_STORE_TOKENS = True
SOCIALACCOUNT_PROVIDERS = {
    name: {"APP": {"client_id": "id", "secret": "secret"}} for name in ("discord", "steam")
}
SOCIAL_AUTH_DISCORD_KEY = SOCIAL_AUTH_DISCORD_SECRET = SOCIAL_AUTH_STEAM_API_KEY = "key"
