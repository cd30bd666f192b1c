from .common import *

INSTALLED_APPS = [*APPS, "social_django"]
MIDDLEWARE = [*DJANGO_MIDDLEWARE, "social_django.middleware.SocialAuthExceptionMiddleware"]
AUTHENTICATION_BACKENDS = ["benchmarks.sites.social_auth_backend.Trackmania"]
ROOT_URLCONF = "benchmarks.sites.social_urls"
