"""``make scale``: Ely.by players by their UUID, among 10,000 accounts on each database."""

import json
import os
import random
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import django
from django.core.management import call_command
from django.db import connection
from django.test import override_settings

from tests.support import programs

SIZE, SAMPLES, BATCHES, MAX_MS = 10_000, 50, (1, 500), 250


def fill():
    """Copy the link and the grant of one login, since a lookup reads both. Return the UUIDs."""
    from django.contrib.auth.models import User
    from django.test import Client
    from social_django.models import UserSocialAuth

    from django_gameauth._grants import rows
    from django_gameauth.models import Grant
    from django_gameauth.testing import Player, Sandbox

    with Sandbox() as sandbox:
        first = sandbox.sign_in(Client(), "elyby")
    stored, uuids = json.dumps(first.extra_data), {}
    columns = Grant.objects.values(*rows.COLUMNS).get()
    User.objects.all().delete()
    User.objects.bulk_create((User(username=f"Player{n}") for n in range(SIZE)), batch_size=1000)

    def link(user):
        uuid = Player(user.username).uuid
        uuids[uuid.hex] = user.username
        extra_data = json.loads(stored.replace(first.profile["uuid"], str(uuid)))
        return UserSocialAuth(user=user, provider="elyby", uid=user.pk, extra_data=extra_data)

    UserSocialAuth.objects.bulk_create(map(link, User.objects.all()), batch_size=1000)
    links = UserSocialAuth.objects.all()
    grants = (Grant(link=one, player=rows.provider_and_uid(one), **columns) for one in links)
    Grant.objects.bulk_create(grants, batch_size=1000)
    tables = ", ".join(model._meta.db_table for model in (User, UserSocialAuth, Grant))
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE TABLE {tables}" if connection.vendor == "mysql" else "ANALYZE")
    return uuids


def measure():
    from django_gameauth.models import GameAccount

    call_command("migrate", run_syncdb=True, verbosity=0)
    uuids, chance = fill(), random.Random(1)

    def lookup(count):
        wanted, started = chance.sample(list(uuids), count), time.perf_counter()
        found = GameAccount.objects.users_for("elyby", wanted)
        elapsed = time.perf_counter() - started
        assert [found[uuid].username for uuid in wanted] == [uuids[uuid] for uuid in wanted]
        return elapsed * 1000

    return [statistics.median(lookup(count) for _ in range(SAMPLES)) for count in BATCHES]


@contextmanager
def sqlite():
    with TemporaryDirectory() as folder:
        yield {"ENGINE": "django.db.backends.sqlite3", "NAME": str(Path(folder, "db.sqlite3"))}


def main():
    missed = False
    for server in (programs.postgresql, programs.mariadb, sqlite):
        with server() as database:
            env = os.environ | {
                "GAMEAUTH_TEST_DATABASE": json.dumps(database),
                "DJANGO_SETTINGS_MODULE": "tests.settings",
            }
            command = [sys.executable, "-m", __spec__.name, "measure"]
            times = json.loads(subprocess.check_output(command, env=env))
        for count, milliseconds in zip(BATCHES, times, strict=True):
            print(f"{server.__name__}: {count} of {SIZE} UUIDs in {milliseconds:.1f} ms")
        missed |= max(times) > MAX_MS
    return missed


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    django.setup()
    with override_settings(ALLOWED_HOSTS=["testserver"]):
        print(json.dumps(measure()))
