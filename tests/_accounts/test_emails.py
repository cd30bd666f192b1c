"""Which address selects a user, and which one a user gets."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client

from django_gameauth.backends.elyby import ElyByOAuth2
from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import press
from ..support.races import in_thread, interrupted_everywhere, wait_until_blocked
from ..support.scripted import messages_of, signed_in

FOX = Player("Fox", email="fox@example.org")
MAIL_VALIDATION = "social_core.pipeline.mail.mail_validation"


@pytest.fixture(autouse=True)
def _scopes(settings):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email"


def trust_the_address(details, **kwargs):
    return {"details": details | {"email": details.get("email") or details["unverified_email"]}}


@pytest.mark.parametrize(
    ("provider", "step", "found"),
    [
        ("elyby", f"{__name__}.trust_the_address", "fox"),
        ("maniaplanet", f"{__name__}.trust_the_address", None),
        ("maniaplanet", f"{steps.__name__}.claim_an_address", "claimed"),
    ],
)
def test_only_a_proved_address_or_the_sites_own_selects(gameauth, settings, provider, step, found):
    owners = {n: User.objects.create_user(n, f"{n}@example.org") for n in ("fox", "claimed")}
    pipeline = steps.pipeline_with(steps.BY_EMAIL, before="get_username")
    pipeline.insert(pipeline.index(steps.BY_EMAIL), step)
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    user = gameauth.sign_in(Client(), provider, FOX).user
    assert next((name for name in owners if owners[name] == user), None) == found


def test_mail_validation_gets_a_verified_address_too(gameauth, client, settings, mailoutbox):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(MAIL_VALIDATION, before="create_user")
    settings.SOCIAL_AUTH_EMAIL_VALIDATION_URL = "/sent/"
    settings.SOCIAL_AUTH_EMAIL_VALIDATION_FUNCTION = "tests.support.steps.mail_the_code"
    settings.SOCIAL_AUTH_FORCE_EMAIL_VALIDATION = True
    gameauth.approve(client, "elyby", FOX)
    assert mailoutbox[0].to == [FOX.email]


def test_a_new_user_gets_the_verified_address_in_time_for_the_next_step(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="user_details")
    gameauth.approve(client, "elyby", FOX)
    assert User.objects.get().email == FOX.email


def test_an_empty_address_is_nobodys(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    User.objects.create_user("no_address")
    press(client, gameauth.approve(client, "trackmania"), "Sign up", email="")
    assert signed_in(client)


@pytest.mark.parametrize(
    "address",
    [
        "x" * 250 + "@example.org",
        "a@example.org\0",
        7,
        "é@example.org",
        "=?utf-8?q?a?= @example.org",
    ],
    ids=lambda address: ascii(address)[-30:],
)
def test_an_unusable_address_from_a_step_is_left_out(gameauth, client, settings, address):
    steps.details.append({"email": address})
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("change_details", before="create_user")
    assert gameauth.sign_in(client, "trackmania").user.email == ""


class TestFillingInAnAddress:
    @pytest.fixture
    def user(self, db, client):
        client.force_login(user := User.objects.create_user("veteran"))
        return user

    @pytest.mark.parametrize("reason", [None, "protected", "a step", "no login", "too long"])
    def test_what_prevents_it(self, gameauth, client, user, settings, monkeypatch, reason):
        if reason == "protected":
            settings.SOCIAL_AUTH_PROTECTED_USER_FIELDS = ["email"]
        if reason == "a step":
            steps.details.append({"email": None})
            settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("change_details", "user_details")
        if reason == "no login":
            monkeypatch.setattr(ElyByOAuth2, "ASSOCIATION_ONLY", True)
        if reason == "too long":
            monkeypatch.setattr(User._meta.get_field("email"), "max_length", 10)
        assert gameauth.sign_in(client, "elyby", FOX).user.email == ("" if reason else FOX.email)

    def test_a_user_model_without_the_field(self, gameauth, client, user, monkeypatch):
        monkeypatch.setattr(User, "EMAIL_FIELD", "missing")
        assert gameauth.sign_in(client, "elyby", FOX).user.email == ""

    def test_an_address_that_the_user_sets_meanwhile_stays(self, gameauth, client, user):
        gameauth.sign_in(client, "elyby", FOX)
        User.objects.update(email="")

        def sign_in():
            gameauth.approve(Client(), "elyby", FOX)

        def set_it():
            User.objects.update(email="own@example.org")

        for _ in interrupted_everywhere(sign_in, set_it):
            assert User.objects.get().email == "own@example.org"


@pytest.mark.postgresql
@pytest.mark.django_db(transaction=True)
def test_an_address_that_a_sign_up_is_just_taking_is_not_filled_in(gameauth, admin_client):
    User.objects.update(email="")
    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        gameauth.sign_in(Client(), "maniaplanet", FOX)
        connecting = in_thread(pool, lambda: gameauth.sign_in(admin_client, "elyby", FOX))
        wait_until_blocked(connecting)
    assert connecting.result().user.email == ""


class TestANewPlayersAddressIsAnotherUsers:
    @pytest.fixture(autouse=True)
    def owner(self, db):
        return User.objects.create_user("owner", FOX.email.upper(), "password")

    def test_they_are_told_once(self, gameauth, client):
        response = gameauth.approve(client, "elyby", FOX)
        (message,) = messages_of(response)
        assert "same email address. If that one is yours, ask the site's staff" in message
        assert client.get("/whoami/").text == "Fox"
        assert "same email address" in client.get("/accounts/connections/").text
        assert messages_of(gameauth.approve(Client(), "elyby", FOX)) == []

    def test_where_accounts_can_move_the_advice_works(self, gameauth, client, settings, owner):
        settings.GAMEAUTH_MOVE_ACCOUNTS = True
        assert "connect Ely.by there" in messages_of(gameauth.approve(client, "elyby", FOX))[0]
        client.force_login(owner)
        press(client, gameauth.approve(client, "elyby", FOX), "Move")
        assert owner.social_auth.count() == 1

    def test_a_user_who_awaits_approval_cannot_give_it_up(self, gameauth, client, settings):
        settings.GAMEAUTH_MOVE_ACCOUNTS = True
        settings.SOCIAL_AUTH_ACTIVE_USERS_FILTER = {"is_staff": True}
        assert "ask the site's staff" in messages_of(gameauth.approve(client, "elyby", FOX))[0]

    def test_after_a_pause(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", "user_details")
        assert messages_of(gameauth.approve(client, "elyby", FOX)) == []
        assert "same email address" in messages_of(client.get("/auth/complete/elyby/"))[0]

    def test_an_unverified_address_reveals_nothing(self, gameauth, client):
        assert messages_of(gameauth.approve(client, "maniaplanet", FOX)) == []

    def test_a_free_address(self, gameauth, client):
        assert messages_of(gameauth.approve(client, "elyby", "Hare")) == []

    def test_the_form_has_asked_for_another(self, gameauth, client, settings):
        settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
        settings.GAMEAUTH_VERIFY_EMAIL = False
        page = gameauth.approve(client, "elyby", FOX)
        assert messages_of(press(client, page, "Sign up", email="other@example.org")) == []
        assert signed_in(client)
