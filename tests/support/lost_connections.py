"""Drops the database connection while a command runs."""

import sqlite3
from contextlib import closing, suppress
from itertools import count

import pytest
from django.contrib.auth.models import User
from django.db import connection

from django_gameauth.management._common import batch

from .commands import Terminal, run_for_status


def lose_connection():
    if connection.vendor == "sqlite":
        return connection.connection.close()
    is_mysql = connection.vendor == "mysql"
    with suppress(connection.Database.Error), closing(connection.connection.cursor()) as cursor:
        cursor.execute(
            "KILL CONNECTION_ID()" if is_mysql else "SELECT pg_terminate_backend(pg_backend_pid())"
        )
    return None


@pytest.fixture
def can_lose_connection(settings, monkeypatch):
    def is_usable():
        with suppress(sqlite3.Error):
            return connection.connection.total_changes >= 0
        return False

    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
    monkeypatch.setattr(batch, "BATCH_SIZE", 2)
    if connection.vendor == "sqlite":  # Django takes it for granted that SQLite's is.
        monkeypatch.setattr(connection, "is_usable", is_usable)
    yield
    connection.close()


def sweep(prepare, *command):
    """Runs a command again and again, and each time loses the connection a statement later."""
    for moment in count():
        prepare()
        statements = count()

        def lose(execute, *arguments, statements=statements, moment=moment):
            if next(statements) == moment:
                lose_connection()
            return execute(*arguments)

        with connection.execute_wrapper(lose):
            text, status = run_for_status(*command, out=Terminal())
        if next(statements) <= moment:
            assert moment > 2
            return
        yield text.rpartition("\r")[2], status
        User.objects.all().delete()
