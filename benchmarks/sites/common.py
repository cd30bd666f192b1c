"""Settings that all three share."""

import json
import os

PROVIDER = os.environ["BENCH_PROVIDER"]
DATABASES = {
    "default": json.loads(os.environ.get("BENCH_DATABASE", "null"))
    or {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}
}
SECRET_KEY = "only-for-benchmarks"
ALLOWED_HOSTS = ["testserver"]
LOGIN_REDIRECT_URL = "/home/"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "OPTIONS": {"context_processors": ["django.template.context_processors.request"]},
    }
]
APPS = [f"django.contrib.{app}" for app in ("auth", "contenttypes", "sessions", "messages")]
DJANGO_MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
SOCIAL_AUTH_TRACKMANIA_KEY = "sandbox-client"
SOCIAL_AUTH_TRACKMANIA_SECRET = "sandbox-secret"
