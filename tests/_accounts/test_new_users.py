"""Making a user, where the site's model or pipeline is unusual or another request is quicker."""

import re

import pytest
from django import forms
from django.contrib.auth.models import Group, User, UserManager
from django.core.validators import RegexValidator
from django.db import IntegrityError
from django.test import Client

from django_gameauth.forms import SignupForm
from django_gameauth.testing import Player

from ..support import own_steps, steps
from ..support.pages import press
from ..support.races import interrupted_everywhere, same_browser
from ..support.scripted import messages_of, signed_in

FOX = Player("Fox", email="fox@example.org")


@pytest.fixture(autouse=True)
def _scopes(settings):
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email"


@pytest.fixture
def form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    settings.GAMEAUTH_VERIFY_EMAIL = False


@pytest.fixture
def own_create_user(settings):
    step = f"{own_steps.__name__}.create_user"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user", step)


def test_a_model_that_needs_an_address(gameauth, client, monkeypatch):
    monkeypatch.setattr(User._meta.get_field("email"), "blank", False)
    assert "needs an email address" in messages_of(gameauth.approve(client, "trackmania"))[0]
    assert gameauth.sign_in(client, "maniaplanet", FOX).user == User.objects.get()


def test_where_users_sign_in_by_address_a_taken_one_is_refused(gameauth, client, monkeypatch):
    User.objects.create_user("owner", FOX.email)
    monkeypatch.setattr(User, "USERNAME_FIELD", "email")
    assert "already has an account" in messages_of(gameauth.approve(client, "maniaplanet", FOX))[0]
    assert User.objects.count() == 1


class TestTheModelsValidators:
    @pytest.fixture
    def allow_only(self, monkeypatch):
        field = User._meta.get_field("username")
        return lambda pattern: monkeypatch.setattr(
            field, "validators", [RegexValidator(f"^{pattern}$")]
        )

    @pytest.mark.parametrize(
        ("pattern", "name", "username"),
        [
            (r"[\w.]+", "deadly.heron", r"deadly\.heron"),
            (r"[\w-]+", "deadly.heron-7", "deadly_heron-7"),
            (r"\w+", "deadly.heron-7", "deadly_heron_7"),
            (r"[a-z-]+", "deadly.heron", "deadly-heron"),
            (r"[a-z]+(_[a-z]+)*", "_deadly..heron_", "deadly_heron"),
            (r"[a-z]+", "Deadly Heron", "deadlyheron"),
            (r"\w{4,}", "A.l", "A_l[0-9a-f]{4}"),
            (r"[0-9]+", "deadly.heron", r"deadly\.heron"),
        ],
    )
    def test_a_simple_change(self, gameauth, client, allow_only, pattern, name, username):
        allow_only(pattern)
        assert re.fullmatch(username, gameauth.sign_in(client, "trackmania", name).user.username)

    @pytest.mark.parametrize("site", ["plain", "form", "no get_username", "own create_user"])
    def test_the_changed_name_may_be_taken(self, gameauth, allow_only, settings, request, site):
        allow_only(r"\w+")
        User.objects.create_user("Deadly_Heron")
        if site == "no get_username":
            settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("get_username")
        elif site == "own create_user":
            settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user", "own_create_user")
        elif site == "form":
            request.getfixturevalue("form")
        user = gameauth.sign_in(Client(), "trackmania", "deadly.heron").user
        assert re.fullmatch("deadly_heron[0-9a-f]{4}", user.username)

    def test_an_existing_user_keeps_their_name(self, gameauth, client, allow_only, settings):
        gameauth.sign_in(Client(), "trackmania", "deadly.heron")
        allow_only(r"\w+")
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("show_the_username", "user_details")
        assert gameauth.approve(client, "trackmania", "deadly.heron").text == "deadly.heron"


@pytest.mark.usefixtures("own_create_user")
class TestASitesOwnStep:
    def test_it_needs_no_username_from_us(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_USER_FIELDS = ["email"]
        assert gameauth.sign_in(client, "trackmania", "Fox").user.username == "Fox"

    def test_later_steps_see_a_returning_users_own_name(self, gameauth, client, settings):
        gameauth.sign_in(Client(), "trackmania", "Fox")
        settings.SOCIAL_AUTH_PIPELINE += [f"{steps.__name__}.show_the_username"]
        assert gameauth.approve(client, "trackmania", "Fox").text == "Fox"

    @pytest.mark.usefixtures("form")
    def test_answers_that_it_ignores_are_stored(self, gameauth, client, settings, monkeypatch):
        monkeypatch.setattr(User, "REQUIRED_FIELDS", ["first_name", "last_login", "groups"])
        group = Group.objects.create(name="Juniors")
        user = gameauth.sign_in(client, "trackmania", FOX, first_name="Ann", groups=group.pk).user
        assert (user.email, user.first_name, user.groups.get()) == (FOX.email, "Ann", group)


class WithAnOptionalDate(SignupForm):
    date_joined = forms.DateTimeField(required=False)


@pytest.mark.usefixtures("form", "own_create_user")
def test_an_unanswered_field_keeps_its_default(gameauth, client, settings, monkeypatch):
    settings.GAMEAUTH_SIGNUP_FORM = f"{__name__}.WithAnOptionalDate"
    monkeypatch.setattr(User, "REQUIRED_FIELDS", ["date_joined"])
    joined = User._meta.get_field("date_joined").get_default()
    monkeypatch.setitem(vars(User._meta.get_field("date_joined")), "_get_default", lambda: joined)
    assert gameauth.sign_in(client, "trackmania").user.date_joined == joined


@pytest.mark.usefixtures("form")
def test_a_typed_name_is_never_changed_for_another(gameauth, client):
    page = gameauth.approve(client, "trackmania", "Fox")

    def sign_up():
        return press(same_browser(client), page, "Sign up", username="Vixen")

    def take_the_name():
        return User.objects.get_or_create(username="Vixen")[1]

    for response, was_first in interrupted_everywhere(sign_up, take_the_name):
        assert User.objects.count() == 1
        assert ("name is taken" in response.text) == was_first


def test_an_error_of_the_sites_manager_is_not_tried_again(gameauth, client, monkeypatch):
    calls = []

    def create_user(self, **fields):
        calls.append(fields)
        raise IntegrityError("A rule of the site's own.")

    monkeypatch.setattr(UserManager, "create_user", create_user)
    with pytest.raises(IntegrityError):
        gameauth.approve(client, "trackmania")
    assert (len(calls), signed_in(client)) == (1, False)


@pytest.mark.parametrize("with_form", [False, True])
def test_a_model_without_an_address(request, gameauth, client, monkeypatch, with_form):
    if with_form:
        request.getfixturevalue("form")
    monkeypatch.setattr(User, "EMAIL_FIELD", "missing")
    assert gameauth.sign_in(client, "maniaplanet", FOX).user.username == "Fox"


def test_an_address_stays_where_a_missing_one_would_be_null(gameauth, client, monkeypatch):
    monkeypatch.setattr(User._meta.get_field("email"), "null", True)
    assert gameauth.sign_in(client, "maniaplanet", FOX).user.email == FOX.email


def test_a_username_that_a_step_has_chosen_is_not_rewritten(gameauth, client, settings):
    steps.details.append({"username": "fox+club"})
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("change_details", before="get_username")
    assert gameauth.sign_in(client, "trackmania").user.username == "fox+club"


def test_a_manager_that_takes_no_address(gameauth, client, monkeypatch):
    create_user = UserManager.create_user
    monkeypatch.setattr(
        UserManager, "create_user", lambda self, username: create_user(self, username)
    )
    assert gameauth.sign_in(client, "maniaplanet", FOX).user.username == "Fox"
