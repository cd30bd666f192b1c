"""``make scale``: the memory of an import of 10,000 and of 100,000 accounts from allauth."""

import json
import os
import sys

import django
from django.core.management import call_command

from tests.support import programs

from .scale import SIZES, command, run_steps

MAX_GROWTH = 1.02  # of the peak memory, from the smaller size to the larger


def fill(size):
    from allauth.socialaccount.models import SocialAccount
    from django.contrib.auth.models import User

    def account(user):
        uid = str(76561198000000000 + user.pk)
        summary = {"steamid": uid, "personaname": user.username}
        summary |= {"avatarfull": f"https://avatars.example/{uid}_full.jpg"}
        return SocialAccount(user=user, provider="steam", uid=uid, extra_data=summary)

    call_command("migrate", verbosity=0)
    for start in range(0, size, 1000):
        users = (User(username=f"Player{n}") for n in range(start, start + 1000))
        SocialAccount.objects.bulk_create(map(account, User.objects.bulk_create(users)))
    return {}


def bring_over(size):
    from django_gameauth.models import GameAccount

    results = command("gameauth_import_allauth")
    assert GameAccount.objects.count() == size
    return results


def measure(size):
    with programs.postgresql() as database:
        env = os.environ | {
            "BENCH_DATABASE": json.dumps(database),
            "BENCH_PROVIDER": "",  # The import makes no request.
            "DJANGO_SETTINGS_MODULE": "benchmarks.sites.from_allauth",
        }
        seconds, megabytes = run_steps(__spec__.name, (fill, bring_over), size, env).values()
    print(f"gameauth_import_allauth at {size} accounts: {seconds:.0f} s, {megabytes:.1f} MB")
    return megabytes


if __name__ == "__main__":
    if len(sys.argv) == 1:
        small, large = map(measure, SIZES)
        sys.exit(large > small * MAX_GROWTH)
    django.setup()
    print(json.dumps(globals()[sys.argv[1]](int(sys.argv[2]))))
