import time
from uuid import UUID, uuid4

import pytest
from django.core.cache import cache, caches
from django.test import Client
from social_core.exceptions import AuthConfigurationError

from django_gameauth.api.trackmania import account_id, game_login, player_names
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Sandbox

IDS = [str(UUID(int=number * 0xABCDEF)) for number in range(1, 5001)]
UNKNOWN, PATH = str(uuid4()), "/api/display-names"


@pytest.fixture
def provider(scripted):
    provider = scripted("trackmania")
    provider.asked = []

    def answer(call):
        provider.asked += call.lists["accountId[]"]
        return Reply.json({uid: uid[-6:] for uid in call.lists["accountId[]"] if uid != UNKNOWN})

    provider.answer(PATH, answer)
    return provider


@pytest.fixture
def later(monkeypatch):
    now = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: now() + seconds)


@pytest.mark.parametrize("rows", [500, 5000])
def test_a_warm_page_makes_no_request_and_one_cache_read(provider, monkeypatch, rows):
    expected, reads, get_many = {uid: uid[-6:] for uid in IDS[:rows]}, [], cache.get_many
    assert player_names(IDS[:rows]) == expected
    provider.calls.clear()
    monkeypatch.setattr(
        caches["default"], "get_many", lambda keys: reads.append(1) or get_many(keys)
    )
    assert (player_names(IDS[:rows]), provider.calls, reads) == (expected, [], [1])


def test_it_asks_only_for_the_missing_and_the_old(provider, later):
    for seconds, asked in [
        (0, {IDS[0], UNKNOWN}),
        (60, {IDS[1]}),
        (400, {UNKNOWN}),
        (24 * 3600 + 30, {IDS[0], UNKNOWN}),
    ]:
        later(seconds)
        provider.asked.clear()
        assert UNKNOWN not in player_names([UNKNOWN, *IDS[: 2 if seconds else 1]])
        assert set(provider.asked) == asked


@pytest.mark.parametrize("status", [200, 401, 429, 503])
def test_an_outage_serves_what_there_is(provider, later, status):
    player_names(IDS[:1])
    later(2 * 24 * 3600)
    provider.answer(PATH, Reply.html("Down", status))
    assert player_names(IDS[:200]) == {IDS[0]: IDS[0][-6:]}
    provider.calls.clear()
    player_names(IDS[:200])
    assert bool(provider.calls) == (status != 429)


def test_a_cache_that_is_down(provider, settings):
    redis = "django.core.cache.backends.redis.RedisCache"
    working, settings.CACHES = (
        settings.CACHES,
        {"default": {"BACKEND": redis, "LOCATION": "redis://127.0.0.1:1"}},
    )
    assert player_names(IDS[:1]) == {IDS[0]: IDS[0][-6:]}
    settings.CACHES = working


def test_ids_as_people_give_them(provider):
    given = [UUID(IDS[0]), f" {IDS[0].upper()}", None, "", "no id", "\ud800"]
    assert list(player_names(iter(given))) == [IDS[0], f" {IDS[0].upper()}"]
    assert provider.asked == IDS[:1]
    with pytest.raises(TypeError):
        player_names(IDS[0])


def test_missing_keys_are_no_outage(settings):
    settings.SOCIAL_AUTH_TRACKMANIA_KEY = ""
    with pytest.raises(AuthConfigurationError):
        player_names(IDS[:1])


def test_the_sandboxs_names_stay_in_the_sandbox(provider, settings):
    settings.GAMEAUTH_SANDBOX_NAMES = {UUID(IDS[0]): "Set"}
    with Sandbox() as gameauth:
        gameauth.add_names({IDS[1]: "Added"})
        assert player_names(IDS[:3]) == {IDS[0]: "Set", IDS[1]: "Added"}
    assert player_names(IDS[:1]) == {IDS[0]: IDS[0][-6:]}


def test_account_id_is_the_inverse_of_game_login():
    assert account_id(" PyqcHntETQqeZQyNUfsnqg\n") == "3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27aa"
    assert [account_id(game_login(uid)) for uid in IDS] == IDS


@pytest.mark.parametrize("login", ["", "fox", "PyqcHntETQqeZQyNUfsnqh", "Pyqc+ntETQqeZQyNUfsnqg"])
def test_what_is_no_login(login):
    with pytest.raises(ValueError, match="22 characters"):
        account_id(login)


def test_users_for(gameauth, django_assert_num_queries):
    user = gameauth.sign_in(Client(), "contentdb", "Steve").user
    asked = ["steve", "Steve", "Steve ", "nul\0", None, *IDS]
    with django_assert_num_queries(1):
        assert GameAccount.objects.users_for("contentdb", iter(asked)) == {"Steve": user}
    assert GameAccount.objects.users_for("contentdb", ["steve"]) == {}
    assert GameAccount.objects.users_for("elyby", asked) == {}
