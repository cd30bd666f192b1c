"""What holds for every backend."""

import logging

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth import aauthenticate
from django.contrib.auth.models import User
from django.contrib.messages import INFO, get_messages
from django.test import Client
from social_core import exceptions
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_django.models import UserSocialAuth

from django_gameauth import providers
from django_gameauth.models import GameAccount

from ..support.scripted import begin, complete, messages_of, query_of, signed_in
from ..support.sheets import ACCESS

pytestmark = pytest.mark.repeats_except(provider="trackmania")


@pytest.fixture
def raising(settings):
    settings.SOCIAL_AUTH_RAISE_EXCEPTIONS = True


@pytest.mark.repeats_except(provider=...)
def test_authorize_request(provider, client):
    url = client.post(f"/auth/login/{provider.name}/")["Location"]
    query = query_of(url)
    assert url.partition("?")[0] == provider.sheet.authorize_url
    assert len(query.pop("state")) >= 32
    assert query.pop("scope", None) == provider.sheet.scope
    if provider.sheet.pkce:
        assert (query.pop("code_challenge_method"), len(query.pop("code_challenge"))) == (
            "S256",
            43,
        )
    assert query.pop("prompt", None) == ("select_account" if provider.name == "minecraft" else None)
    assert query == {
        "client_id": "sandbox-client",
        "redirect_uri": f"http://testserver/auth/complete/{provider.name}/",
        "response_type": "code",
    }


@pytest.mark.repeats_except(provider=...)
def test_login(provider, client):
    sheet = provider.sheet
    assert provider.login(client)["Location"] == "/home/"
    assert provider.urls[0] == sheet.token_url
    exchange, whoami = provider.calls[0], provider.calls[provider.urls.index(sheet.user_url)]
    form = dict(exchange.form)
    assert bool(form.pop("code_verifier", None)) == sheet.pkce
    assert exchange.method == "POST"
    assert form == {
        "grant_type": "authorization_code",
        "code": "the-code",
        "redirect_uri": f"http://testserver/auth/complete/{sheet.name}/",
        "client_id": "sandbox-client",
        "client_secret": "sandbox-secret",
    }
    assert whoami.headers["Authorization"] == f"Bearer {sheet.user_token}"
    assert whoami.headers["Accept"] == "application/json"
    account = GameAccount.objects.get()
    assert (account.uid, account.display_name) == (sheet.uid, sheet.display_name)
    assert account.profile == sheet.facts
    assert account.get_access_token() == ACCESS
    assert client.get("/whoami/").text == sheet.username
    assert not account.user.has_usable_password()


def test_a_second_login_finds_the_same_user_and_leaves_real_names_alone(provider, client):
    user = provider.account(client).user
    assert (user.first_name, user.last_name, user.email) == ("", "", "")
    User.objects.update(first_name="Real", last_name="Name", email="own@example.org")
    assert provider.account(Client()).user == user
    assert list(User.objects.values_list("first_name", "last_name", "email")) == [
        ("Real", "Name", "own@example.org")
    ]


def test_the_callback_url_is_the_same_on_both_legs_behind_a_proxy(provider, settings):
    settings.ALLOWED_HOSTS = ["cups.example"]
    settings.USE_X_FORWARDED_HOST = True
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    client = Client(headers={"X-Forwarded-Host": "cups.example", "X-Forwarded-Proto": "https"})
    query = begin(client, provider.name)
    complete(client, provider.name, query)
    expected = f"https://cups.example/auth/complete/{provider.name}/"
    assert query["redirect_uri"] == provider.calls[0].form["redirect_uri"] == expected


@pytest.mark.parametrize("debug", [False, True])
def test_every_cancel_is_a_calm_message(provider, settings, caplog, debug):
    settings.DEBUG = debug
    caplog.set_level(logging.INFO)
    for shape in provider.sheet.cancels:
        client = Client()
        state = begin(client, provider.name, next="/cups/?page=2")["state"]
        response = client.get(f"/auth/complete/{provider.name}/?{shape.format(state=state)}")
        assert response["Location"] == "/accounts/login/?next=%2Fcups%2F%3Fpage%3D2"
        (message,) = get_messages(response.wsgi_request)
        assert message.level == INFO
        assert f"You cancelled signing in with {provider.sheet.title}" in message.message
    assert {record.levelno for record in caplog.records} == {logging.INFO}
    assert not provider.calls


def test_another_error_in_the_callback_is_no_cancel(scripted, client):
    scripted("trackmania")
    query = {"state": begin(client, "trackmania")["state"], "error": "invalid_scope"}
    response = client.get("/auth/complete/trackmania/", query)
    assert "not set up correctly" in messages_of(response)[0]


@pytest.mark.repeats_except(provider=...)
def test_every_cancel_raises_auth_canceled(provider, client, raising):
    for shape in provider.sheet.cancels:
        state = begin(client, provider.name)["state"]
        with pytest.raises(exceptions.AuthCanceled):
            client.get(f"/auth/complete/{provider.name}/?{shape.format(state=state)}")


@pytest.mark.repeats_except(provider=...)
@pytest.mark.parametrize(
    ("shapes", "family", "recovery"),
    [
        ("stale_codes", exceptions.AuthCredentialError, "restart_login"),
        ("bad_clients", exceptions.AuthConfigurationError, "contact_administrator"),
    ],
)
def test_token_errors(provider, client, raising, caplog, shapes, family, recovery):
    for status, body in getattr(provider.sheet, shapes):
        caplog.clear()
        provider.token(body, status)
        with pytest.raises(family) as caught:
            provider.login(client)
        assert caught.value.recovery == recovery
        assert all(text in caplog.text for text in body.values() if text)


def test_a_refused_token_is_no_cancel(provider, client, raising):
    provider.answer(provider.sheet.user_url, {"error": "access_denied"}, 401)
    with pytest.raises(exceptions.AuthCredentialError):
        provider.login(client)


def test_echoed_secrets_stay_out_of_the_log_and_the_page(provider, client, caplog):
    provider.token({"error": "invalid_client", "hint": "sandbox-secret\nERROR the-code <b>"}, 401)
    response = provider.login(client)
    assert "invalid_client; [hidden] ERROR [hidden] <b>" in caplog.text
    assert "sandbox-secret" not in caplog.text
    assert messages_of(response) == [
        f"Signing in with {provider.sheet.title} is not set up correctly. "
        "Please contact the site's staff."
    ]


@pytest.mark.parametrize("state", [None, "", "forged"])
def test_a_callback_needs_this_sessions_state(provider, client, state):
    begin(client, provider.name)
    query = {"code": "the-code"} | ({} if state is None else {"state": state})
    response = client.get(f"/auth/complete/{provider.name}/", query)
    assert "Please try again" in messages_of(response)[0]
    assert not signed_in(client)
    assert not provider.calls


def test_another_browsers_state_is_refused(provider, client):
    complete(client, provider.name, begin(Client(), provider.name))
    assert not signed_in(client)
    assert not provider.calls


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("forms", [({"next": "/a/"}, {"next": "/b/"}), ({"next": "/a/"}, {})])
def test_two_tabs_land_on_their_own_pages(provider, client, order, forms):
    tabs = [begin(client, provider.name, **form) for form in forms]
    for tab in order:
        landing = complete(client, provider.name, tabs[tab])["Location"]
        assert landing == forms[tab].get("next", "/home/")


@pytest.mark.parametrize("next_url", ["https://evil.example/", "//evil.example", "javascript:x"])
def test_next_stays_on_the_site(provider, client, next_url):
    assert provider.login(client, next=next_url)["Location"] == "/home/"


def test_reloading_the_callback_sends_the_player_on(provider, client):
    query = begin(client, provider.name, next="/cups/")
    complete(client, provider.name, query)
    provider.calls.clear()
    response = complete(client, provider.name, query)
    assert (response["Location"], provider.calls) == ("/cups/", [])
    assert "already completed. You are signed in as" in messages_of(response)[0]


def test_async_authentication(provider, client):
    user = provider.account(client).user
    user.set_password("secret")
    user.save()
    assert async_to_sync(aauthenticate)(username=user.username, password="secret") == user
    assert async_to_sync(aauthenticate)(username=user.username, password="wrong") is None


def test_an_inactive_user_stays_anonymous(provider, client):
    provider.login(client)
    User.objects.update(is_active=False)
    assert client.get("/whoami/").text == "AnonymousUser"
    again = Client()
    provider.login(again)
    assert not signed_in(again)


def test_an_identity_of_another_user_is_not_merged(provider, client):
    owner = provider.account(Client()).user
    client.force_login(User.objects.create_user("other"))
    response = provider.login(client)
    assert response["Location"] == "/accounts/connections/"
    assert "To move it, sign out" in messages_of(response)[0]
    assert UserSocialAuth.objects.get().user == owner
    assert client.get("/whoami/").text == "other"


@pytest.mark.parametrize("more", [{}, {"response": {"access_token": ACCESS}}])
def test_a_bare_token_is_no_login(provider, more):
    with pytest.raises(exceptions.AuthPolicyError, match="no login"):
        providers.load(provider.name).do_auth(ACCESS, **more)
    assert not provider.calls


def test_a_backend_that_has_exchanged_a_code_takes_no_other_reply(provider, client):
    backend = provider.login(client).wsgi_request.backend
    provider.calls.clear()
    with pytest.raises(exceptions.AuthPolicyError, match="no login"):
        backend.do_auth("handed-over", response=dict(provider.sheet.token))
    assert not provider.calls


def test_a_token_in_the_callback_is_no_login(provider, client):
    state = begin(client, provider.name)["state"]
    client.get(f"/auth/complete/{provider.name}/", {"access_token": ACCESS, "state": state})
    assert not signed_in(client)
    assert not provider.calls


def test_the_two_replies_cannot_stand_in_for_each_other(provider, client):
    provider.token(provider.sheet.token | {provider.sheet.id_key: "999"})
    provider.user(access_token="from-the-profile")
    account = provider.account(client)
    assert (account.uid, account.get_access_token()) == (provider.sheet.uid, ACCESS)


@pytest.mark.parametrize("missing", ["KEY", "SECRET"])
def test_nobody_is_sent_off_without_keys(provider, client, settings, missing):
    delattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_{missing}")
    setattr(settings, missing, "unrelated")
    response = client.post(f"/auth/login/{provider.name}/")
    assert response["Location"] == "/accounts/login/"
    assert "not set up correctly" in messages_of(response)[0]


@pytest.mark.parametrize("form", [" {} ", "{}\n", "{}\r\n", "\ufeff{}", "\xa0{}\u200b"])
def test_pasted_keys_are_trimmed(provider, client, settings, form):
    setattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_KEY", form.format("id"))
    setattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_SECRET", form.format("s3").encode())
    provider.login(client)
    assert (provider.calls[0].form["client_id"], provider.calls[0].form["client_secret"]) == (
        "id",
        "s3",
    )


@pytest.mark.parametrize("scope", ["a b", "a, b", "a,b\n", ("a", "b"), ["a b", "a"], [" a", "b "]])
def test_scopes_as_people_type_them(provider, client, settings, scope):
    setattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_SCOPE", scope)
    assert begin(client, provider.name)["scope"] == f"{provider.sheet.scope or ''} a b".strip()


def test_only_the_providers_own_setting_moves_its_host(provider, client, settings):
    for name in ("BASE_URL", "SOCIAL_AUTH_BASE_URL", "ACCESS_TOKEN_URL", "AUTHORIZATION_URL"):
        setattr(settings, name, "https://unrelated.example")
    provider.login(Client())
    assert provider.urls[0] == provider.sheet.token_url
    provider.urls.clear()
    setattr(settings, f"SOCIAL_AUTH_{provider.name.upper()}_BASE_URL", " https://moved.example/\n")
    assert client.post(f"/auth/login/{provider.name}/")["Location"].startswith(
        "https://moved.example/"
    )
    provider.login(client)
    assert {url.split("/")[2] for url in provider.urls} == {"moved.example"}
    assert signed_in(client)


def test_no_pipeline_runs_without_a_usable_id(provider, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = ["tests.support.steps.crash", *DEFAULT_AUTH_PIPELINE]
    provider.user(**{provider.sheet.id_key: ""})
    assert "not answering properly" in messages_of(provider.login(client))[0]


@pytest.mark.parametrize(("name", "verified"), [("elyby", True), ("maniaplanet", False)])
def test_only_a_verified_address_passes_an_allowlist(settings, name, verified):
    settings.SOCIAL_AUTH_WHITELISTED_DOMAINS = ["example.org"]
    assert providers.load(name).auth_allowed({}, {"email": "a@example.org"}) is verified


def test_extra_data_can_name_a_field_of_the_token_reply(provider, client, settings):
    settings.SOCIAL_AUTH_EXTRA_DATA = ["refresh_expires_in"]
    settings.SOCIAL_AUTH_GET_ALL_EXTRA_DATA = True
    more = {"refresh_expires_in": 86400, "id_token": "hush", "email": "a@example.org"}
    provider.token(provider.sheet.token | more)
    account = provider.account(client)
    assert (account.extra_data["refresh_expires_in"], account.user.email) == (86400, "")
    assert "hush" not in repr(account.extra_data)


@pytest.mark.parametrize("name", ["TOKEN_STORAGE", "SIGNUP_FORM", "ENCRYPTION_KEYS"])
def test_nobody_is_sent_off_with_a_setting_that_would_fail_later(db, client, settings, name):
    setattr(settings, f"GAMEAUTH_{name}", "wrong")
    assert "not set up correctly" in messages_of(client.post("/auth/login/trackmania/"))[0]


@pytest.mark.parametrize("plan", ["INACTIVE_USER_URL", "ALLOW_INACTIVE_USERS_LOGIN"])
def test_a_sites_own_plan_for_inactive_users(scripted, client, settings, plan):
    provider = scripted("trackmania")
    provider.login(Client())
    User.objects.update(is_active=False)
    setattr(settings, f"SOCIAL_AUTH_{plan}", "/inactive/")
    response = provider.login(client)
    assert (response["Location"] in ("/inactive/", "/home/"), messages_of(response)) == (True, [])


def test_only_a_callback_without_a_code_is_a_cancel():
    backend = providers.load("trackmania")
    assert backend.process_error({"access_token": ACCESS}, stage="token_exchange") is None
    with pytest.raises(exceptions.AuthCanceled):
        backend.process_error({"access_token": ACCESS})
