"""The example site on PostgreSQL, with a provider on loopback in place of the sandbox."""

import json
import os

from community.settings import *

DEBUG = False
DATABASES = {"default": json.loads(os.environ["BENCH_DATABASE"]) | {"CONN_MAX_AGE": 60}}
SOCIAL_AUTH_TRACKMANIA_BASE_URL = os.environ["BENCH_PROVIDER"]
GAMEAUTH_SIGNUP_FORM = None
