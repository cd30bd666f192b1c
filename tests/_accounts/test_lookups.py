"""Players are found by what a game server knows of them."""

from uuid import UUID, uuid4

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth import providers
from django_gameauth.api.trackmania import game_login
from django_gameauth.management._import_allauth.importer import read_player
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

pytestmark = pytest.mark.usefixtures("db", "all_providers")

ID, LOGIN = "3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27aa", "PyqcHntETQqeZQyNUfsnqg"
SPELLINGS = [ID, ID.upper(), UUID(ID).hex, UUID(ID).hex.upper(), UUID(ID)]
accounts = GameAccount.objects


def sign_in(gameauth, provider, uuid=ID, name="Fox"):
    is_elyby = provider == "elyby"
    player = Player(name, fields={"uuid": uuid}) if is_elyby else Player(name, uid=uuid)
    return gameauth.sign_in(Client(), provider, player)


def link(provider, uid, extra_data=None):
    user = User.objects.create(username=uuid4().hex)
    return user.social_auth.create(provider=provider, uid=uid, extra_data=extra_data or {}).user


@pytest.mark.parametrize("provider", ["trackmania", "minecraft", "elyby"])
def test_every_spelling_of_a_uuid(gameauth, provider, django_assert_num_queries):
    account = sign_in(gameauth, provider)
    sign_in(gameauth, provider, str(uuid4()), "Owl")
    near_misses = [ID[:-1], f" {ID}", f"{{{ID}}}", f"-{ID}", "0" * 32, "Fox", "", None]
    with django_assert_num_queries(1):
        found = accounts.users_for(provider, [*SPELLINGS, *near_misses])
    assert found == {str(spelling): account.user for spelling in SPELLINGS}
    for spelling in SPELLINGS:
        assert accounts.by_uid(provider, spelling) == account
        assert accounts.user_for(provider, spelling) == account.user


def test_a_trackmania_login_has_to_encode_back(gameauth):
    user = sign_in(gameauth, "trackmania").user
    others = [f"{LOGIN[:-1]}h", f"{LOGIN}==", f"{LOGIN} ", LOGIN.lower(), LOGIN[1:]]
    assert accounts.users_for("trackmania", [LOGIN, *others]) == {LOGIN: user}


@pytest.mark.parametrize(
    ("provider", "uid"), [("trackmania", LOGIN), ("trackmania", UUID(ID).hex), ("elyby", ID)]
)
def test_an_exact_uid_wins(gameauth, provider, uid):
    other, exact = sign_in(gameauth, provider).user, link(provider, uid)
    further = UUID(ID).hex.upper() if uid in (LOGIN, ID) else LOGIN
    assert accounts.users_for(provider, [uid, further]) == {uid: exact, further: other}


def test_an_elyby_uuid_that_two_accounts_claim_finds_nobody(gameauth):
    fox = sign_in(gameauth, "elyby")
    sign_in(gameauth, "elyby", UUID(ID).hex.upper(), "Owl")
    assert accounts.users_for("elyby", [ID, fox.uid]) == {fox.uid: fox.user}


def test_an_account_that_a_filter_returns_twice_is_one_claim(gameauth):
    user = sign_in(gameauth, "elyby").user
    user.groups.set(Group.objects.create(name=name) for name in ("Members", "Builders"))
    assert accounts.filter(user__groups__isnull=False).user_for("elyby", ID) == user


def test_a_uuid_finds_only_its_own_providers_account(gameauth):
    sign_in(gameauth, "elyby")
    link("toornament", "7", {"gameauth": {"profile": {"facts": {"uuid": ID}}}})
    for provider in ("minecraft", "trackmania", "toornament", "unknown"):
        assert accounts.user_for(provider, ID) is None


def test_links_without_a_profile_are_passed_over(gameauth):
    for uid, stored in enumerate(["text", [1], {"gameauth": 3}, {"gameauth": {"profile": None}}]):
        UserSocialAuth.objects.filter(user=link("elyby", uid)).update(extra_data=stored)
    account = sign_in(gameauth, "elyby")
    assert accounts.by_uid("elyby", ID) == account


def test_a_backend_that_is_turned_off_still_answers(gameauth, settings):
    user = sign_in(gameauth, "elyby").user
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
    assert accounts.user_for("elyby", ID) == user


@pytest.mark.parametrize("spelling", [LOGIN, UUID(ID).hex])
def test_a_login_and_the_import_take_no_further_spelling(gameauth, spelling):
    user = sign_in(gameauth, "trackmania").user
    assert sign_in(gameauth, "trackmania", spelling, "Owl").user != user
    assert read_player(providers.load("trackmania"), spelling, {})[0] != ID


@pytest.mark.repeats_except(provider="trackmania")
@pytest.mark.parametrize(
    ("provider", "spell"),
    [
        ("trackmania", game_login),
        ("trackmania", lambda uuid: uuid.hex.upper()),
        ("minecraft", lambda uuid: uuid.hex),
        ("elyby", lambda uuid: uuid.hex.upper()),
    ],
)
def test_500_ids_take_one_query(provider, spell, django_assert_num_queries):
    uuids = {f"user{number}": UUID(int=7**45 + number) for number in range(500)}
    User.objects.bulk_create(User(username=name) for name in uuids)
    UserSocialAuth.objects.bulk_create(
        UserSocialAuth(
            user=user,
            provider=provider,
            uid=user.pk if provider == "elyby" else uuids[user.username],
            extra_data={"gameauth": {"profile": {"facts": {"uuid": str(uuids[user.username])}}}},
        )
        for user in User.objects.all()
    )
    with django_assert_num_queries(1):
        found = accounts.users_for(provider, map(spell, uuids.values()))
        names = {given: user.username for given, user in found.items()}
    assert names == {spell(uuid): name for name, uuid in uuids.items()}
