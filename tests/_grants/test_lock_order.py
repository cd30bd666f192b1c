"""Links are locked before their grants and their user. Only PostgreSQL can show who waits."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.contrib.auth.models import Group, User
from django.db import connection, transaction
from django.test import Client
from social_core.exceptions import AuthCredentialError
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player

from ..support import slow_refresh, steps
from ..support.admin import delete_in_the_inline
from ..support.races import ON_POSTGRESQL, in_thread, wait_until_blocked
from ..support.scripted import messages_of, signed_in

pytestmark = ON_POSTGRESQL
provider = slow_refresh.provider

FOX, SECOND = Player("Fox", clubs=[7]), Player("Second", clubs=[8])


@pytest.mark.parametrize("deleted", ["link", "user"])
def test_a_delete_between_two_refreshes(provider, client, deleted):
    user = User.objects.get()
    user.social_auth.create(provider="elyby", uid="1")  # Another way in.
    first, second = (GameAccount.objects.get(provider="trackmania") for _ in range(2))
    disconnect = partial(client.post, "/auth/disconnect/trackmania/")
    with ThreadPoolExecutor(2) as pool:
        waiting = []

        def queue_up():
            provider.before_refresh = lambda: None
            for call in (disconnect if deleted == "link" else user.delete, second.refresh_token):
                waiting.append(in_thread(pool, call))
                wait_until_blocked(*waiting)
            connection.close()

        provider.before_refresh = queue_up
        first.refresh_token()
    assert waiting[0].exception() is None
    assert isinstance(waiting[1].exception(), AuthCredentialError | None)
    assert (Grant.objects.count(), GameAccount.objects.filter(pk=first.pk).count()) == (0, 0)


def write_the_user(user, **kwargs):
    User.objects.filter(pk=user.pk).update(last_name=str(time.time()))


def give_to_another_user(account):
    with transaction.atomic():
        account.user = User.objects.create_user("other")
        account.save(update_fields=["user"])


@transaction.atomic
def revoke_each_and_delete(user):
    for account in GameAccount.objects.for_user(user):
        account.revoke()
    user.delete()


@transaction.atomic
def forget_each_and_write(user):
    for account in GameAccount.objects.for_user(user).filter(provider="trackmania"):
        account.forget_tokens()
        user.save()  # This locks the user, as taking a refused grant's groups does.


class TestWhileAnotherRequestHoldsTheLink:
    """That request may go on to the grant, the user and their groups, so all must still be free."""

    @pytest.fixture
    def account(self, gameauth, client, settings, atomic_requests):
        settings.SOCIAL_AUTH_PIPELINE = [
            *steps.pipeline_with(f"{__name__}.write_the_user", before="associate_user"),
            "social_core.pipeline.user.sync_groups",
        ]
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {
            "club-admin:7": ["Organisers"],
            "club-admin:8": ["Casters"],
        }
        Group.objects.bulk_create(
            Group(name=name) for name in ("Organisers", "Referees", "Casters")
        )
        gameauth.sign_in(client, "elyby")
        gameauth.sign_in(client, "trackmania", SECOND)
        return gameauth.sign_in(client, "trackmania", FOX)

    @pytest.mark.parametrize(
        "act",
        [
            "login",
            "resumed login",
            "another account's login",
            "disconnect",
            "disconnect both",
            "delete the user",
            "delete in the user's admin page",
            "give to another user",
            "save",
            "forget tokens",
            "forget each and write the user",
            "revoke each and delete the user",
        ],
    )
    def test_nothing_else_is_locked_first(self, gameauth, client, account, settings, act):
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP["club-admin:7"].append("Referees")
        paused = Client()
        if act == "resumed login":
            settings.SOCIAL_AUTH_PIPELINE.insert(5, f"{steps.__name__}.pause")
            assert gameauth.approve(paused, "trackmania", FOX).text == "paused"
        acts = {
            "resumed login": lambda: paused.get("/auth/complete/trackmania/"),
            "login": lambda: gameauth.sign_in(Client(), "trackmania", FOX),
            "another account's login": lambda: gameauth.sign_in(Client(), "trackmania", SECOND),
            "disconnect": lambda: client.post(f"/auth/disconnect/trackmania/{account.pk}/"),
            "disconnect both": lambda: client.post("/auth/disconnect/trackmania/"),
            "delete the user": account.user.delete,
            "revoke each and delete the user": lambda: revoke_each_and_delete(account.user),
            "delete in the user's admin page": lambda: delete_in_the_inline(
                account.user, [account.pk]
            ),
            "give to another user": lambda: give_to_another_user(account),
            "save": lambda: account.set_extra_data({"seat": 4}),
            "forget tokens": account.forget_tokens,
            "forget each and write the user": lambda: forget_each_and_write(account.user),
        }
        later_locks = (
            Grant.objects.filter(pk=account.pk),
            User.objects.filter(pk=account.user_id),
            User.groups.through.objects.all(),
        )
        with ThreadPoolExecutor(1) as pool, transaction.atomic():
            UserSocialAuth.objects.select_for_update().get(pk=account.pk)
            acting = in_thread(pool, acts[act])
            wait_until_blocked(acting)
            assert acting.done() == (act == "another account's login")
            for rows in later_locks:
                assert rows.select_for_update(nowait=True)
        assert acting.exception() is None

    @pytest.mark.parametrize("fate", ["moved", "disconnected"])
    def test_a_login_that_waited_does_not_enter_the_previous_user(self, gameauth, account, fate):
        browser, owner = Client(), account.user
        with ThreadPoolExecutor(1) as pool, transaction.atomic():
            give_to_another_user(account) if fate == "moved" else account.delete()
            login = in_thread(pool, lambda: gameauth.approve(browser, "trackmania", FOX))
            wait_until_blocked(login)
        assert "Please try again" in messages_of(login.result())[0]
        assert (signed_in(browser), owner.groups.get().name) == (False, "Casters")


@pytest.mark.parametrize("act", ["swap", "give back"])
def test_two_links_are_locked_oldest_first(gameauth, admin_client, act):
    older = gameauth.sign_in(Client(), "contentdb", "Fern")
    if act == "swap":
        newer = gameauth.sign_in(Client(), "contentdb", "Moss")
        for old, new in (("Fern", "x"), ("Moss", "Fern"), ("x", "Moss")):
            gameauth.imitation("contentdb").rename(old, new)
        # What their tokens say is noted already, as after a run that was interrupted.
        for link, name in ((older, "Moss"), (newer, "Fern")):
            Grant.objects.filter(pk=link.pk).update(renamed_to=name)
        call = GameAccount.objects.get(pk=newer.pk).sync_profile
    else:
        Grant.objects.update(freed_at=1, sealed="")
        newer = gameauth.sign_in(Client(), "contentdb", "Fern")
        form = {"action": "give_back", "_selected_action": older.pk}
        call = partial(admin_client.post, "/admin/django_gameauth/gameaccount/", form)
    links = UserSocialAuth.objects.select_for_update(nowait=True)
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        links.get(pk=older.pk)
        wait_until_blocked(acting := in_thread(pool, call))
        assert links.get(pk=newer.pk)
    assert acting.exception() is None
    assert GameAccount.objects.get(pk=older.pk).uid == ("Moss" if act == "swap" else "Fern")


def test_a_login_does_not_block_a_row_that_refers_to_its_link(gameauth, atomic_requests):
    account = gameauth.sign_in(Client(), "trackmania", FOX)
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        account.user.save()
        login = in_thread(pool, lambda: gameauth.sign_in(Client(), "trackmania", FOX))
        wait_until_blocked(login)
        with connection.cursor() as cursor:  # This is how PostgreSQL checks a foreign key.
            cursor.execute(f"SELECT id FROM {UserSocialAuth._meta.db_table} FOR KEY SHARE NOWAIT")
            assert cursor.fetchall() == [(account.pk,)]
    assert login.exception() is None


def test_a_refresh_waits_for_a_revocation(gameauth, client, offer, monkeypatch):
    """Otherwise its new tokens would be forgotten, and stay valid at the provider."""
    offer("osu")
    account, osu = gameauth.sign_in(client, "osu"), gameauth.imitation("osu")
    send, refreshes = osu.send, []

    def refresh_meanwhile(request):
        if request.method == "DELETE" and not refreshes:
            refreshes.append(in_thread(pool, GameAccount.objects.get().refresh_token))
            wait_until_blocked(*refreshes)
        return send(request)

    monkeypatch.setattr(osu, "send", refresh_meanwhile)
    with ThreadPoolExecutor(1) as pool:
        assert account.revoke()
    assert isinstance(refreshes[0].exception(), AuthCredentialError)
