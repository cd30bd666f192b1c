"""What sites and browsers do around a login."""

import logging

import pytest
from django.contrib.auth.models import User
from django.test import Client

from django_gameauth.backends.maniaplanet import ManiaPlanetOAuth2
from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import Forms
from ..support.scripted import begin, complete, messages_of, put_next, signed_in

pytestmark = pytest.mark.repeats_except(provider="trackmania")


@pytest.mark.parametrize("moment", ["before", "between"])
def test_a_next_that_the_site_put_in_the_session(provider, client, moment):
    begin(client, provider.name, next="/abandoned/")
    if moment == "before":
        put_next(client, "/own/")
    query = begin(client, provider.name)
    if moment == "between":
        put_next(client, "/own/")
    assert complete(client, provider.name, query)["Location"] == "/own/"


@pytest.mark.parametrize("our_middleware", [True, False])
@pytest.mark.parametrize("header", [{"Sec-Purpose": "prefetch;prerender"}, {"Purpose": "prefetch"}])
def test_a_prefetch_spends_nothing(scripted, client, settings, header, our_middleware):
    settings.MIDDLEWARE = settings.MIDDLEWARE[: None if our_middleware else -1]
    provider, query = scripted("elyby"), begin(client, "elyby")
    early = client.get(
        "/auth/complete/elyby/", {"code": "c", "state": query["state"]}, headers=header
    )
    assert (early.status_code, provider.calls) == (403, [])
    complete(client, "elyby", query)
    assert signed_in(client)


def our_lines(caplog):
    ours = [record for record in caplog.records if record.name.startswith("django_gameauth")]
    return [record.getMessage() for record in ours if record.levelno >= logging.WARNING]


def test_a_callback_without_its_session_is_logged(provider, client, caplog):
    complete(client, provider.name, begin(Client(), provider.name))
    (line,) = our_lines(caplog)
    assert "reached testserver without the session" in line
    assert "localhost and 127.0.0.1" in line


@pytest.mark.parametrize("fault", ["inactive", "closed", "outage", "allowlist", "no key"])
def test_every_failed_login_logs_one_line(scripted, client, settings, caplog, fault):
    provider = scripted("elyby")
    if fault == "inactive":
        provider.login(Client())
        User.objects.update(is_active=False)
    elif fault == "closed":
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("create_user")
    elif fault == "outage":
        provider.token({}, 503)
    elif fault == "allowlist":
        settings.SOCIAL_AUTH_WHITELISTED_DOMAINS = ["club.example"]
    if fault == "no key":
        settings.SOCIAL_AUTH_ELYBY_KEY = ""
        client.post("/auth/login/elyby/")
    else:
        provider.login(client)
    assert (signed_in(client), len(our_lines(caplog))) == (False, 1)


def test_a_paused_form_with_a_username_field_on_contentdb(scripted, client, settings, caplog):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    scripted("contentdb").login(client)
    response = client.post("/auth/complete/contentdb/", {"username": "typed"})
    assert "cancelled" not in messages_of(response)[0]
    assert "form has a field named 'username'" in our_lines(caplog)[0]


@pytest.mark.parametrize("by_setting", [True, False])
@pytest.mark.parametrize("on_a_phone", [False, True])
def test_social_cores_mail_validation(
    gameauth, client, settings, monkeypatch, mailoutbox, by_setting, on_a_phone
):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(
        "social_core.pipeline.mail.mail_validation", before="create_user"
    )
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email"
    settings.SOCIAL_AUTH_EMAIL_VALIDATION_URL = "/sent/"
    settings.SOCIAL_AUTH_EMAIL_VALIDATION_FUNCTION = "tests.support.steps.mail_the_code"
    settings.SOCIAL_AUTH_FORCE_EMAIL_VALIDATION = by_setting
    monkeypatch.setattr(ManiaPlanetOAuth2, "REQUIRES_EMAIL_VALIDATION", not by_setting)
    response = gameauth.approve(client, "maniaplanet", Player("Fox", email="fox@example.org"))
    assert (response["Location"], mailoutbox[0].to) == ("/sent/", ["fox@example.org"])
    assert not User.objects.exists()
    client = Client() if on_a_phone else client
    (confirmation,) = Forms(client.get(mailoutbox[0].body).text).found
    client.post(confirmation["action"], confirmation["fields"])
    assert signed_in(client)
    assert User.objects.get().email == "fox@example.org"
