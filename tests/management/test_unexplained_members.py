"""``gameauth_status`` shows who is in a mapped group although no account gives it."""

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from django_gameauth.management._common import batch
from django_gameauth.models import Grant
from django_gameauth.testing import Player

from ..support import site_with_groups
from ..support.commands import daily, run

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")

organisers, account = site_with_groups.organisers, site_with_groups.account


def status():
    return run("gameauth_status")[0]


def test_a_member_whose_account_gives_the_group_is_not_named(account, settings):
    User.objects.create_user("other").groups.create(name="Not in the map")
    assert "Unexplained" not in status()
    Group.objects.filter(name="Organisers").update(name="Staff")
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Staff"]}
    assert "Unexplained" not in status()


def test_a_club_that_was_lost_before_the_first_daily_run(gameauth, organisers):
    user = gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[])).user
    user.groups.add(organisers)
    Grant.objects.update(groups=None)
    daily()
    assert "  Unexplained:  Organisers has 1 member(s) whom no account explains: Fox.\n" in status()


@pytest.mark.parametrize(("count", "ending"), [(20, "u18, u19.\n"), (23, "u19 and 3 more.\n")])
def test_it_counts_all_and_names_twenty(account, organisers, monkeypatch, count, ending):
    monkeypatch.setattr(batch, "BATCH_SIZE", 7)
    organisers.user_set.add(*(User.objects.create(username=f"u{n}") for n in range(count)))
    text = status()
    assert f"has {count} member(s) whom no account explains: u0, u1, " in text
    assert ending in text


def test_a_user_model_without_groups_has_none(account, monkeypatch):
    Grant.objects.update(groups={})
    monkeypatch.setattr(User, "groups", None)
    assert "Unexplained" not in status()
