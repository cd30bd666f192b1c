"""What a player types into the sign-up form is bounded, and an address has one spelling."""

import json
import unicodedata

import pytest
from django.contrib.auth.models import User
from django.core import checks, mail
from django.db import connection
from django.test import Client
from django.views.debug import ExceptionReporter
from social_django.models import Partial

from django_gameauth.testing import Player

from ..support import signup_forms, steps
from ..support.outbox import mailed_code
from ..support.pages import approve, press
from ..support.scripted import messages_of, signed_in
from ..support.signup_forms import NAMES, WithATicket
from ..support.signup_page import to_code_page


@pytest.fixture
def form(gameauth, client, settings):
    def show(name="WithMore", provider="trackmania", player="Fox"):
        settings.GAMEAUTH_SIGNUP_FORM = f"{signup_forms.__name__}.{name}"
        return gameauth.approve(client, provider, player)

    return show


def errors(response):
    return set(response.context["form"].errors)


@pytest.mark.repeats_except(stored=("wren@example.org", "wren@bücher.example"))
@pytest.mark.parametrize(
    ("stored", "typed"),
    [
        ("wren@example.org", '"wren"@example.org'),
        ("wren@example.org", "wren@\uff45xample.org"),
        ("wren@example.org", "\uff57ren@example.org"),
        ("wren@example.org", "wren@exam\xadple.org"),
        ("wren@example.org", "wren@exam\u200bple.org"),
        ("wren@example.org", "=?utf-8?q?wren?=@example.org"),
        ("wren@example.org", "WREN@Example.ORG"),
        ("wren@xn--strae-oqa.example", "wren@straße.example"),
        ("wren@xn--bcher-kva.example", "wren@bücher.example"),
        ("wren@bücher.example", "wren@xn--bcher-kva.example"),
    ],
    ids=ascii,
)
def test_no_spelling_gets_a_code_for_a_taken_address(form, client, stored, typed):
    User.objects.create_user("wren", stored)
    response = press(client, form(), "Sign up", email=typed)
    if response.status_code == 200:
        assert (errors(response), mail.outbox) == ({"email"}, [])
    else:
        assert response.context["code"] is None
        assert mail.outbox[0].to[0].isascii()


def test_dots_and_tags_are_folded_only_for_counting(form, client):
    User.objects.create_user("wren", "wren@example.org")
    page = form()
    typed = [f"w.ren+{number}@example.org" for number in range(5)] + ['"wren"@example.org']
    *_, last = (press(client, page, "Sign up", email=address) for address in typed)
    assert [message.to[0] for message in mail.outbox] == typed[:5]
    assert mailed_code()
    assert last.status_code == 200


@pytest.mark.parametrize("name", ["\u3164", "a\u3164", "\uffa0", "\u115f\u1160"], ids=ascii)
def test_an_invisible_username(form, client, name):
    assert errors(press(client, form(), "Sign up", username=name)) == {"username"}


@pytest.mark.parametrize("marks", [5_000, 40_000])
def test_a_long_username_is_refused_before_it_is_normalised(form, client, monkeypatch, marks):
    page, normalize, lengths = form(), unicodedata.normalize, [0]
    monkeypatch.setattr(
        unicodedata,
        "normalize",
        lambda how, text: lengths.append(len(text)) or normalize(how, text),
    )
    assert errors(press(client, page, "Sign up", username="a" + "\u0301" * marks)) == {"username"}
    assert max(lengths) < 1000


@pytest.mark.parametrize("field", ["motto", "unknown"])
def test_a_huge_post_is_not_stored(form, client, field):
    response = press(client, form(), "Sign up", email="fox@example.org", **{field: "é" * 10**6})
    assert len(json.dumps(Partial.objects.get().data)) < 10_000
    assert errors(response) == {"motto"} if field == "motto" else response.status_code == 302


@pytest.mark.parametrize("field", ["gameauth_user", "gameauth_account", "gameauth_intent"])
def test_a_huge_hidden_field_is_refused(db, client, field):
    response = client.post("/auth/login/trackmania/", {field: "x" * 10**6})
    assert messages_of(response)
    assert len(repr(dict(client.session))) < 1000


def test_any_field_name_works(form, client):
    sent = press(
        client, form("OddNames"), "Sign up", email="f@example.org", **dict.fromkeys(NAMES, "x")
    )
    press(client, client.get(sent["Location"]), "Confirm", code=mailed_code())
    assert (signed_in(client), User.objects.get().last_name) == (True, "x" * len(NAMES))


@pytest.mark.parametrize("email", ["", "fox@example.org"])
def test_a_password_stays_out_of_the_error_mail(form, client, email):
    client.raise_request_exception = False
    response = press(client, form(), "Sign up", email=email, word="hunter" + "2")
    if email:
        response = press(client, client.get(response["Location"]), "Confirm", code=mailed_code())
    report = ExceptionReporter(response.wsgi_request, *response.exc_info, is_email=True)
    text = report.get_traceback_text() + report.get_traceback_html()
    assert "A bug in the site" in text
    assert "hunter2" not in text


@pytest.mark.django_db(transaction=True)
def test_an_emoji_in_a_narrow_column(form, client):
    narrow = connection.vendor == "mysql"
    change = "ALTER TABLE auth_user MODIFY last_name varchar(150) CHARACTER SET {} NOT NULL"
    page = form()
    with connection.cursor() as cursor:
        if narrow:
            cursor.execute(change.format("utf8mb3"))
        response = press(client, page, "Sign up", motto="🦊")
        if narrow:
            cursor.execute(change.format("utf8mb4"))
    if narrow:
        assert (errors(response), User.objects.exists()) == ({"motto"}, False)
        press(client, response, "Sign up", motto="🦊")
    assert User.objects.get().last_name == "🦊"


class TestAProvedAddress:
    def test_is_not_one_that_a_step_has_put_in_the_details(self, form, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("claim_an_address", "get_username")
        page = form()
        assert "signup_code" in press(client, page, "Sign up")["Location"]
        assert not User.objects.exists()

    def test_is_not_another_than_the_one_that_was_verified(self, form, client, settings):
        settings.SOCIAL_AUTH_ELYBY_SCOPE = "account_email"
        User.objects.create_user("owner", "taken@example.org")
        page = form(provider="elyby", player=Player("Fox", email="taken@example.org"))
        to_code_page(client, page, "other@example.org")
        assert not signed_in(client)


def test_a_field_that_is_valid_only_once(form, client):
    page, WithATicket.unused = form("WithATicket"), {"one"}
    assert errors(press(client, page, "Sign up", ticket="wrong")) == {"ticket"}
    sent = press(client, page, "Sign up", ticket="one", email="fox@example.org")
    press(client, client.get(sent["Location"]), "Confirm", code=mailed_code())
    assert User.objects.get().last_name == "one"


def test_such_a_field_cannot_be_dropped_while_the_mail_travels(form, client):
    page, WithATicket.unused = form("WithATicket"), {"one"}
    sent = press(client, page, "Sign up", ticket="one", email="fox@example.org")
    press(client, page, "Sign up", ticket="wrong", email="fox@example.org", username="Other")
    press(client, client.get(sent["Location"]), "Confirm", code=mailed_code())
    assert User.objects.values_list("username", "last_name").get() == ("Fox", "one")


def test_a_check_warns_of_a_file_field(settings):
    settings.GAMEAUTH_SIGNUP_FORM = f"{signup_forms.__name__}.WithAFile"
    assert [message.id for message in checks.run_checks(tags=["gameauth"])] == ["gameauth.W022"]


def test_reconnecting_after_a_rename_names_two_different_players(gameauth):
    client = Client()
    account = gameauth.sign_in(client, "elyby", Player("Fern", uid="1"))
    button = {"gameauth_intent": "reconnect", "gameauth_account": account.pk}
    redirect = client.post("/auth/login/elyby/", button | {"gameauth_user": account.user.pk})
    (words,) = messages_of(approve(gameauth, client, "elyby", redirect, Player("Fern", uid="2")))
    assert "as Fern (2), but the account to reconnect is Fern (1)" in words
