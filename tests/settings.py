import json
import os
import tempfile

import django

SECRET_KEY = "only-for-tests"
ROOT_URLCONF = "tests.urls"
STATIC_URL = "/static/"
LOGIN_REDIRECT_URL = "/home/"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
if django.VERSION >= (6, 1):
    MAILERS = {"default": {"BACKEND": "django.core.mail.backends.locmem.EmailBackend"}}

# test_other_setups.py runs parts of the suite again with these two variables set.
AUTH_USER_MODEL = os.environ.get("GAMEAUTH_TEST_USER_MODEL", "auth.User")
SQLITE = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": ":memory:",
    # A file, so that other processes can open it.
    "TEST": {"NAME": os.path.join(tempfile.gettempdir(), f"gameauth-{os.getpid()}.sqlite3")},
    "OPTIONS": {"init_command": "PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY"},
}
DATABASES = {"default": json.loads(os.environ.get("GAMEAUTH_TEST_DATABASE", "null")) or SQLITE}
if "mysql" in DATABASES["default"]["ENGINE"]:
    import pymysql

    pymysql.install_as_MySQLdb()

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "social_django",
    "django_gameauth",
    "tests.own_links",
    # Only for their tables. The tests of the second factor turn "django_otp" itself on.
    *(f"django_otp.plugins.otp_{kind}" for kind in ("totp", "static", "email")),
]
if AUTH_USER_MODEL != "auth.User":
    INSTALLED_APPS.append("tests.user_models")
    MIGRATION_MODULES = {app.rpartition(".")[2]: None for app in INSTALLED_APPS}

MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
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
AUTHENTICATION_BACKENDS = [
    "django_gameauth.backends.maniaplanet.ManiaPlanetOAuth2",
    "django_gameauth.backends.trackmania.TrackmaniaOAuth2",
    "django_gameauth.backends.contentdb.ContentDBOAuth2",
    "django_gameauth.backends.elyby.ElyByOAuth2",
    "django_gameauth.backends.toornament.ToornamentOAuth2",
    "django.contrib.auth.backends.ModelBackend",
]

# The sandbox's credentials, so that its imitations accept them over a socket too.
for _name in ("MANIAPLANET", "TRACKMANIA", "CONTENTDB", "ELYBY", "TOORNAMENT"):
    globals()[f"SOCIAL_AUTH_{_name}_KEY"] = "sandbox-client"
    globals()[f"SOCIAL_AUTH_{_name}_SECRET"] = "sandbox-secret"
SOCIAL_AUTH_TOORNAMENT_API_KEY = "sandbox-api-key"
