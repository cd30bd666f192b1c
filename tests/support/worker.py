"""A process whose threads all ask for one account's token once it is told to start."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import django
from django.apps import apps
from django.db import connection, connections, transaction
from django.test import override_settings

if not apps.ready:
    django.setup()

# Django takes a second to start, so workers are forked from a process that has done that.
if "forkserver" in multiprocessing.get_all_start_methods():
    _context = multiprocessing.get_context("forkserver")
    _context.set_forkserver_preload([__name__])
else:
    _context = multiprocessing.get_context("spawn")


class Worker:
    def __init__(self, threads, mode, overrides):
        self.pipe, its_end = _context.Pipe()
        arguments = (its_end, connection.settings_dict, overrides, threads, mode)
        self.process = _context.Process(target=_work, args=arguments)
        with its_end:
            self.process.start()

    def close(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _work(pipe, database, overrides, threads, mode):
    from social_django.models import UserSocialAuth
    from social_django.utils import load_strategy

    from django_gameauth.models import GameAccount

    connections.settings["default"].update(database)
    override_settings(**overrides).enable()
    accounts = [GameAccount.objects.get() for _ in range(threads)]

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

    pipe.send("ready")
    pipe.recv()
    with ThreadPoolExecutor(threads) as pool:
        tokens = list(pool.map(ask, accounts))
    connection.close()
    pipe.send(tokens)
