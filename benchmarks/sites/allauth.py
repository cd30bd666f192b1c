from .common import *

INSTALLED_APPS = [*APPS, "allauth", "allauth.account", "allauth.socialaccount"]
MIDDLEWARE = [*DJANGO_MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"]
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
ROOT_URLCONF = "benchmarks.sites.allauth_provider"
ACCOUNT_EMAIL_VERIFICATION = "none"
SOCIALACCOUNT_STORE_TOKENS = True
SOCIALACCOUNT_PROVIDERS = {
    "trackmania": {"APP": {"client_id": "sandbox-client", "secret": "sandbox-secret"}}
}
