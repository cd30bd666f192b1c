"""A site to try things on your own machine. Not a template for production."""

import os
import secrets
from importlib.util import find_spec
from pathlib import Path

import django
from django.utils.translation import gettext_lazy as _
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

DATA_DIR = Path(os.environ.get("EXAMPLE_DATA_DIR") or Path(__file__).resolve().parent.parent)

# The key that encrypts tokens derives from this one, so it is made here and kept out of git.
_key_file = DATA_DIR / ".secret_key"
if not _key_file.exists():
    _key_file.touch(0o600)
    _key_file.write_text(secrets.token_urlsafe(50))
SECRET_KEY = _key_file.read_text()

DEBUG = True
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
ROOT_URLCONF = "community.urls"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
STATIC_URL = "static/"
LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("de", "Deutsch"), ("fr", "Français"), ("ru", "Русский")]
DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": DATA_DIR / "db.sqlite3",
        "OPTIONS": {"transaction_mode": "IMMEDIATE"},
    }
}

INSTALLED_APPS = [
    "community",  # First, so that its django_gameauth/base.html is the one that is found.
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "social_django",
    "django_gameauth",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_gameauth.middleware.GameAuthExceptionMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

LOGIN_REDIRECT_URL = "profile"
LOGOUT_REDIRECT_URL = "home"

BACKENDS = {
    "MANIAPLANET": "django_gameauth.backends.maniaplanet.ManiaPlanetOAuth2",
    "TRACKMANIA": "django_gameauth.backends.trackmania.TrackmaniaOAuth2",
    "CONTENTDB": "django_gameauth.backends.contentdb.ContentDBOAuth2",
    "ELYBY": "django_gameauth.backends.elyby.ElyByOAuth2",
    "TOORNAMENT": "django_gameauth.backends.toornament.ToornamentOAuth2",
    "DISCORD": "django_gameauth.backends.discord.DiscordOAuth2",
    "STEAM": "django_gameauth.backends.steam.SteamOpenId",
    "OSU": "django_gameauth.backends.osu.OsuOAuth2",
    "MINECRAFT": "django_gameauth.backends.minecraft.MinecraftOAuth2",
}
# With any key in the environment, the site offers those providers only, and for real.
_real = [
    name
    for name in BACKENDS
    if os.environ.get("STEAM_API_KEY" if name == "STEAM" else f"{name}_KEY")
]
GAMEAUTH_SANDBOX = not _real
AUTHENTICATION_BACKENDS = [
    *(BACKENDS[name] for name in _real or BACKENDS),
    "django.contrib.auth.backends.ModelBackend",
    *(["community.demo.AdminBackend"] if GAMEAUTH_SANDBOX else []),
]

GAMEAUTH_SIGNUP_FORM = "community.forms.MemberSignupForm"
GAMEAUTH_MOVE_ACCOUNTS = True
GAMEAUTH_MARK_LAST_USED = True
GAMEAUTH_OPENPLANET_SECRET = "any" if GAMEAUTH_SANDBOX else os.environ.get("OPENPLANET_SECRET")
GAMEAUTH_SANDBOX_NAMES = {
    "97365e97-bb73-5fa5-967c-c2acecf8e81d": "Turbo.Fox-42",
    "bf027e41-ffe6-5817-8e6b-7598e20b6e0f": "Apex_Otter",
    "2feaa5f5-2eea-5fb0-9092-55bc29913920": "IceQueen",
    "5d1c0f6e-2a77-4b39-8c14-9e3f60b7d2a8": "Night.Heron",
}

SOCIAL_AUTH_PIPELINE = list(DEFAULT_AUTH_PIPELINE)
if find_spec("django_otp"):
    INSTALLED_APPS += ["django_otp", "django_otp.plugins.otp_email"]
    MIDDLEWARE += ["django_otp.middleware.OTPMiddleware"]
    SOCIAL_AUTH_PIPELINE.insert(
        SOCIAL_AUTH_PIPELINE.index("social_core.pipeline.social_auth.social_user") + 1,
        "django_gameauth.contrib.otp.require_token",
    )
    OTP_EMAIL_SUBJECT = _("Your code for Night Owl League")
    OTP_EMAIL_BODY_TEMPLATE_PATH = "community/otp_mail.txt"

# No mail leaves this site. It goes to the console, and in the sandbox also to the page.
# With a real mail server, keep the short timeout: on SQLite, all writers wait while a code is sent.
if django.VERSION >= (6, 1):
    MAILERS = {"default": {"BACKEND": "community.demo.MailBackend", "OPTIONS": {"timeout": 3}}}
else:
    EMAIL_BACKEND = "community.demo.MailBackend"
    EMAIL_TIMEOUT = 3

SOCIAL_AUTH_MANIAPLANET_KEY = os.environ.get("MANIAPLANET_KEY")
SOCIAL_AUTH_MANIAPLANET_SECRET = os.environ.get("MANIAPLANET_SECRET")
SOCIAL_AUTH_MANIAPLANET_SCOPE = ["dedicated"]

SOCIAL_AUTH_TRACKMANIA_KEY = os.environ.get("TRACKMANIA_KEY")
SOCIAL_AUTH_TRACKMANIA_SECRET = os.environ.get("TRACKMANIA_SECRET")
SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs", "read_favorite"]

SOCIAL_AUTH_CONTENTDB_KEY = os.environ.get("CONTENTDB_KEY")
SOCIAL_AUTH_CONTENTDB_SECRET = os.environ.get("CONTENTDB_SECRET")

SOCIAL_AUTH_ELYBY_KEY = os.environ.get("ELYBY_KEY")
SOCIAL_AUTH_ELYBY_SECRET = os.environ.get("ELYBY_SECRET")

SOCIAL_AUTH_TOORNAMENT_KEY = os.environ.get("TOORNAMENT_KEY")
SOCIAL_AUTH_TOORNAMENT_SECRET = os.environ.get("TOORNAMENT_SECRET")
SOCIAL_AUTH_TOORNAMENT_API_KEY = os.environ.get("TOORNAMENT_API_KEY")
SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = ["organizer:view", "organizer:result"]

SOCIAL_AUTH_DISCORD_KEY = os.environ.get("DISCORD_KEY")
SOCIAL_AUTH_DISCORD_SECRET = os.environ.get("DISCORD_SECRET")
SOCIAL_AUTH_DISCORD_SCOPE = ["email", "guilds"]

SOCIAL_AUTH_STEAM_API_KEY = os.environ.get("STEAM_API_KEY")

SOCIAL_AUTH_OSU_KEY = os.environ.get("OSU_KEY")
SOCIAL_AUTH_OSU_SECRET = os.environ.get("OSU_SECRET")

SOCIAL_AUTH_MINECRAFT_KEY = os.environ.get("MINECRAFT_KEY")
SOCIAL_AUTH_MINECRAFT_SECRET = os.environ.get("MINECRAFT_SECRET")

SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
