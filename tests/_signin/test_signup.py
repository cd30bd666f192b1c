"""Making users and links. Runs on SQLite, PostgreSQL and MariaDB."""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.db.models.signals import post_save
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth import providers
from django_gameauth._accounts import usernames
from django_gameauth.models import GameAccount

from ..support import steps
from ..support.scripted import begin, complete, messages_of, signed_in
from ..support.sheets import ACCESS

pytestmark = pytest.mark.repeats_except(provider=("trackmania", "contentdb"))

NAMES = ("Marshal", "Steward", "admin")


@pytest.mark.parametrize("moment", ["get_username", "create_user"])
def test_overlapping_first_logins(provider, client, settings, moment):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before=moment)
    other = Client()
    steps.meanwhile.append(lambda: provider.login(other))
    provider.login(client)
    assert (User.objects.count(), UserSocialAuth.objects.count()) == (1, 1)
    assert client.get("/whoami/").text == other.get("/whoami/").text == provider.sheet.username


@pytest.mark.django_db(transaction=True)
def test_first_logins_in_parallel_threads(scripted, settings):
    provider = scripted("trackmania")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before="create_user")
    clients = [Client() for _ in range(6)]
    steps.meanwhile.extend([threading.Barrier(6, timeout=30).wait] * 6)

    def finish(client, query):
        try:
            return complete(client, provider.name, query)["Location"]
        finally:
            connection.close()

    queries = [begin(client, provider.name) for client in clients]
    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(finish, clients, queries)) == {"/home/"}
    assert (User.objects.count(), UserSocialAuth.objects.count()) == (1, 1)
    assert all(map(signed_in, clients))


@pytest.mark.parametrize("moment", ["social_user", "create_user"])
def test_two_players_of_one_name(scripted, client, settings, moment):
    provider = scripted("toornament")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before=moment)
    steps.meanwhile.append(lambda: User.objects.create_user("Swift_Hare"))
    username = provider.account(client).user.username
    assert (username[:10], len(username)) == ("Swift_Hare", 14)


def test_a_link_that_an_overlapping_login_has_just_made_is_no_earlier_row(provider, client):
    link = provider.account(client)
    assert providers.load(provider.name).get_legacy_social_auth(link.uid, link.id_key, {}) is None


def test_a_failing_step_leaves_no_user_without_a_link(provider, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("crash", before="associate_user")
    with pytest.raises(RuntimeError):
        provider.login(client)
    assert not User.objects.exists()


@pytest.mark.parametrize(
    "moment", ["social_details", "create_user", "associate_user", "load_extra_data", "user_details"]
)
def test_a_pipeline_can_pause_anywhere(scripted, client, settings, moment):
    provider = scripted("trackmania")
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before=moment)
    assert provider.login(client, next="/cups/").text == "paused"
    assert client.get("/auth/complete/trackmania/")["Location"] == "/cups/"
    assert client.session["token_seen"] == GameAccount.objects.get().get_access_token() == ACCESS
    assert User.objects.count() == 1


def test_a_step_may_replace_the_response(provider, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("copy_response", before="load_extra_data")
    assert provider.account(client).get_access_token() == ACCESS


def test_a_pipeline_without_sign_up(provider, client, settings):
    pipeline = steps.pipeline_with("read_token", before="social_user")
    settings.SOCIAL_AUTH_PIPELINE = [step for step in pipeline if not step.endswith("create_user")]
    provider.login(client)
    assert client.session["token_seen"] == ACCESS
    assert not User.objects.exists()


@pytest.mark.parametrize("connecting", [False, True])
def test_names_that_differ_in_case_never_share_an_account(scripted, client, connecting):
    provider = scripted("contentdb")
    provider.user(username="Steve")
    first = provider.account(Client())
    assert GameAccount.objects.user_for("contentdb", "steve") is None
    if connecting:
        client.force_login(User.objects.create_user("other"))
    provider.user(username="steve")
    response = provider.login(client)
    assert client.get("/whoami/").text != first.user.username
    assert GameAccount.objects.by_uid("contentdb", "Steve").extra_data == first.extra_data
    if connection.vendor == "mysql":
        assert "cannot tell your ContentDB name" in messages_of(response)[0]
        assert User.objects.count() == 1 + connecting
    else:
        assert GameAccount.objects.user_for("contentdb", "steve") not in (None, first.user)


@pytest.mark.django_db(transaction=True)
def test_the_documented_collation_lets_both_in(scripted):
    def collate(name):
        if connection.vendor == "mysql":
            with connection.cursor() as cursor:
                cursor.execute(
                    "ALTER TABLE social_auth_usersocialauth MODIFY uid varchar(255) "
                    f"CHARACTER SET utf8mb4 COLLATE {name} NOT NULL"
                )

    provider = scripted("contentdb")
    collate("utf8mb4_bin")
    try:
        for name in ("Steve", "steve"):
            provider.user(username=name)
            assert provider.account(Client()).uid == name
        assert User.objects.count() == 2
    finally:
        UserSocialAuth.objects.all().delete()
        collate("utf8mb4_general_ci")


@pytest.mark.parametrize("id_key", ["", "id", "account_id"])
def test_a_row_of_the_sites_earlier_backend_is_found(provider, client, id_key):
    user = User.objects.create_user("veteran")
    UserSocialAuth.objects.create(
        user=user, provider=provider.name, uid=provider.sheet.uid, id_key=id_key
    )
    assert provider.account(client).user == user
    assert User.objects.count() == 1


@pytest.mark.parametrize("closed", [False, True])
def test_such_a_row_needs_no_sign_up_and_makes_no_phantom_user(scripted, client, settings, closed):
    if closed:
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user")
    provider, user, made = scripted("trackmania"), User.objects.create_user("veteran"), []
    user.social_auth.create(provider="trackmania", uid=provider.sheet.uid, id_key="id")

    def receiver(created, **kwargs):
        made.append(created)

    post_save.connect(receiver, User)
    assert provider.account(client).user == user
    assert True not in made


@pytest.mark.parametrize("id_key", ["", "id", "accountId"])
def test_a_row_whose_extra_data_is_a_json_string(scripted, client, id_key):
    provider, user = scripted("trackmania"), User.objects.create_user("veteran")
    text = json.dumps({"accountId": provider.sheet.uid, "seat": 4})
    user.social_auth.create(
        provider="trackmania", uid=provider.sheet.uid, id_key=id_key, extra_data=text
    )
    account = provider.account(client)
    assert (account.user, account.extra_data["seat"]) == (user, 4)
    assert account.get_access_token() == ACCESS


@pytest.mark.parametrize("id_key", ["", "account_id"])
def test_a_site_can_refuse_such_rows(scripted, client, settings, id_key):
    settings.SOCIAL_AUTH_ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION = False
    provider = scripted("trackmania")
    user = User.objects.create_user("veteran")
    UserSocialAuth.objects.create(
        user=user, provider=provider.name, uid=provider.sheet.uid, id_key=id_key
    )
    provider.login(client)
    assert not signed_in(client)
    assert User.objects.count() == 1


@pytest.mark.parametrize(("uid", "id_key"), [("None", ""), ("None", "id"), ("Fox", "nickname")])
def test_a_row_that_only_looks_like_this_players_is_not_adopted(scripted, client, uid, id_key):
    provider = scripted("maniaplanet")
    user = User.objects.create_user("veteran")
    UserSocialAuth.objects.create(user=user, provider=provider.name, uid=uid, id_key=id_key)
    provider.user(login=uid)
    provider.login(client)
    assert not signed_in(client)
    assert (User.objects.count(), UserSocialAuth.objects.get().id_key) == (1, id_key)


def test_a_name_that_other_code_takes_at_the_last_moment(scripted, client, monkeypatch):
    is_free, answers = usernames.is_available, iter([True])
    monkeypatch.setattr(
        usernames, "is_available", lambda *asked: next(answers, None) or is_free(*asked)
    )
    monkeypatch.setattr(UserSocialAuth, "user_exists", lambda **fields: False)
    User.objects.create_user("Swift_Hare")
    assert len(scripted("toornament").account(client).user.username) == 14


@pytest.mark.repeats_except(name=("admin", "KITE"))
@pytest.mark.parametrize("own_step", [False, True])
@pytest.mark.parametrize("name", ["admin", "ROOT", "Kite", "KITE"])
def test_a_reserved_or_look_alike_name_gets_a_suffix(gameauth, client, settings, name, own_step):
    if own_step:
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user", "own_create_user")
    veteran = gameauth.sign_in(Client(), "trackmania", "kite").user
    username = gameauth.sign_in(client, "elyby", name).user.username
    assert re.fullmatch(name + "[0-9a-f]{4}", username)
    assert gameauth.sign_in(Client(), "trackmania", "kite").user.username == veteran.username


def test_the_reserved_names_are_a_setting_and_existing_users_keep_theirs(gameauth, settings):
    gameauth.sign_in(Client(), "trackmania", "Marshal")
    settings.GAMEAUTH_RESERVED_USERNAMES = "marshal, steward"
    names = [gameauth.sign_in(Client(), "trackmania", n).user.username for n in NAMES]
    assert (names[0], len(names[1]), names[2]) == ("Marshal", len("Steward") + 4, "admin")


@pytest.mark.django_db(transaction=True)
def test_look_alike_names_in_parallel_threads(gameauth, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("interleave", before="create_user")
    steps.meanwhile.extend([threading.Barrier(4, timeout=30).wait] * 4)

    def sign_up(name):
        try:
            return gameauth.sign_in(Client(), "trackmania", name).user.username.lower()
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(sign_up, ["kite", "Kite", "KITE", "kitE"]))) == 4


def test_changing_id_key_hands_over_no_account(scripted, client, settings):
    provider = scripted("elyby")
    provider.login(Client())
    settings.SOCIAL_AUTH_ELYBY_ID_KEY = "username"
    provider.user(id=5, username="77001")
    provider.login(client)
    assert not signed_in(client)
