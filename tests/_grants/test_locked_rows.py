"""Which rows a transaction locks, and in which order: links, oldest first, and then users.

On SQLite every lock is a write, so triggers can report them. test_lock_order.py shows on PostgreSQL
that other requests really wait.
"""

from contextlib import contextmanager

import pytest
from django.contrib.auth.models import Group, User
from django.db import connection, transaction
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import move_page, steps
from ..support.admin import ADMIN, delete_in_the_inline
from ..support.commands import daily
from ..support.pages import press

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(connection.vendor != "sqlite", reason="The triggers are SQLite's."),
]

FOX = Player("Fox", clubs=[7])


@contextmanager
def locked_rows():
    """Yield a list that gets, for each transaction, its rows in the order of their first locks."""
    transactions, sqlite, triggers = [[]], connection.connection, []
    models = {model.__name__: model for model in (UserSocialAuth, User)}

    def note(model, pk):
        if (row := models[model](pk=pk)) not in transactions[-1]:
            transactions[-1].append(row)

    def begin(sql):
        if sql.startswith(("BEGIN", "COMMIT")):
            transactions.append([])

    sqlite.create_function("note", 2, note)
    sqlite.set_trace_callback(begin)
    for name, model in models.items():
        for event in ("UPDATE", "DELETE"):
            triggers.append(f"{name}_{event}")
            sqlite.execute(
                f"CREATE TEMP TRIGGER {triggers[-1]} BEFORE {event} ON {model._meta.db_table} "
                f"BEGIN SELECT note('{name}', OLD.id); END"
            )
    try:
        yield transactions
    finally:
        sqlite.set_trace_callback(None)
        for trigger in triggers:
            sqlite.execute(f"DROP TRIGGER {trigger}")


@pytest.fixture
def organisers(settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers"]}
    return Group.objects.create(name="Organisers")


@pytest.fixture
def accounts(gameauth, client):
    return gameauth.sign_in(client, "elyby"), gameauth.sign_in(client, "trackmania", FOX)


def test_a_login_that_syncs_groups(gameauth, organisers, accounts):
    with locked_rows() as transactions:
        account = gameauth.sign_in(Client(), "trackmania", FOX)
    assert [account, account.user] in transactions


def test_a_disconnect_locks_both_before_it_checks_the_way_in(client, accounts, settings):
    account = accounts[1]
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [
        "social_core.pipeline.disconnect.allowed_to_disconnect",
        f"{__name__}.disconnect",
    ]
    with locked_rows() as transactions:
        client.post(f"/auth/disconnect/trackmania/{account.pk}/")
    assert [account, account.user] in transactions


def disconnect(**kwargs):
    """Delete nothing, since a deletion takes both locks by itself."""


def test_deleting_a_link(accounts):
    account = accounts[1]
    with locked_rows() as transactions:
        GameAccount.objects.filter(pk=account.pk).delete()
    assert [account, account.user] in transactions


def test_deleting_links_on_the_users_admin_page(accounts):
    user = accounts[0].user
    with locked_rows() as transactions:
        delete_in_the_inline(user, [account.pk for account in reversed(accounts)])
    assert [*accounts, user] in transactions


@pytest.mark.parametrize("method", ["revoke", "forget_tokens"])
def test_a_callers_transaction_may_go_on_to_an_older_link(organisers, accounts, method):
    older, newer = accounts
    with locked_rows() as transactions, transaction.atomic():
        getattr(newer, method)()
        newer.user.save()
        getattr(older, method)()
    assert [older, newer, newer.user] in transactions


def test_without_groups_forgetting_tokens_locks_no_other_link(accounts):
    with locked_rows() as transactions, transaction.atomic():
        accounts[1].forget_tokens()
    assert list(filter(None, transactions)) == [[accounts[1]]]


def test_without_groups_a_new_owner_costs_no_lock(accounts, django_assert_num_queries):
    accounts[1].user = User.objects.create_user("other")
    with django_assert_num_queries(1):
        accounts[1].save(update_fields=["user"])


def test_a_move(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    mover = gameauth.sign_in(client, "trackmania", "Main").user
    twin = gameauth.sign_in(Client(), "elyby", "Twin")
    page = move_page.ask(gameauth, client)
    with locked_rows() as transactions:
        press(client, page, "Move it here")
    assert [twin, mover, twin.user] in transactions


def test_freeing_a_name(gameauth):
    account = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.delete(account)
    with locked_rows() as transactions:
        daily()
    assert [account, account.user] in transactions


def test_giving_a_freed_link_back(gameauth, admin_client):
    older = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.delete(older)
    daily()
    newer = gameauth.sign_in(Client(), "contentdb", "Fern")
    with locked_rows() as transactions:
        admin_client.post(ADMIN, {"action": "give_back", "_selected_action": older.pk})
    assert [older, newer] in transactions
