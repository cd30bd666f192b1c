"""What a site's early step returns reaches its later steps, whichever of our pages lies between."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from django.utils.translation import gettext_lazy

from django_gameauth._waiting_pages import serialization

from ..support import steps
from ..support.pages import press
from ..support.scripted import signed_in
from ..support.stock_backend import Stock, sign_in

VALUES = {
    "day": date(2026, 2, 3),
    "moment": datetime(2026, 2, 3, 4, 5, 6, 7, UTC),
    "naive": datetime(2026, 2, 3),
    "hour": time(20, 30),
    "lap": timedelta(days=-1, seconds=61, microseconds=5),
    "fee": Decimal("1.10"),
    "ticket": UUID(int=7),
    "raw": b"\x00\xff",
    "tags": {"a"},
    "frozen": frozenset([1]),
    "pair": (1, "two"),
    "by_number": {1: 0.5, UUID(int=1): None},
    "nested": [{"since": date(2020, 1, 1), "like_ours": ["date", "2020-01-01"]}],
    "like_ours": ["Decimal", "1"],
    "ratio": 0.25,
}
seen = []


def give(details, **kwargs):
    unknown = {"own_object": object(), "not_a_number": float("nan")}
    teams = [Group.objects.get_or_create(name="Red")[0], gettext_lazy("Sign in")]
    return VALUES | unknown | {"details": details | {"born": date(2001, 2, 3), "teams": teams}}


def read(details, **kwargs):
    seen.append((repr({name: kwargs[name] for name in VALUES}), details["born"], details["teams"]))


@pytest.fixture(autouse=True)
def _steps(settings, second_factor):
    first, *rest = settings.SOCIAL_AUTH_PIPELINE
    settings.SOCIAL_AUTH_PIPELINE = [first, f"{__name__}.give", *rest, f"{__name__}.read"]
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        f"{Stock.__module__}.Stock",
    ]
    seen.clear()


def is_all_there():
    return seen[-1] == (repr(VALUES), date(2001, 2, 3), [Group.objects.get(), "Sign in"])


def enter_the_code(client, page):
    device = User.objects.get(username="Fox").staticdevice_set.get()
    return press(client, page, "Sign in", otp_device=device.persistent_id, otp_token="abcd2345")


@pytest.mark.parametrize("provider", ["trackmania", "github"])
def test_the_second_factor(gameauth, client, provider):
    sign_in(gameauth, Client(), provider, "Fox")
    User.objects.get().staticdevice_set.create().token_set.create(token="abcd2345")
    enter_the_code(client, sign_in(gameauth, client, provider, "Fox"))
    assert (signed_in(client), len(seen), is_all_there()) == (True, 2, True)


def give_a_device(user, **kwargs):
    user.staticdevice_set.create().token_set.create(token="abcd2345")


def test_two_pages_in_one_login(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    settings.SOCIAL_AUTH_PIPELINE[-1:-1] = [f"{__name__}.give_a_device", steps.REQUIRE_TOKEN]
    page = press(client, gameauth.approve(client, "trackmania", "Fox"), "Sign up", email="")
    enter_the_code(client, page)
    assert (signed_in(client), is_all_there()) == (True, True)


def test_a_move(gameauth, client, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(Client(), "trackmania", "Twin")
    gameauth.sign_in(client, "elyby", "Fox")
    press(client, gameauth.approve(client, "trackmania", "Twin"), "Move it here")
    assert (len(seen), is_all_there()) == (3, True)


def test_an_unsaved_instance_is_not_taken_for_a_saved_one():
    assert serialization.encode_arguments({"teams": [Group(name="New")]}) == {}


def test_what_json_holds_is_not_stored_a_second_time():
    assert serialization.encode_arguments({"laps": 3, "teams": [{"name": "Red"}]}) == {}
