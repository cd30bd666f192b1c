"""A process whose threads all ask for one account's token once a line arrives on stdin."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import django
from django.db import connection, transaction
from django.test import override_settings


def main(overrides, threads, mode):
    django.setup()
    from social_django.models import UserSocialAuth
    from social_django.utils import load_strategy

    from django_gameauth.models import GameAccount

    override_settings(**json.loads(overrides)).enable()
    accounts = [GameAccount.objects.get() for _ in range(int(threads))]

    def ask(account):
        try:
            if mode == "upstream":
                UserSocialAuth.objects.get().get_access_token(load_strategy())
                return GameAccount.objects.get().get_access_token()
            if mode == "commit":
                return account.get_access_token()
            with transaction.atomic():
                token = account.get_access_token()
                transaction.set_rollback(True)
            return token
        finally:
            connection.close()

    print("ready", flush=True)
    sys.stdin.readline()
    with ThreadPoolExecutor(len(accounts)) as pool:
        print(json.dumps(list(pool.map(ask, accounts))))


if __name__ == "__main__":
    main(*sys.argv[1:])
