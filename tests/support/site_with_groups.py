"""A site on which a Trackmania club's admins get a Django group."""

import pytest
from django.contrib.auth.models import Group

from django_gameauth.testing import Player

from . import steps

ADMIN, PLAIN = Player("Fox", clubs=[7]), Player("Second", clubs=[])


@pytest.fixture(autouse=True)
def organisers(db, settings, either_transactions):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers"]}
    return Group.objects.create(name="Organisers")


@pytest.fixture
def account(gameauth, client):
    """The user's second account, which gives the group."""
    gameauth.sign_in(client, "elyby")
    account = gameauth.sign_in(client, "trackmania", ADMIN)
    assert account.user.groups.exists()
    return account
