"""A player who signed up twice. Runs on SQLite, PostgreSQL and MariaDB."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from social_django.models import Partial

from django_gameauth.models import GameAccount
from django_gameauth.signals import account_moved
from django_gameauth.testing import Player, Sandbox

from ..support import manual, steps
from ..support.commands import run
from ..support.move_page import ask, owner
from ..support.pages import approve, press
from ..support.races import in_thread, interrupted_everywhere, same_browser, wait_until_blocked
from ..support.scripted import messages_of


@pytest.fixture
def twin(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "trackmania", "Main")
    return gameauth.sign_in(Client(), "elyby", "Twin").user


def test_it_asks_and_then_moves(gameauth, client, twin):
    receiver = manual.module("howto/admin", "league/models.py").bring_the_name_along
    account_moved.connect(receiver)
    User.objects.filter(pk=twin.pk).update(first_name="Tam")
    page = ask(gameauth, client)
    assert "Nobody will be able to sign in as Twin any more." in page.text
    assert "Move this account" in client.get(page.wsgi_request.get_full_path()).text
    assert owner() == "Twin"
    for _ in range(2):
        response = press(client, page, "Move it here")
        assert response["Location"] == "/accounts/connections/"
    account_moved.disconnect(receiver)
    assert messages_of(response) == [
        "Your Ely.by account Twin has been moved, and is now connected to Main.",
        "Your Ely.by account Twin had already been moved to Main.",
    ]
    assert (owner(), User.objects.count()) == ("Main", 2)
    assert User.objects.get(username="Main").first_name == "Tam"
    GameAccount.objects.get(provider="elyby").sync_profile()


def test_a_page_that_was_cancelled_after_the_move_cannot_move_it_later(gameauth, client, twin):
    first, second = ask(gameauth, client), ask(gameauth, client)
    press(client, first, "Move it here")
    press(client, second, "Cancel", gameauth_cancel="1")
    GameAccount.objects.filter(provider="elyby").update(user=twin)
    press(client, second, "Move it here")
    assert owner() == "Twin"


def test_it_says_if_the_other_user_keeps_a_way_in(gameauth, client, twin):
    twin.set_password("secret")
    twin.save()
    assert "still another way to sign in as Twin" in ask(gameauth, client).text


def test_a_failing_receiver_undoes_it(gameauth, client, twin):
    def fail(**kwargs):
        raise RuntimeError

    account_moved.connect(fail)
    try:
        with pytest.raises(RuntimeError):
            press(client, ask(gameauth, client), "Move it here")
    finally:
        account_moved.disconnect(fail)
    assert owner() == "Twin"


@pytest.mark.parametrize("meanwhile", [False, True])
@pytest.mark.parametrize(
    "change", [{"is_staff": True}, {"is_superuser": True}, {"is_active": False}]
)
def test_never_from_staff_or_an_inactive_user(gameauth, client, twin, change, meanwhile):
    page = meanwhile and ask(gameauth, client)
    User.objects.filter(pk=twin.pk).update(**change)
    response = press(client, page, "Move it here") if page else ask(gameauth, client)
    assert ("connected to another account" in messages_of(response)[0], owner()) == (True, "Twin")
    assert meanwhile or not Partial.objects.exists()  # Nothing waits for a yes.


@pytest.mark.parametrize("case", ["cancel", "forged", "other user", "other owner"])
def test_nothing_moves_without_this_users_yes(gameauth, client, twin, case):
    page, third = ask(gameauth, client), User.objects.create_user("third")
    client.handler.enforce_csrf_checks = case == "forged"
    if case == "other user":
        client.force_login(third)
    if case == "other owner":
        GameAccount.objects.filter(provider="elyby").update(user=third)
    answers = {"cancel": "1"} if case == "cancel" else {"csrfmiddlewaretoken": ""}
    press(client, page, "Move it here", **answers)
    assert owner() == ("third" if case == "other owner" else "Twin")


def test_a_login_that_a_visitor_began_offers_no_move(gameauth, twin, admin_user):
    client = Client()
    redirect = client.post("/auth/login/elyby/")
    client.force_login(admin_user)
    assert approve(gameauth, client, "elyby", redirect, "Twin").status_code == 302


def test_when_it_is_off_the_advice_works(gameauth, client, twin, settings):
    del settings.GAMEAUTH_MOVE_ACCOUNTS
    assert "connect a different account there" in messages_of(ask(gameauth, client))[0]
    there = Client()
    gameauth.sign_in(there, "elyby", "Twin")
    gameauth.sign_in(there, "toornament")
    press(there, there.get("/accounts/connections/"), "Disconnect Ely.by")
    ask(gameauth, client)
    assert owner() == "Main"


def test_the_sandbox_moves_no_real_account(scripted, client, settings, admin_user):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    real = scripted("elyby").account(Client())
    client.force_login(admin_user)
    with Sandbox() as gameauth:
        response = gameauth.approve(client, "elyby", Player("Anyone", real.uid))
    assert "connected to another account" in messages_of(response)[0]


def test_a_freed_link_is_not_moved(gameauth, client, twin):
    gameauth.sign_in(Client(), "contentdb", "Fern").forget_tokens()
    redirect = press(client, client.get("/accounts/connections/"), "Connect ContentDB")
    page = approve(gameauth, client, "contentdb", redirect, "Fern")
    gameauth.imitation("contentdb").delete("Fern")
    assert "1 freed" in run("gameauth_refresh", "--rate=1e6")[0]
    press(client, page, "Move it here")
    assert GameAccount.objects.get(provider="contentdb").user.username == "Fern"


def test_a_link_that_only_looks_like_this_players_is_not_offered(gameauth, client, twin):
    twin.social_auth.update(id_key="username")
    assert (ask(gameauth, client).status_code, owner()) == (302, "Twin")


def test_a_site_without_django_otp(gameauth, client, twin, monkeypatch):
    monkeypatch.setitem(sys.modules, "django_otp", None)
    press(client, ask(gameauth, client), "Move it here")
    assert owner() == "Main"


@pytest.mark.parametrize(("seconds", "user"), [(590, "Main"), (601, "Twin")])
def test_the_question_lasts_ten_minutes(gameauth, client, twin, later, seconds, user):
    page = ask(gameauth, client)
    later(seconds)
    response = press(client, page, "Move it here")
    assert (owner(), "expired" in messages_of(response)[0]) == (user, user == "Twin")


@pytest.mark.repeats_except(act="answer")
@pytest.mark.parametrize("act", ["reload", "answer"])
@pytest.mark.parametrize("connected_again", [False, True])
def test_an_account_that_was_disconnected_meanwhile(gameauth, client, twin, act, connected_again):
    page, link = ask(gameauth, client), twin.social_auth.get()
    twin.social_auth.get().delete()
    if connected_again:
        twin.social_auth.create(provider="elyby", uid=link.uid, id_key=link.id_key)
    url = page.wsgi_request.get_full_path()
    response = client.get(url) if act == "reload" else press(client, page, "Move it here")
    assert "expired" in messages_of(response)[0]
    assert not GameAccount.objects.filter(provider="elyby", user__username="Main").exists()


@pytest.mark.parametrize("act", ["connect", "answer"])
def test_a_disconnect_at_any_moment(gameauth, client, twin, act):
    page = ask(gameauth, client)
    acts = {
        "connect": lambda: ask(gameauth, same_browser(client)),
        "answer": lambda: press(same_browser(client), page, "Move it here"),
    }
    for response, _ in interrupted_everywhere(acts[act], twin.social_auth.all().delete):
        assert response.status_code == 200 or messages_of(response)


def test_a_later_step_that_pauses_keeps_the_move(gameauth, client, twin, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="user_details")
    assert press(client, ask(gameauth, client), "Move it here").text == "paused"
    assert client.get("/auth/complete/elyby/")["Location"] == "/accounts/connections/"
    assert owner() == "Main"


def trust_a_header(get_response):
    def middleware(request):
        request.user = User.objects.get(username="Main")
        return get_response(request)

    return middleware


def test_a_user_who_has_no_session_cannot_answer(gameauth, twin, settings):
    settings.MIDDLEWARE = [
        *settings.MIDDLEWARE[:-1],
        f"{__name__}.trust_a_header",
        settings.MIDDLEWARE[-1],
    ]
    response = press(client := Client(), ask(gameauth, client), "Move it here")
    assert ("expired" in messages_of(response)[0], owner()) == (True, "Twin")


class TestThePromiseOfAnotherWayIn:
    WARNING = "Nobody will be able to sign in as Twin any more."

    @pytest.fixture
    def there(self, gameauth, twin):
        """Twin's own browser. Twin has a second account."""
        gameauth.sign_in(there := Client(), "elyby", "Twin")
        gameauth.sign_in(there, "toornament", "Twin")
        return there

    @pytest.fixture
    def page(self, gameauth, client, there):
        page = ask(gameauth, client)
        assert "still another way to sign in as Twin" in page.text
        return page

    def disconnect_the_other(self, there):
        press(there, there.get("/accounts/connections/"), "Disconnect Toornament?")

    def assert_asked_again(self, client, response):
        again = client.get(response["Location"])
        assert ("Nothing was moved yet" in again.text, self.WARNING in again.text) == (True, True)
        assert owner() == "Twin"
        return again

    def test_it_holds(self, client, page):
        press(client, page, "Move it here")
        assert owner() == "Main"

    def test_a_second_tab_moves_the_other_account(self, gameauth, client, page):
        redirect = press(client, client.get("/accounts/connections/"), "Connect Toornament")
        press(client, approve(gameauth, client, "toornament", redirect, "Twin"), "Move it here")
        again = self.assert_asked_again(client, press(client, page, "Move it here"))
        press(client, again, "Move it here")
        assert owner() == "Main"

    def test_the_old_page_never_counts_however_often_it_is_sent(self, client, page, there):
        self.disconnect_the_other(there)
        for _ in range(2):
            self.assert_asked_again(client, press(client, page, "Move it here"))

    def test_a_promise_that_only_a_reload_has_made(self, gameauth, client, twin):
        url = ask(gameauth, client).wsgi_request.get_full_path()
        User.objects.filter(pk=twin.pk).update(password="md5$a$b")
        page = client.get(url)
        User.objects.filter(pk=twin.pk).update(password="!")
        self.assert_asked_again(client, press(client, page, "Move it here"))

    def test_a_sites_template_whose_form_has_no_action(self, client, page, there):
        self.disconnect_the_other(there)
        again = self.assert_asked_again(client, client.post(page.wsgi_request.get_full_path()))
        client.post(again.wsgi_request.get_full_path())
        assert owner() == "Main"

    @pytest.mark.django_db(transaction=True)
    @pytest.mark.postgresql
    @pytest.mark.parametrize("change", ["loses the other account", "becomes staff"])
    def test_it_is_checked_under_the_owners_lock(self, client, page, twin, change):
        with ThreadPoolExecutor() as pool:
            with transaction.atomic():
                if change == "becomes staff":
                    User.objects.filter(pk=twin.pk).update(is_staff=True)
                else:
                    twin.social_auth.get(provider="toornament").delete()
                answer = in_thread(pool, lambda: press(client, page, "Move it here"))
                wait_until_blocked(answer)
            assert (answer.result().status_code, owner()) == (302, "Twin")
