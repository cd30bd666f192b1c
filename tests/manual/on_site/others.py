"""The tests of the pages that have no file of their own. Each name starts with its page."""

import re

import pytest
from django import forms
from django.contrib.auth.models import Group, User
from django.core import checks, mail
from django.db import router
from django.template import engines
from django.test import Client
from django.utils import translation
from django.utils.module_loading import import_string
from social_core.exceptions import AuthCredentialError

from django_gameauth import providers
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player
from tests.support import manual
from tests.support.pages import approve, form_of, press
from tests.support.scripted import messages_of, signed_in


def test_every_site_passes_the_checks(db, settings):
    settings.DEBUG = True
    assert checks.run_checks(tags=["gameauth", "urls", "templates"], databases=[]) == []


def test_adding_a_provider(db, client):
    page = client.get("/")
    assert "accounts.google.com" in press(client, page, "Sign in with Google")["Location"]
    assert "kartclub.example" in press(client, page, "Sign in with Kart Club")["Location"]


def test_admin(gameauth, client, admin_client):
    assert form_of(client.get("/admin/login/"), "Sign in with Trackmania")
    user = gameauth.sign_in(client, "trackmania", "Fox").user
    assert "Fox (Trackmania)" in admin_client.get(f"/admin/auth/user/{user.pk}/change/").text


def test_admin_ban(gameauth, client):
    gameauth.sign_in(client, "trackmania")
    User.objects.update(is_active=False)
    assert "Hello" not in client.get("/").text
    assert "may not sign in" in messages_of(gameauth.approve(Client(), "trackmania"))[0]


def test_api(gameauth, client):
    answers = [client.get("/favourites/").text]
    account = gameauth.sign_in(client, "trackmania")
    gameauth.expire_token(account)
    answers.append(client.get("/favourites/").text)
    with gameauth.failing("trackmania"):
        answers.append(client.get("/favourites/").text)
    gameauth.revoke(account)
    answers.append(client.get("/favourites/").text)
    assert [answer.split()[0] for answer in answers] == ["Connect", "You", "Trackmania", "Please"]


def test_api_optional_scopes(gameauth, client):
    gameauth.sign_in(client, "trackmania", "Fox")
    page = client.get("/curator/")
    assert "We can add" not in page.text
    back = approve(gameauth, client, "trackmania", press(client, page, "Allow more"), "Fox")
    assert back["Location"] == "/curator/"
    gameauth.sign_in(later := Client(), "trackmania", "Fox").api.add_favorite("SomeMap")
    page = later.get("/curator/").text
    assert ("We can add" in page, "<form" in page) == (True, False)


def test_api_only_connected(gameauth, client):
    assert "Toornament" not in client.get("/").text
    user = gameauth.sign_in(client, "trackmania").user
    redirect = press(client, client.get("/accounts/connections/"), "Connect Toornament")
    approve(gameauth, client, "toornament", redirect, "Zoë")
    assert GameAccount.objects.get(provider="toornament").user == user
    gameauth.approve(visitor := Client(), "toornament", "Zoë")
    assert not signed_in(visitor)


def test_toornament(gameauth, client):
    def shows():
        page = client.get("/cups/").text
        return "<form" in page, "Weekly Cup 3<" in page, "Weekly Cup 1<" in page

    assert shows() == (False, False, False)
    gameauth.sign_in(client, "toornament")
    assert shows() == (True, False, False)
    account = gameauth.authorize(client, "toornament", scope="organizer:view")
    assert shows() == (False, True, False)
    with gameauth.failing("toornament"):
        assert "did not give us" in client.get("/cups/").text
    gameauth.revoke(account)
    assert shows() == (True, False, False)
    token = gameauth.sign_in(client, "toornament").get_access_token()
    account.delete()  # An earlier backend's link does not say which scopes it has.
    account.user.social_auth.create(
        provider="toornament", uid="7", extra_data={"access_token": token}
    )
    assert shows() == (True, False, False)


def test_elyby(gameauth):
    from league.game_server import whitelist, who_is

    fox, banned = (gameauth.sign_in(Client(), "elyby", name) for name in ("Fox", "Owl"))
    User.objects.filter(pk=banned.user_id).update(is_active=False)
    fox.user.social_auth.create(provider="elyby", uid="7")  # As an earlier backend has left it.
    uuid = fox.profile["uuid"]
    assert whitelist() == [{"uuid": uuid, "name": "Fox"}]
    asked = (uuid, uuid.replace("-", ""), banned.profile["uuid"], "0" * 32, "Fox")
    assert list(map(who_is, asked)) == [fox.user, fox.user, None, None, None]


def test_signup_form_captcha(gameauth, client):
    from captcha.models import CaptchaStore

    page = gameauth.approve(client, "trackmania", "Fox")
    page = press(client, page, "Sign up", email="fox@example.org", terms="on", captcha_1="wrong")
    assert (page.status_code, mail.outbox) == (200, [])
    puzzle = CaptchaStore.objects.get(hashkey=form_of(page, "Sign up")["fields"]["captcha_0"])
    page = client.get(
        press(client, page, "Sign up", terms="on", captcha_1=puzzle.response)["Location"]
    )
    press(client, page, "Confirm", code=re.search(r"\d{6}", mail.outbox[0].body)[0])
    assert "Hello, Fox" in client.get("/").text


@pytest.mark.django_db(databases=["default", "replica"])
def test_replica(gameauth, client, monkeypatch):
    """The replica never catches up. Our models follow social-auth's, whatever a router says."""
    monkeypatch.setattr("league.routers.ReplicaRouter.may_lag", ["league", "django_gameauth"])
    assert router.db_for_read(GameAccount) == "replica"
    user = gameauth.sign_in(client, "contentdb").user
    assert gameauth.sign_in(Client(), "contentdb").user == user
    assert not User.objects.using("replica").exists()


def test_admin_export_and_delete(gameauth, client):
    gameauth.sign_in(client, "contentdb", "Fern")
    assert client.get("/me/export/").json()["game_accounts"][0]["uid"] == "Fern"
    token = GameAccount.objects.get().get_access_token()
    client.post("/me/delete/")
    assert not User.objects.exists()
    with pytest.raises(AuthCredentialError):
        providers.load("contentdb").user_data(token)


def test_groups(gameauth, client):
    Group.objects.create(name="Organisers")
    for rank, words in [("new_member", "ranks"), ("banned", "You are banned")]:
        assert (
            words
            in messages_of(gameauth.approve(Client(), "contentdb", Player("Fern", rank=rank)))[0]
        )
    gameauth.sign_in(client, "trackmania")
    assert client.get("/organisers/").text == "Hello, organiser."
    gameauth.sign_in(Client(), "trackmania", Player("Turbo.Fox-42", clubs=[]))
    assert client.get("/organisers/").status_code == 403


def test_leaderboard(gameauth, client):
    gameauth.sign_in(client, "trackmania")
    page = client.get("/leaderboard/").text
    assert re.search(r"(?s)Ice .*Turbo.Fox-42 \(member\): 41.207.*Apex_Otter: 41.95", page)


def test_leaderboard_in_an_outage(gameauth, client):
    with gameauth.failing("trackmania"):
        assert re.search(
            r"(?s)Turbo.Fox-42: 41.207.*>Otter: 41.95", client.get("/leaderboard/").text
        )


def test_leaderboard_members(gameauth, django_assert_num_queries):
    for provider, player in [("contentdb", None), ("trackmania", "<b>"), ("trackmania", "Fox")]:
        gameauth.sign_in(Client(), provider, player)
    with django_assert_num_queries(2):
        page = Client().get("/members/").text
    assert (page.count("<img"), page.count("<h2>"), "<b>" in page) == (1, 3, False)


def test_plugin_other_games(gameauth, client):
    from oauth2_provider.models import Application

    def post(path, **form):
        body = "&".join(f"{name}={value}" for name, value in form.items())
        return game.post(path, f"client_id=mod&{body}", "application/x-www-form-urlencoded").json()

    game, kind = Client(), "urn:ietf:params:oauth:grant-type:device_code"
    Application.objects.create(client_id="mod", client_type="public", authorization_grant_type=kind)
    codes = post("/o/device-authorization/", scope="profile")
    poll = {"grant_type": kind, "device_code": codes["device_code"]}
    assert post("/o/token/", **poll)["error"] == "authorization_pending"
    login = client.get("/o/device/", follow=True)
    back = approve(gameauth, client, "contentdb", press(client, login, "ContentDB"), "Moss")
    confirmation = client.post(back["Location"], {"user_code": codes["user_code"]})["Location"]
    client.post(confirmation, {"action": "accept"})
    headers = {"Authorization": f"Bearer {post('/o/token/', **poll)['access_token']}"}
    assert game.get("/api/me/").status_code == 403
    assert game.get("/api/me/", headers=headers).json()["accounts"] == {"contentdb": "Moss"}
    User.objects.update(is_active=False)
    assert game.get("/api/me/", headers=headers).status_code == 403


def test_passwords(gameauth, client):
    assert gameauth.cancel(client, "trackmania")["Location"] == "/passwords/login/"
    assert "You cancelled" in client.get("/passwords/login/").text
    gameauth.sign_in(Client(), "trackmania", "Fox")
    User.objects.update(email="fox@example.org")
    User.objects.create_user("no_password_on_purpose", "other@example.org")
    for address in ("other@example.org", "Fox@example.org"):
        client.post("/passwords/password_reset/", {"email": address})
    (message,) = mail.outbox
    form = client.get(re.search(r"/passwords/reset/\S+", message.body)[0])["Location"]
    client.post(form, dict.fromkeys(["new_password1", "new_password2"], "a long phrase"))
    page = client.get("/passwords/login/")
    assert form_of(page, "Sign in with Trackmania")
    typed = form_of(page, "with a password")["fields"] | {"username": "Fox"}
    client.post("/passwords/login/", typed | {"password": "a long phrase"})
    assert signed_in(client)


def test_plugin(gameauth, client):
    token = client.post("/accounts/openplanet/", {"token": "sandbox:Fox"}).json()["token"]
    time, headers = {"map": "ice", "milliseconds": 41207}, {"Authorization": f"Bearer {token}"}
    assert client.post("/api/times/", time, headers=headers).json() == {"player": "Fox", **time}
    assert client.post("/api/times/", time).status_code == 401


def test_admin_signed_up_twice(gameauth, client):
    gameauth.sign_in(Client(), "contentdb", "Twin")
    User.objects.update(first_name="Tam")
    gameauth.sign_in(client, "trackmania", "Main")
    redirect = press(client, client.get("/accounts/connections/"), "Connect ContentDB")
    press(client, approve(gameauth, client, "contentdb", redirect, "Twin"), "Move it here")
    assert User.objects.get(username="Main").first_name == "Tam"


def test_signup_form(gameauth, client, settings, monkeypatch):
    settings.GAMEAUTH_SIGNUP_FORM = "league.forms.LeagueSignupForm"
    with translation.override("fr"):
        assert (
            str(import_string(settings.GAMEAUTH_SIGNUP_FORM).base_fields["email"].label)
            != "Email address"
        )
    assert gameauth.sign_in(client, "trackmania", terms=True, newsletter=True).user.groups.get()
    _, method = manual.blocks("howto/signup-form", since="Accept only some addresses")[0]
    exec(method, names := {"forms": forms})
    monkeypatch.setattr("league.forms.LeagueSignupForm.clean", names["clean"])
    with pytest.raises(AssertionError, match="only for addresses"):
        gameauth.sign_in(Client(), "contentdb", terms=True)
    assert gameauth.sign_in(Client(), "contentdb", terms=True, email="a@school.example")


def test_single_page_app(gameauth, client):
    assert gameauth.cancel(client, "trackmania")["Location"] == "http://localhost:5173/"
    origin = {"Origin": "http://localhost:5173"}
    reply = client.get("/accounts/session/?messages=1", headers=origin)
    assert reply["Access-Control-Allow-Origin"] == origin["Origin"]
    assert [message["level"] for message in reply.json()["messages"]] == ["info"]


def test_styling(db, client, rf):
    assert "Sign in | Our league" in client.get("/accounts/login/").text
    assert "Se connecter" in client.get("/accounts/login/", headers={"Accept-Language": "fr"}).text
    source = "{{ gameauth_login_buttons() }}{{ name|nickname_html }}|{{ name|strip_codes }}"
    page = engines["jinja2"].from_string(source).render({"name": "$o<b>"}, rf.get("/?next=/a/"))
    assert page.count('name="csrfmiddlewaretoken"') == page.count('name="next" value="/a/"') == 2
    assert page.endswith('<span class="gameauth-bold">&lt;b&gt;</span></bdi>|&lt;b&gt;')


def test_wagtail(gameauth, client):
    from wagtail.models import Page, PageViewRestriction

    PageViewRestriction.objects.create(page=Page.objects.get(depth=2), restriction_type="login")
    login = client.get("/", follow=True)
    back = approve(gameauth, client, "trackmania", press(client, login, "Trackmania"), "Fox")
    assert (back["Location"], client.get("/").status_code) == ("/", 200)
    assert client.get("/admin/").status_code == 302
