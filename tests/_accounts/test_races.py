"""Two requests change one user's groups or ways in at once. Only PostgreSQL lets them overlap."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import Group, User
from django.db import connection, connections, transaction
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import steps
from ..support.commands import daily
from ..support.pages import approve, press
from ..support.races import ON_POSTGRESQL, in_thread, wait_until_blocked
from ..support.site_with_groups import ADMIN

pytestmark = ON_POSTGRESQL

SECOND = Player("Second", clubs=[7])


@pytest.fixture(autouse=True)
def _site(settings, either_transactions):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers"]}
    Group.objects.create(name="Organisers")


def overlapping(prepare):
    """Start the second request after each of the first one's statements about links or groups.

    ``prepare()`` makes a fresh site and returns the two requests. This yields after each race.
    """
    for point in itertools.count():
        User.objects.all().delete()
        first, second = prepare()
        points, started = itertools.count(), []
        with ThreadPoolExecutor(1) as pool:

            def execute(run, sql, *args, state=(point, points, started, second, pool)):
                point, points, started, second, pool = state
                result = run(sql, *args)
                matters = any(table in sql for table in ("usersocialauth", "auth_user_groups"))
                if matters and not started and next(points) == point:
                    started.append(in_thread(pool, second))
                    wait_until_blocked(*started)
                return result

            with connection.execute_wrapper(execute):
                first()
        if not started:
            assert point, "The first request made no such statement."
            return
        started[0].result()
        yield


def disconnecting(account):
    browser = Client()
    browser.force_login(account.user)
    return lambda: browser.post(f"/auth/disconnect/{account.provider}/{account.pk}/")


def signing_in(gameauth, player):
    return lambda: gameauth.approve(Client(), "trackmania", player)


def moving(gameauth, player, to):
    browser = Client()
    gameauth.sign_in(browser, "toornament", to)
    redirect = press(browser, browser.get("/accounts/connections/"), "Connect Trackmania")
    page = approve(gameauth, browser, "trackmania", redirect, player)
    return lambda: press(browser, page, "Move it here")


def saving_for_another_user(account):
    account.user = User.objects.create_user("other")
    return account.save


def unexplained_members():
    accounts = GameAccount.objects.filter(provider="trackmania")
    explained = {account.user for account in accounts if account.export()["groups"]}
    return set(User.objects.exclude(groups=None)) - explained


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("disconnect the first", "disconnect the second"),
        ("the first signs in", "disconnect the first"),
        ("disconnect the first", "the first signs in"),
        ("the second signs in demoted", "disconnect the first"),
        ("disconnect the first", "the second signs in demoted"),
        ("the first signs in", "move the first"),
        ("move the first", "disconnect the second"),
        ("the site's code moves the first", "disconnect the second"),
        ("the site's code moves the first", "the first signs in demoted"),
        ("the site's code moves the first", "the second signs in demoted"),
        ("the daily run ends the first", "disconnect the second"),
        ("the daily run ends the first", "move the first"),
    ],
)
def test_no_group_outlasts_its_accounts(gameauth, one, other):
    def prepare():
        browser = Client()
        gameauth.sign_in(browser, "elyby")
        first = gameauth.sign_in(browser, "trackmania", ADMIN)
        second = "second" in one + other and gameauth.sign_in(browser, "trackmania", SECOND)
        requests = {
            "disconnect the first": lambda: disconnecting(first),
            "disconnect the second": lambda: disconnecting(second),
            "the first signs in": lambda: signing_in(gameauth, ADMIN),
            "the first signs in demoted": lambda: signing_in(gameauth, Player("Fox", clubs=[])),
            "the second signs in demoted": lambda: signing_in(gameauth, Player("Second", clubs=[])),
            "move the first": lambda: moving(gameauth, ADMIN, "Other"),
            "the site's code moves the first": lambda: saving_for_another_user(first),
            "the daily run ends the first": lambda: gameauth.revoke(first) or daily,
        }
        second_request = requests[other]()  # Before the first changes what it is made from.
        return requests[one](), second_request

    for _race in overlapping(prepare):
        assert not unexplained_members()


@pytest.mark.parametrize("act", ["login", "disconnect", "move", "delete the link", "free a name"])
def test_the_user_is_locked(gameauth, client, settings, act):
    user = gameauth.sign_in(client, "elyby").user
    account = gameauth.sign_in(client, "trackmania", ADMIN)
    gameauth.delete(gameauth.sign_in(client, "contentdb"))
    if act != "login":  # Then the lock is for the way in alone.
        del settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP
    requests = {
        "login": lambda: lambda: gameauth.approve(client, "trackmania", ADMIN),
        "disconnect": lambda: disconnecting(account),
        "move": lambda: moving(gameauth, ADMIN, "Other"),
        "delete the link": lambda: account.delete,
        "free a name": lambda: daily,
    }
    request = requests[act]()
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        User.objects.select_for_update(no_key=True).get(pk=user.pk)
        wait_until_blocked(acting := in_thread(pool, request))
        assert not acting.done()
    assert acting.exception() is None


@pytest.mark.parametrize("second_provider", ["contentdb", "elyby"])
def test_one_of_the_last_two_accounts_stays_with_its_token(gameauth, settings, second_provider):
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True

    def prepare():
        browser = Client()
        first = gameauth.sign_in(browser, "contentdb", "Fern")
        second = gameauth.sign_in(browser, second_provider, "Moss")
        return disconnecting(first), disconnecting(second)

    for _race in overlapping(prepare):
        GameAccount.objects.get().sync_profile()  # It raises if the token was revoked.


def test_a_link_can_be_deleted_through_another_database_alias(gameauth, monkeypatch):
    account = gameauth.sign_in(Client(), "trackmania", ADMIN)
    monkeypatch.setitem(connections.settings, "other", connection.settings_dict)
    connections["other"] = other = connections.create_connection("other")
    monkeypatch.delitem(connections.settings, "other")  # Django's tests refuse a listed alias.
    try:
        UserSocialAuth.objects.using("other").get().delete()
    finally:
        other.close()
        del connections["other"]
    assert not account.user.groups.exists()
