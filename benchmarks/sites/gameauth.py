from .common import *

INSTALLED_APPS = [*APPS, "social_django", "django_gameauth"]
MIDDLEWARE = [*DJANGO_MIDDLEWARE, "django_gameauth.middleware.GameAuthExceptionMiddleware"]
AUTHENTICATION_BACKENDS = ["django_gameauth.backends.trackmania.TrackmaniaOAuth2"]
ROOT_URLCONF = "benchmarks.sites.social_urls"
SOCIAL_AUTH_TRACKMANIA_BASE_URL = PROVIDER
