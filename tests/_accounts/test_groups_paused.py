"""The groups that a login gives after it has paused."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import site_with_groups, steps
from ..support.site_with_groups import ADMIN

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")

organisers, account = site_with_groups.organisers, site_with_groups.account


def suspend(**kwargs):
    return {"groups": []}


def add_a_club(groups, **kwargs):
    return {"groups": [*groups, "club-admin:8", "league:referee"]}


@pytest.fixture
def pausing(gameauth, settings):
    """``pausing(player, step)`` returns the function that finishes the paused login."""

    def begin(player, step=None, before="social_user"):
        pipeline = [*steps.WITH_GROUPS]
        pipeline[-2:-2] = [f"{__name__}.{step}"] if step else []
        at = [name.rpartition(".")[2] for name in pipeline].index(before)
        settings.SOCIAL_AUTH_PIPELINE = [*pipeline[:at], steps.PAUSE, *pipeline[at:]]
        browser = Client()
        assert gameauth.approve(browser, "trackmania", player).text == "paused"
        return lambda: browser.get("/auth/complete/trackmania/")

    return begin


@pytest.mark.parametrize("before", ["social_user", "user_details"])
def test_gives_nothing_that_a_step_has_withheld(account, pausing, before):
    pausing(ADMIN, "suspend", before)()
    assert not account.user.groups.exists()
    assert GameAccount.objects.get(pk=account.pk).export()["groups"] == []


@pytest.mark.parametrize("before", ["social_user", "user_details"])
def test_gives_what_a_step_has_added(account, pausing, settings, before):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP["club-admin:8"] = ["Hosts"]
    Group.objects.create(name="Hosts")
    pausing(ADMIN, "add_a_club", before)()
    assert account.user.groups.count() == 2


def test_after_a_demotion_adds_only_the_steps_own_kind(account, pausing, settings):
    more = {"club-admin:8": ["Hosts"], "league:referee": ["Referees"]}
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP |= more
    Group.objects.bulk_create(Group(name=name) for name in ("Hosts", "Referees"))
    finish = pausing(ADMIN, "add_a_club")
    pausing(Player("Fox", clubs=[]), "add_a_club")
    finish()
    assert account.user.groups.get().name == "Referees"


def test_removes_a_group_that_a_step_no_longer_adds(account, pausing, settings):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP["league:referee"] = ["Referees"]
    Group.objects.create(name="Referees")
    pausing(ADMIN, "add_a_club")()
    pausing(ADMIN)()
    assert account.user.groups.get().name == "Organisers"


def test_leaves_what_a_newer_login_has_given(account, pausing):
    finish = pausing(Player("Fox", clubs=[]))
    pausing(ADMIN)()
    finish()
    assert account.user.groups.exists()
    account.delete()
    assert not account.user.groups.exists()


def test_does_not_give_what_only_a_newer_login_was_told(account, pausing):
    finish = pausing(Player("Fox", clubs=[]), "suspend")
    pausing(ADMIN, "suspend")
    finish()
    assert not account.user.groups.exists()
