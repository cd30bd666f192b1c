"""Pipelines that differ from the default, and logins that another one overtakes."""

from unittest.mock import patch

import pytest
from django.contrib.auth.models import Group, User
from django.http import HttpResponse
from django.test import Client
from social_core.exceptions import AuthAssociationError
from social_core.pipeline.utils import partial_store
from social_django.models import Partial

from django_gameauth.models import GameAccount
from django_gameauth.signals import account_connected

from ..support import steps
from ..support.pages import press
from ..support.scripted import messages_of, signed_in
from ..support.sheets import ACCESS


@pytest.fixture
def form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


def without(*names):
    return [step for step in steps.DEFAULT_AUTH_PIPELINE if not step.endswith(names)]


@pytest.mark.usefixtures("form")
def test_a_form_on_a_site_that_makes_no_users(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = without("create_user")
    assert gameauth.approve(client, "trackmania").status_code == 302
    assert not User.objects.exists()


def create_user(**kwargs):
    return None


@pytest.mark.usefixtures("form")
def test_a_sites_create_user_that_makes_nobody(gameauth, client, settings):
    settings.GAMEAUTH_VERIFY_EMAIL = False
    settings.GAMEAUTH_SIGNUP_FORM = "tests.support.signup_forms.FailingForm"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user", f"{__name__}.create_user")
    response = press(client, gameauth.approve(client, "trackmania"), "Sign up", email="f@x.example")
    assert (response.status_code, signed_in(client)) == (302, False)


@pytest.mark.usefixtures("form")
def test_the_form_is_not_shown_again_if_the_user_is_made_after_a_pause(gameauth, client, settings):
    pipeline = steps.pipeline_without("create_user", f"{__name__}.create_user")
    at = pipeline.index(f"{__name__}.create_user") + 1
    pipeline[at:at] = [f"{steps.__name__}.pause", f"{steps.__name__}.own_create_user"]
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    assert press(client, gameauth.approve(client, "trackmania"), "Sign up").text == "paused"
    client.get("/auth/complete/trackmania/")
    assert signed_in(client)


def test_a_steps_own_page_on_a_site_that_filters_its_users(gameauth, client, settings):
    settings.SOCIAL_AUTH_ACTIVE_USERS_FILTER = {"is_active": True}
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse_with_a_page", before="social_user")
    assert gameauth.approve(client, "trackmania").text == "No entry"


def refuse_a_second_account(backend, **kwargs):
    raise AuthAssociationError(backend, code="already_connected")


def test_a_step_may_raise_one_of_our_codes_without_the_names(gameauth, client, settings):
    step = f"{__name__}.refuse_a_second_account"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="social_user")
    assert "Signing in with Trackmania" in messages_of(gameauth.approve(client, "trackmania"))[0]


def store_it(backend, user, uid, response, details, social, **kwargs):
    """A site's own ``load_extra_data``, which passes none of the pipeline's arguments on."""
    social.set_extra_data(backend.extra_data(user, uid, response, details, {}))


def test_a_sites_own_step_can_store_the_login(scripted, client, settings):
    step = f"{__name__}.store_it"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("load_extra_data", step)
    account = scripted("trackmania").account(client)
    assert (account.get_access_token(), account.display_name) == (ACCESS, "Swift.Hare-7")


def link_it(backend, user, uid, id_key, response, details, social=None, **kwargs):
    """A site's own ``associate_user``, which makes the link with its ``extra_data`` at once."""
    if not social:
        data = backend.extra_data(user, uid, response, details, kwargs)
        fields = {"provider": backend.name, "uid": uid, "id_key": id_key, "extra_data": data}
        social = user.social_auth.create(**fields)
    return {"social": social}


@pytest.fixture
def own_link_step(settings):
    settings.SOCIAL_AUTH_PIPELINE = [
        *without("associate_user", "load_extra_data"),
        f"{__name__}.link_it",
    ]


@pytest.mark.usefixtures("own_link_step")
def test_a_sites_own_step_can_make_the_link(scripted, client):
    account = scripted("trackmania").account(client)
    assert (account.get_access_token(), account.display_name) == (ACCESS, "Swift.Hare-7")


@pytest.mark.usefixtures("own_link_step", "all_providers")
def test_a_sites_own_step_can_make_a_steam_link(gameauth, client):
    assert gameauth.sign_in(client, "steam", "Fox").provider == "steam"


def test_a_name_that_is_chosen_after_the_user_was_made_is_free(gameauth, client, settings):
    User.objects.create_user("kite")
    settings.SOCIAL_AUTH_PIPELINE = [
        *without("get_username", "user_details"),
        f"{__name__}.forget_the_user",
        "social_core.pipeline.user.get_username",
        f"{steps.__name__}.show_the_username",
    ]
    assert len(gameauth.approve(client, "trackmania", "Kite").text) == len("Kite") + 4


def forget_the_user(**kwargs):
    return {"user": None}


def test_a_pause_between_the_user_and_the_link_makes_one_of_each(gameauth, client, settings, form):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="associate_user")
    assert press(client, gameauth.approve(client, "trackmania"), "Sign up").text == "paused"
    client.get("/auth/complete/trackmania/")
    assert (signed_in(client), User.objects.count(), GameAccount.objects.count()) == (True, 1, 1)


@pytest.mark.parametrize("with_form", [True, False])
def test_a_refusal_between_the_user_and_the_link_leaves_no_user(
    either_transactions, gameauth, client, settings, with_form
):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse_with_a_page", "associate_user")
    if with_form:  # This form's hook fails the test if it runs without a link.
        settings.GAMEAUTH_SIGNUP_FORM = "tests.support.signup_forms.FailingForm"
    response = gameauth.approve(client, "trackmania")
    if with_form:
        response = press(client, response, "Sign up")
    assert (response.text, User.objects.count()) == ("No entry", 0)


def pause_another_player(strategy, backend, **kwargs):
    partial_store(strategy, backend, 0, uid="another")


def test_another_players_pause_does_not_make_a_refusal_a_pause(gameauth, client, settings):
    pipeline = steps.pipeline_with("refuse_with_a_page", "associate_user")
    pipeline.insert(-4, f"{__name__}.pause_another_player")
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    assert (gameauth.approve(client, "trackmania").text, User.objects.count()) == ("No entry", 0)


def test_a_pause_that_the_session_does_not_hold_is_no_refusal(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("wait_for_the_link", "associate_user")
    token = gameauth.approve(client, "trackmania").text
    assert Partial.objects.get(token=token).kwargs["user"] == User.objects.get().pk


def create_user_or_refuse(**kwargs):
    Group.objects.create(name="Waiting list")
    return HttpResponse("We are full.")


def test_a_sites_create_user_that_refuses_keeps_its_writes(gameauth, client, settings, form):
    pipeline = steps.pipeline_without("create_user", f"{__name__}.create_user")
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    with patch(f"{__name__}.create_user", create_user_or_refuse):
        response = press(client, gameauth.approve(client, "trackmania"), "Sign up")
    assert (response.text, Group.objects.count()) == ("We are full.", 1)


def test_a_paused_sign_up_does_not_sign_in_as_the_user_made_elsewhere(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    for browser in (client, elsewhere := Client()):
        gameauth.approve(browser, "trackmania")
    elsewhere.get("/auth/complete/trackmania/")
    assert "expired" in messages_of(client.get("/auth/complete/trackmania/"))[0]
    assert (signed_in(client), User.objects.count()) == (False, 1)


def test_a_paused_connect_is_told_that_another_user_was_quicker(gameauth, admin_client, settings):
    default = steps.DEFAULT_AUTH_PIPELINE
    settings.SOCIAL_AUTH_PIPELINE = paused = steps.pipeline_with("pause", before="create_user")
    gameauth.approve(admin_client, "trackmania")
    settings.SOCIAL_AUTH_PIPELINE = default
    gameauth.sign_in(Client(), "trackmania")
    settings.SOCIAL_AUTH_PIPELINE = paused
    response = admin_client.get("/auth/complete/trackmania/")
    assert "connected to another account" in messages_of(response)[0]


def test_a_step_that_ends_a_connect_with_a_page(gameauth, admin_client, settings):
    heard = []
    account_connected.connect(receiver := lambda **kwargs: heard.append(kwargs))
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse_with_a_page", "associate_user")
    assert gameauth.approve(admin_client, "trackmania").text == "No entry"
    account_connected.disconnect(receiver)
    assert (heard, GameAccount.objects.count()) == ([], 0)
