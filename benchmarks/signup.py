"""``make scale``: a sign-up at 10,000 and 100,000 users, with and without the index."""

import json
import os
import statistics
import sys

import django
from django.core.management import call_command
from django.db import connection
from django.test import Client

from tests.support import programs

from . import provider
from .site_process import timed_login

SIZES, SAMPLES, MAX_GROWTH = (10_000, 100_000), 100, 1.5
INDEX = "CREATE INDEX username_upper ON auth_user (UPPER(username))"


def execute(*statements):
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)


def sign_ups(prefix):
    client = Client()
    return statistics.median(timed_login(client, f"{prefix}{n}")["ms"] for n in range(SAMPLES))


def main():
    with programs.postgresql() as database, provider.serving() as (_, env):
        settings = "benchmarks.sites.gameauth"
        os.environ.update(env, BENCH_DATABASE=json.dumps(database), DJANGO_SETTINGS_MODULE=settings)
        django.setup()
        from django.contrib.auth.models import User

        call_command("migrate", verbosity=0)
        indexed = []
        for size in SIZES:
            users = (User(username=f"User{n}") for n in range(User.objects.count(), size))
            User.objects.bulk_create(users, batch_size=1000)
            execute("ANALYZE")
            plain = sign_ups(f"Plain{size}.")
            execute(INDEX, "ANALYZE")
            indexed.append(sign_ups(f"Indexed{size}."))
            execute("DROP INDEX username_upper")
            print(f"sign-up at {size} users: {plain:.1f} ms, with the index {indexed[-1]:.1f} ms")
        connection.close()
    return indexed[1] > indexed[0] * MAX_GROWTH


if __name__ == "__main__":
    sys.exit(main())
