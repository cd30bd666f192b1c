"""What only a backend without our mixin meets."""

import time

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from django.http import HttpResponse
from django.template.loader import render_to_string
from django.test import Client
from social_core.backends.apple import AppleIdAuth
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_core.pipeline.partial import partial
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME
from social_django.models import Partial
from social_django.utils import load_backend, load_strategy

from django_gameauth.sandbox.wire import Reply

from ...support import steps
from ...support.pages import press
from ...support.scripted import begin, messages_of, signed_in
from ...support.steps import REQUIRE_TOKEN
from .site import STOCK, code_of, enter, is_asked, is_verified

pytestmark = pytest.mark.parametrize("backend", [STOCK])


@pytest.mark.parametrize("fields", ["the code", "the code and a state", "the pause's token"])
def test_a_forged_post(client, page, device, fields):
    code = {"otp_device": device.persistent_id, "otp_token": code_of(device)}
    form = {
        "the code": code,
        "the code and a state": code | {"state": "x"},
        "the pause's token": {"partial_token": client.session[PARTIAL_TOKEN_SESSION_NAME]},
    }
    response = client.post("/auth/complete/github/", form[fields])
    assert not signed_in(client)
    assert response.status_code == 403 or messages_of(response)


@pytest.fixture
def apple(serve, settings, monkeypatch):
    theirs, ours = rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP256R1())
    claims = {
        "iss": AppleIdAuth.ID_TOKEN_ISSUER,
        "aud": "site",
        "sub": "7",
        "exp": time.time() + 3600,
    }
    reply = {
        "keys": [jwt.algorithms.RSAAlgorithm.to_jwk(theirs.public_key(), as_dict=True)],
        "access_token": "apple-token",
        "id_token": jwt.encode(claims, theirs, "RS256"),
    }
    server = serve(lambda call: Reply.json(reply))
    for name in ("JWK_URL", "ACCESS_TOKEN_URL"):
        monkeypatch.setattr(AppleIdAuth, name, server.url)
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "social_core.backends.apple.AppleIdAuth",
    ]
    settings.SOCIAL_AUTH_APPLE_ID_CLIENT = settings.SOCIAL_AUTH_APPLE_ID_KEY = "site"
    settings.SOCIAL_AUTH_APPLE_ID_TEAM = "team"
    settings.SOCIAL_AUTH_APPLE_ID_SECRET = ours.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def test_apple_posts_its_reply(client, device, apple):
    device.user.social_auth.create(provider="apple-id", uid="7", id_key="sub")
    client.get("/accounts/login/")
    query = begin(client, "apple-id", csrfmiddlewaretoken=client.cookies["csrftoken"].value)
    reply = {"code": "the-code", "state": query["state"]}
    page = client.post("/auth/complete/apple-id/", reply, follow=True)
    assert (is_asked(client, page), page.wsgi_request.method) == (True, "GET")
    enter(client, page, device)
    assert is_verified(client)


def forget_the_user(**kwargs):
    return {"user": None}


@pytest.mark.repeats_except(destination="/cups/?round=2")
@pytest.mark.parametrize("is_signed_in", [False, True])
@pytest.mark.parametrize("destination", ["/cups/?round=2", ""])
def test_a_login_without_a_user_ends_as_it_does_without_our_step(
    sign_in, user, settings, is_signed_in, destination
):
    def ending(pipeline):
        settings.SOCIAL_AUTH_PIPELINE, client = [*pipeline, f"{__name__}.forget_the_user"], Client()
        if is_signed_in:
            client.force_login(user, "django.contrib.auth.backends.ModelBackend")
        return sign_in(client, destination)["Location"]

    assert ending([REQUIRE_TOKEN, *DEFAULT_AUTH_PIPELINE]) == ending(DEFAULT_AUTH_PIPELINE)


def count_the_runs(backend, **kwargs):
    backend.runs = getattr(backend, "runs", 0) + 1


def test_do_auth_returns_none_for_a_stranger(sign_in, settings):
    settings.SOCIAL_AUTH_PIPELINE += [f"{__name__}.count_the_runs"]
    settings.SOCIAL_AUTH_PIPELINE.remove("social_core.pipeline.user.create_user")
    github = load_backend(load_strategy(), STOCK, None)
    github._validate_token_audience = lambda token: None  # Our server has no route for this.
    assert (github.do_auth("github-token"), github.runs) == (None, 1)


def test_a_user_who_is_dropped_after_the_code(sign_in, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE += [f"{__name__}.forget_the_user"]
    assert enter(client, sign_in(client), device)["Location"].startswith("/accounts/login/")
    assert not signed_in(client)


def test_a_new_user_is_welcomed_as_without_our_step(sign_in, client, settings):
    settings.SOCIAL_AUTH_NEW_USER_REDIRECT_URL = "/welcome/"
    assert sign_in(client)["Location"].startswith("/welcome/")


def test_the_sites_pause_can_come_first(sign_in, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE.insert(0, steps.CONSENT)
    page = client.get(press(client, sign_in(client), "I agree")["Location"], follow=True)
    enter(client, page, device)
    assert is_verified(client)


@partial
def terms_in_our_style(strategy, **kwargs):
    if strategy.request_data().get("terms"):
        return None
    fields = render_to_string("django_gameauth/fields.html", request=strategy.request)
    return HttpResponse(f'<form method="post">{fields}<button>I agree</button></form>')


def test_the_sites_page_can_use_our_template_for_fields(sign_in, client, user, settings):
    settings.SOCIAL_AUTH_PIPELINE += [f"{__name__}.terms_in_our_style"]
    press(client, sign_in(client), "I agree", terms="on")
    assert signed_in(client)


def test_the_step_is_moved_while_an_earlier_releases_page_waits(sign_in, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, REQUIRE_TOKEN]
    sign_in(client)
    pause = Partial.objects.get(token=client.session[PARTIAL_TOKEN_SESSION_NAME])
    del pause.kwargs["gameauth_waiting_at"]
    pause.extend_kwargs({"gameauth_second_factor_asked_at": time.time()})
    pause.save()
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(REQUIRE_TOKEN, "get_username")
    page = client.get("/auth/complete/github/")
    assert is_asked(client, page)
    enter(client, page, device)
    assert is_verified(client)


@pytest.mark.parametrize("pause", [steps.CONSENT, steps.LINK])
def test_the_step_is_moved_above_a_sites_pause(sign_in, client, device, settings, pause):
    settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, pause, REQUIRE_TOKEN]
    question = sign_in(client)
    settings.SOCIAL_AUTH_PIPELINE = [*steps.pipeline_with(REQUIRE_TOKEN, "get_username"), pause]
    if pause == steps.LINK:
        client = Client()
        question = client.get("/auth/complete/github/", {"partial_token": question.text})
    page = client.get(press(client, question, "")["Location"], follow=True)
    assert is_asked(client, page)


def test_a_paused_disconnect_stays_at_its_step(sign_in, client):
    pause = Partial.store(Partial.prepare(STOCK, 7, {"pipeline_type": "disconnect"}))
    sign_in(client)
    assert Partial.objects.get(pk=pause.pk).next_step == 7
