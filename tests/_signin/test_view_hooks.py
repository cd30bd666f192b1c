"""What the middleware does before and after social-django's views."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from ..support.pages import CONNECTIONS, LOGIN, approve, press
from ..support.scripted import begin, complete, messages_of, signed_in


def test_sign_in_keeps_a_visitors_session(gameauth, client):
    session = client.session
    session["basket"] = 3
    session.save()
    approve(gameauth, client, "elyby", press(client, client.get(LOGIN), "with Ely.by"), "Fox")
    assert (signed_in(client), client.session["basket"]) == (True, 3)


def test_a_get_does_not_forget_that_the_user_is_connecting(gameauth, admin_client):
    redirect = press(admin_client, admin_client.get(CONNECTIONS), "Connect Ely.by")
    assert admin_client.get("/auth/login/elyby/").status_code == 405
    response = approve(gameauth, admin_client, "elyby", redirect, "Fox")
    assert "is now connected" in messages_of(response)[0]


def test_a_finished_connect_leaves_no_note_in_the_session(gameauth, admin_client):
    redirect = press(admin_client, admin_client.get(CONNECTIONS), "Connect Ely.by")
    approve(gameauth, admin_client, "elyby", redirect, "Fox")
    assert "elyby" not in admin_client.session.values()


@pytest.mark.parametrize(
    ("provider", "form", "told"),
    [
        ("elyby", {}, True),
        ("discord", {}, False),
        ("discord", {"gameauth_intent": "disconnect"}, True),
    ],
)
def test_a_disconnect_is_confirmed_unless_neither_backend_nor_form_is_ours(
    discord, admin_client, admin_user, provider, form, told
):
    admin_user.social_auth.create(provider=provider, uid="7")
    response = admin_client.post(f"/auth/disconnect/{provider}/", form)
    assert (admin_user.social_auth.count(), bool(messages_of(response))) == (0, told)


def test_a_connect_button_of_the_previous_user_leads_to_no_provider(admin_client):
    page, client = admin_client.get(CONNECTIONS), Client()
    client.force_login(User.objects.create_user("other"))
    assert press(client, page, "Connect Ely.by")["Location"] == CONNECTIONS


def test_reconnecting_an_account_that_is_gone_connects_no_other(scripted, admin_client, admin_user):
    scripted("elyby")
    button = {"gameauth_intent": "reconnect", "gameauth_account": "999"}
    query = begin(admin_client, "elyby", gameauth_user=admin_user.pk, **button)
    assert messages_of(complete(admin_client, "elyby", query))
    assert not admin_user.social_auth.exists()
