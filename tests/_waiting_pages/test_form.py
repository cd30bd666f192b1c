"""The sign-up form and its mailed code. Runs on SQLite, PostgreSQL and MariaDB."""

import copy
import re
import smtplib
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.core import mail
from django.core.mail.backends import locmem
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.utils import timezone
from django.utils.html import strip_tags
from social_django.models import Partial, UserSocialAuth

from django_gameauth.forms import SignupForm
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player

from ..support import manual, signup_forms, steps
from ..support.outbox import mailed_code
from ..support.pages import form_of, press
from ..support.scripted import messages_of, signed_in
from ..support.sheets import ACCESS, REFRESH, SHEETS
from ..support.signup_page import errors, to_code_page


@pytest.fixture(autouse=True)
def _form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@pytest.fixture
def page(gameauth, client):
    return gameauth.approve(client, "trackmania", "Fox", next="/cups/")


@pytest.fixture
def code_page(client, page):
    return to_code_page(client, page)


def wrong_code():
    return f"{(int(mailed_code()) + 1) % 10**6:06}"


def nobody_exists():
    return not (User.objects.exists() or UserSocialAuth.objects.exists())


@pytest.mark.repeats_except(provider=("trackmania", "elyby"))
@pytest.mark.parametrize("own_steps", [False, True])
@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("provider", SHEETS)
def test_form_then_code(gameauth, client, settings, provider, own_steps):
    if own_steps:
        replaced = steps.pipeline_without("create_user", "tests.support.own_steps.create_user")
        settings.SOCIAL_AUTH_PIPELINE = replaced
    page = gameauth.approve(client, provider, "Fox", next="/cups/")
    assert f"On {SHEETS[provider].title}, you are Fox." in strip_tags(page.text)
    assert form_of(page, "Sign up")["fields"]["username"] == "Fox"
    sent = press(client, page, "Sign up", username=" Vixen\xa0", email=" Fox@Example.ORG ")
    assert nobody_exists()
    assert mail.outbox[0].to == ["fox@example.org"]
    spaced = f" {mailed_code()[:3]} {mailed_code()[3:]}\n"
    assert (
        press(client, client.get(sent["Location"]), "Confirm", code=spaced)["Location"] == "/cups/"
    )
    account = GameAccount.objects.get()
    assert (account.user.username, account.user.email) == ("Vixen", "fox@example.org")
    assert (signed_in(client), account.token_state, Partial.objects.count()) == (True, "valid", 0)
    assert gameauth.approve(Client(), provider, "Fox")["Location"] == "/home/"


@pytest.mark.parametrize(
    ("field", "typed", "words"),
    [
        *[
            ("username", name, "taken")
            for name in ("KITE", "Ｋｉｔｅ", "Kïte", "Admin", "аре", "ÉLAN")
        ],
        ("username", "Kіtе", "one alphabet"),
        ("username", "a@example.org", "@"),
        ("username", "two words", "valid username"),
        ("username", "x" * 151, "150"),
        ("username", " ", "required"),
        ("username", "nul\0", "Null"),
        ("email", "fox@", "valid email"),
        ("email", "fox@example.org\nbcc: a@example.org", "valid email"),
        ("email", "x" * 250 + "@example.org", "254"),
    ],
)
def test_a_mistake_is_shown_and_nothing_typed_is_lost(client, page, field, typed, words):
    User.objects.bulk_create(User(username=name) for name in ("kite", "ape", "élan"))
    answers = {"username": "Vixen", "email": "fox@example.org", field: typed}
    page = press(client, page, "Sign up", **answers)
    assert list(errors(page)) == [field]
    assert words in errors(page)[field]
    assert answers.items() <= form_of(page, "Sign up")["fields"].items()
    assert (User.objects.count(), mail.outbox) == (3, [])


def test_the_suggested_name_is_free(gameauth, client):
    page = gameauth.approve(client, "trackmania", "admin")
    assert re.fullmatch("admin[0-9a-f]{4}", form_of(page, "Sign up")["fields"]["username"])


def test_a_sites_own_fields(gameauth, client, settings):
    module = manual.module("howto/signup-form", "league/forms.py", until="Add a captcha")
    settings.GAMEAUTH_SIGNUP_FORM = f"{module.__name__}.LeagueSignupForm"
    with pytest.raises(AssertionError, match="terms"):
        gameauth.sign_in(client, "elyby")
    user = gameauth.sign_in(client, "elyby", terms=True, newsletter=True).user
    assert user.groups.get().name == "Newsletter"


def test_the_hook_is_in_the_transaction(client, page, settings):
    settings.GAMEAUTH_SIGNUP_FORM = f"{signup_forms.__name__}.FailingForm"
    assert errors(press(client, page, "Sign up")) == {"__all__": "The league is full."}
    assert nobody_exists()


@pytest.mark.parametrize("moment", ["social_user", "create_user", "user_details"])
def test_beside_a_pause_of_the_sites_own(gameauth, client, settings, moment):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before=moment)
    response = gameauth.approve(client, "contentdb", next="/cups/")
    for _ in range(2):
        if response.text == "paused":
            response = client.get("/auth/complete/contentdb/")
        else:
            page = client.get(response["Location"]) if response.status_code == 302 else response
            response = press(client, page, "Sign up", username="Vixen")
    assert (response["Location"], User.objects.get().username) == ("/cups/", "Vixen")


class TestInterruptions:
    def test_reload_and_back(self, client, page, code_page):
        again = client.get(page.wsgi_request.get_full_path())
        assert form_of(again, "Sign up")["fields"]["email"] == "fox@example.org"
        code_page = to_code_page(client, again)
        assert len(mail.outbox) == 1
        press(client, code_page, "Confirm", code=mailed_code())
        assert client.get(page.wsgi_request.get_full_path())["Location"] == "/cups/"

    def test_a_double_submit(self, client, page):
        stale = Client()
        stale.cookies = copy.deepcopy(client.cookies)
        assert {press(client, page, "Sign up")["Location"] for _ in range(2)} == {"/cups/"}
        assert "already completed" in messages_of(press(stale, page, "Sign up"))[0]
        assert User.objects.count() == 1

    def test_two_tabs_of_two_players(self, gameauth, client, page):
        other = gameauth.approve(client, "trackmania", "Hare", next="/other/")
        assert press(client, page, "Sign up")["Location"] == "/cups/"
        assert press(client, other, "Sign up")["Location"] == "/other/"
        assert GameAccount.objects.get().display_name == "Fox"

    @pytest.mark.parametrize("username", ["", "Vixen"])
    def test_a_form_left_open_signs_in_as_nobody(self, gameauth, client, page, username):
        user = gameauth.sign_in(Client(), "trackmania", "Fox").user
        response = press(client, page, "Sign up", username=username)
        assert "Please sign in again" in messages_of(response)[0]
        assert (signed_in(client), User.objects.get()) == (False, user)

    @pytest.mark.django_db(transaction=True)
    def test_two_browsers_at_the_same_moment(self, gameauth):
        clients, barrier = [Client() for _ in range(4)], threading.Barrier(4, timeout=30)
        pages = [gameauth.approve(client, "trackmania") for client in clients]

        def submit(client, page):
            barrier.wait()
            try:
                return press(client, page, "Sign up").get("Location")
            finally:
                connection.close()

        with ThreadPoolExecutor(4) as pool:
            assert sorted(pool.map(submit, clients, pages)) == ["/accounts/login/"] * 3 + ["/home/"]
        assert User.objects.count() == 1

    def test_the_other_browser_wins_while_the_form_is_read(
        self, gameauth, client, page, monkeypatch
    ):
        def sign_up_elsewhere_first(form):
            monkeypatch.setattr(SignupForm, "full_clean", full_clean)
            gameauth.sign_in(Client(), "trackmania", "Fox")
            full_clean(form)

        full_clean = SignupForm.full_clean
        monkeypatch.setattr(SignupForm, "full_clean", sign_up_elsewhere_first)
        assert "Please sign in again" in messages_of(press(client, page, "Sign up"))[0]

    def test_a_name_taken_while_the_mail_travels(self, client, code_page):
        User.objects.create_user("FOX")
        page = press(client, code_page, "Confirm", code=mailed_code())
        assert "taken" in errors(page)["username"]
        assert press(client, page, "Sign up", username="Vixen")["Location"] == "/cups/"
        assert len(mail.outbox) == 1

    def test_left_for_a_day(self, client, page, later):
        later(24 * 3600)
        response = press(client, page, "Sign up")
        assert "expired" in messages_of(response)[0]
        assert response["Location"] == "/accounts/login/?next=%2Fcups%2F"
        assert (nobody_exists(), Partial.objects.count()) == (True, 0)

    def test_cancel(self, client, code_page):
        response = press(client, code_page, "Cancel", cancel="1")
        assert "You cancelled" in messages_of(response)[0]
        assert (nobody_exists(), Partial.objects.count()) == (True, 0)

    def test_what_is_abandoned_gets_cleared(self, gameauth, page, settings):
        Partial.objects.update(timestamp=timezone.now() - timedelta(hours=2))
        gameauth.approve(Client(), "elyby")
        assert Partial.objects.get().backend == "elyby"
        settings.SOCIAL_AUTH_PARTIAL_PIPELINE_EXPIRED_THRESHOLD = -1
        call_command("clearsocial")
        assert not Partial.objects.exists()


class TestGuards:
    def test_a_forged_post(self, client, page):
        assert press(client, page, "Sign up", csrfmiddlewaretoken="").status_code == 403

    def test_another_browser(self, page):
        press(Client(), page, "Sign up")
        Client().get("/auth/complete/trackmania/", {"partial_token": Partial.objects.get().token})
        assert nobody_exists()

    def test_nothing_secret_waits_in_clear(self, scripted):
        client = Client()
        to_code_page(client, scripted("trackmania").login(client))
        stored = repr([list(Partial.objects.values("data")), dict(client.session)])
        assert not [text for text in (ACCESS, REFRESH, "fox@", mailed_code()) if text in stored]


class TestTheCode:
    @pytest.mark.parametrize(("wrong_tries", "admitted"), [(4, True), (5, False)])
    def test_five_tries(self, client, code_page, wrong_tries, admitted):
        for _ in range(wrong_tries):
            assert (
                "not right"
                in errors(press(client, code_page, "Confirm", code=wrong_code()))["code"]
            )
        press(client, code_page, "Confirm", code=mailed_code())
        assert signed_in(client) == admitted

    def test_it_expires_and_can_be_sent_again(self, client, code_page, later):
        assert "wait a minute" in press(client, code_page, "Send again", resend="1").text
        later(15 * 60)
        assert "expired" in errors(press(client, code_page, "Confirm", code=mailed_code()))["code"]
        press(client, code_page, "Send again", resend="1")
        press(client, code_page, "Confirm", code=mailed_code())
        assert (signed_in(client), len(mail.outbox)) == (True, 2)

    def test_it_is_bound_to_its_address_and_attempt(self, gameauth, client, page, code_page):
        first, other = mailed_code(), Client()
        elsewhere = to_code_page(other, gameauth.approve(other, "trackmania", "Hare"))
        press(other, elsewhere, "Confirm", code=first)
        press(client, to_code_page(client, page, "victim@example.org"), "Confirm", code=first)
        assert nobody_exists()

    def test_a_proof_does_not_carry_over_to_another_address(self, client, code_page):
        User.objects.create_user("Fox")
        page = press(client, code_page, "Confirm", code=mailed_code())
        press(client, page, "Sign up", username="Vixen", email="victim@example.org")
        assert not signed_in(client)

    @pytest.mark.parametrize(
        ("player", "address", "limit"),
        [("Player{}", "vic.tim+{}@example.org", 5), ("Fox", "victim{}@example.org", 10)],
    )
    def test_no_flood(self, gameauth, player, address, limit):
        for number in range(limit + 1):
            client = Client()
            page = gameauth.approve(client, "trackmania", player.format(number))
            page = press(client, page, "Sign up", email=address.format(number))
        assert (len(mail.outbox), "Too many" in errors(page)["__all__"]) == (limit, True)

    def test_a_taken_address_looks_like_any_other(self, client, page):
        def visible(response):
            return re.sub(r'value="\w{64}"|\w+@example', "", response.text)

        User.objects.create_user("owner", "Owner@example.org")
        free, taken = (to_code_page(client, page, f"{n}@example.org") for n in ("free", "owner"))
        assert visible(free) == visible(taken)
        assert "sign in as usual and then connect Trackmania" in mail.outbox[1].body
        assert not re.search(r"\d{6}", mail.outbox[1].body)
        assert "not right" in errors(press(client, taken, "Confirm", code="000000"))["code"]

    def test_without_verification_it_is_a_field_error(self, client, page, settings):
        settings.GAMEAUTH_VERIFY_EMAIL = False
        User.objects.create_user("owner", "Owner@example.org")
        page = press(client, page, "Sign up", email="owner@example.org")
        assert "already has an account" in errors(page)["email"]
        press(client, page, "Sign up", email="fox@example.org")
        assert (signed_in(client), mail.outbox) == (True, [])

    def test_names_stay_text(self, gameauth, client):
        page = gameauth.approve(client, "toornament", "<b>R&R</b>\nBcc: {{ code }}")
        assert "<b>" not in page.text
        to_code_page(client, page)
        assert "“<b>R&R</b> Bcc: {{ code }}”" in mail.outbox[0].body
        assert mail.outbox[0].subject == "Signing up at testserver"

    def test_a_mail_outage(self, client, page, monkeypatch):
        def fail(*args):
            raise smtplib.SMTPServerDisconnected

        with monkeypatch.context() as patch:
            patch.setattr(locmem.EmailBackend, "send_messages", fail)
            for _ in range(11):
                page = press(client, page, "Sign up", email="fox@example.org")
                assert "could not be sent" in errors(page)["__all__"]
        assert "Check your mail" in to_code_page(client, page).text


class TestAProvidersAddress:
    FOX = Player("Fox", email="fox@example.org")

    @pytest.fixture(autouse=True)
    def _scopes(self, settings):
        settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
        settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email"

    def test_elybys_is_already_proved(self, gameauth, client):
        page = gameauth.approve(client, "elyby", self.FOX)
        assert "email" not in form_of(page, "Sign up")["fields"]
        press(client, page, "Sign up", email="victim@example.org")
        assert (User.objects.get().email, mail.outbox) == ("fox@example.org", [])

    def test_its_owner_is_told_if_it_is_taken(self, gameauth, client):
        User.objects.create_user("owner", "fox@example.org")
        page = press(client, gameauth.approve(client, "elyby", self.FOX), "Sign up")
        assert "then connect Ely.by" in errors(page)["email"]

    def test_maniaplanets_is_not(self, gameauth, client):
        page = gameauth.approve(client, "maniaplanet", self.FOX)
        press(client, page, "Sign up")
        assert (nobody_exists(), mail.outbox[0].to) == (True, ["fox@example.org"])
        press(client, page, "Sign up", email="")
        assert User.objects.get().email == ""

    @pytest.mark.parametrize(
        ("provider", "before", "others", "after"),
        [
            ("elyby", "", "", "fox@example.org"),
            ("elyby", "own@example.org", "", "own@example.org"),
            ("elyby", "", "FOX@example.org", ""),
            ("maniaplanet", "", "", ""),
        ],
    )
    def test_a_later_login(self, gameauth, client, provider, before, others, after):
        User.objects.create_user("other", others)
        client.force_login(User.objects.create_user("veteran", before))
        assert gameauth.sign_in(client, provider, self.FOX).user.email == after
