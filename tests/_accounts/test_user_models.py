"""Runs with the default user model, and with each of those in ``user_models``."""

import pytest
from django.contrib.admin import site
from django.contrib.auth import get_user_model
from django.core import checks
from django.test import Client

from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support.scripted import messages_of
from ..support.sheets import SHEETS, any_uid

User = get_user_model()
BY_EMAIL = User.USERNAME_FIELD == "email"
HAS_EMAIL = "email" in [field.name for field in User._meta.fields]


@pytest.fixture(autouse=True)
def _email_scopes(settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email"


@pytest.mark.parametrize("provider", ["elyby", "maniaplanet"])
def test_players_of_one_long_name(gameauth, provider):
    for uid in ("1", "2", "3", "1"):
        client = Client()
        user = gameauth.sign_in(
            client, provider, Player("VeryLongPlayerName", uid, f"{uid}@example.org")
        ).user
        user.full_clean(exclude=User.REQUIRED_FIELDS)
        assert not HAS_EMAIL or user.email == f"{uid}@example.org"
        assert BY_EMAIL or user.get_username().startswith("VeryLo")
        assert client.get("/whoami/").text == user.get_username()
        assert "VeryLongPlayerName" in client.get("/accounts/connections/").text
    assert User.objects.count() == 3


def test_a_provider_without_email(gameauth):
    responses = [gameauth.approve(Client(), "trackmania", name) for name in ("a", "b")]
    assert User.objects.count() == (0 if BY_EMAIL else 2)
    assert ["needs an email address" in "".join(messages_of(r)) for r in responses] == [
        BY_EMAIL
    ] * 2
    warned = [message.id for message in checks.run_checks(tags=["gameauth"])]
    assert warned == ["gameauth.W007"] * (3 if BY_EMAIL else 0)


def test_such_a_provider_can_still_be_connected(gameauth, client, rf):
    user = gameauth.sign_in(client, "elyby").user
    assert gameauth.sign_in(client, "trackmania").user == user
    search = site.get_model_admin(GameAccount).get_search_results
    assert len(search(rf.get("/"), GameAccount.objects.all(), user.get_username())[0]) == 2


def test_a_model_without_id_is_named(monkeypatch):
    for owner in [cls for cls in User.__mro__ if "id" in vars(cls)]:
        monkeypatch.delattr(owner, "id")
    (hint,) = (m.hint for m in checks.run_checks(tags=["gameauth"]) if m.id == "gameauth.W038")
    assert hint.endswith(f"{User.__name__}: id = property(lambda self: self.pk)")


def test_an_unverified_address_never_opens_its_owners_account(gameauth, client):
    owner = gameauth.sign_in(Client(), "elyby", Player("Owner", email="a@example.org")).user
    response = gameauth.approve(client, "maniaplanet", Player("Other", email="a@example.org"))
    assert client.get("/whoami/").text != owner.get_username()
    unique = HAS_EMAIL and User._meta.get_field("email").unique
    assert ("address already has an account" in "".join(messages_of(response))) == unique


def test_a_missing_email_scope_is_named(settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = []
    warnings = [message.msg for message in checks.run_checks(tags=["gameauth"])]
    assert (
        any("Ely.by gives one only with the scope 'account_email'" in w for w in warnings)
        == BY_EMAIL
    )


@pytest.mark.repeats_except(provider="elyby")
@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("provider", SHEETS)
def test_the_form(gameauth, settings, provider):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    assert checks.run_checks(tags=["gameauth"]) == []
    for number in (1, 2):
        player = Player("VeryLongPlayerName", any_uid(provider, number), f"{number}@example.org")
        user = gameauth.sign_in(Client(), provider, player, born="2001-02-03", number=number).user
        user.full_clean()
        assert not HAS_EMAIL or user.email == player.email
    if "number" in User.REQUIRED_FIELDS:
        assert (str(user.born), user.number) == ("2001-02-03", 2)
        with pytest.raises(AssertionError, match=r"(?s)born.*required.*number.*already exists"):
            gameauth.sign_in(Client(), provider, "Third", number=2)
    assert User.objects.count() == 2
