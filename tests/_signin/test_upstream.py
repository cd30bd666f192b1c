"""What we assume about the inside of social-core and Django. An upgrade must not change it."""

import inspect

import pytest
import social_core.pipeline
from django.contrib.auth.models import User
from django.core import checks
from django.db import connection, transaction
from django.test import Client
from django.utils.module_loading import import_string
from social_core.backends.oauth import OAuthAuth
from social_core.pipeline import social_auth
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME
from social_django.models import Partial, UserSocialAuth

from django_gameauth import providers
from django_gameauth._signin.steps import IN_DEFAULT_PIPELINES, STEP_OVERRIDES
from django_gameauth._waiting_pages import paused_login
from django_gameauth.backends.trackmania import TrackmaniaOAuth2

from ..support import steps
from ..support.scripted import begin, complete, messages_of, signed_in

seen = []


def note_the_attempt(backend, **kwargs):
    seen.append(backend.attempt)


def note_the_arguments(**kwargs):
    seen.append(kwargs)


class OwnUrl(TrackmaniaOAuth2):
    def auth_url(self):
        return f"{self.authorization_url()}?state={self.get_or_create_state()}"


def warnings():
    return {message.id for message in checks.run_checks(tags=["gameauth"])}


@pytest.mark.repeats_except(step="social_core.pipeline.mail.mail_validation")
@pytest.mark.parametrize("step", sorted({*STEP_OVERRIDES, *IN_DEFAULT_PIPELINES}))
def test_a_step_that_has_gone_is_reported(monkeypatch, step):
    assert callable(import_string(step))
    assert not warnings()
    monkeypatch.delattr(step)
    assert warnings() == {"gameauth.W029"}


def test_a_step_that_has_left_the_default_pipeline_is_reported(monkeypatch):
    shorter = steps.pipeline_without("social_user")
    monkeypatch.setattr(social_core.pipeline, "DEFAULT_AUTH_PIPELINE", shorter)
    assert warnings() == {"gameauth.W029"}


def test_another_home_for_the_state_is_reported(monkeypatch):
    monkeypatch.setattr(OAuthAuth, "get_or_create_state", lambda self: "kept-elsewhere")
    for cls in OAuthAuth.__subclasses__():
        monkeypatch.delattr(cls, "get_or_create_state") if "get_or_create_state" in vars(
            cls
        ) else None
    assert warnings() == {"gameauth.W029"}


def test_each_state_has_a_session_entry_that_the_callback_uses_up(scripted, client):
    scripted("trackmania")
    query = begin(client, "trackmania", next="/cups/")
    key = providers.load("trackmania").transaction_key(query["state"])
    assert (client.session[key]["state"], client.session["next"]) == (query["state"], "/cups/")
    complete(client, "trackmania", query)
    assert key not in client.session


def test_a_paused_login_is_a_partial_row(scripted, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="get_username")
    settings.SOCIAL_AUTH_PIPELINE.append(f"{__name__}.note_the_arguments")
    scripted("trackmania").login(client)
    row = Partial.objects.get(token=client.session[PARTIAL_TOKEN_SESSION_NAME])
    assert settings.SOCIAL_AUTH_PIPELINE[row.next_step].endswith(".pause")
    assert row.kwargs is row.data["kwargs"]
    assert {"response", "details", "uid", "gameauth_player"} <= row.kwargs.keys()
    client.get("/auth/complete/trackmania/")
    assert set(paused_login._NOT_STORED) <= seen[-1].keys()


def test_django_drops_the_callbacks_of_a_savepoint_that_is_rolled_back(db):
    with transaction.atomic():
        transaction.on_commit(print)
        assert connection.run_on_commit[-1][1] is print
        transaction.set_rollback(True)
    assert not connection.run_on_commit


def test_social_cores_step_makes_a_new_users_link(scripted, client, monkeypatch):
    made, create = [], UserSocialAuth.create_social_auth

    def spy(*args, **kwargs):
        made.append(inspect.currentframe().f_back.f_code)
        return create(*args, **kwargs)

    monkeypatch.setattr(UserSocialAuth, "create_social_auth", spy)
    scripted("trackmania").login(client)
    assert [code.co_filename for code in made] == [social_auth.__file__]


@pytest.mark.parametrize("someone_is_signed_in", [False, True])
def test_without_our_record_nothing_is_linked(scripted, client, someone_is_signed_in):
    scripted("trackmania")
    if someone_is_signed_in:
        client.force_login(User.objects.create_user("boss"))
    query, session = begin(client, "trackmania"), client.session
    for name in ("intent", "user", "account"):
        del session[providers.load("trackmania").transaction_key(query["state"])][name]
    session.save()
    response = complete(client, "trackmania", query)
    assert signed_in(client)
    assert UserSocialAuth.objects.exists() != someone_is_signed_in == bool(messages_of(response))


def test_a_subclasss_own_auth_url_cannot_skip_the_record(scripted, client, settings):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.OwnUrl", settings.AUTHENTICATION_BACKENDS[-1]]
    provider = scripted("trackmania")
    client.force_login(boss := User.objects.create_user("boss"))
    assert provider.account(client).user == boss  # A site's own form links.
    query = begin(stranger := Client(), "trackmania", gameauth_intent="login")
    provider.user(accountId="another")
    stranger.force_login(boss)
    complete(stranger, "trackmania", query)
    assert boss.social_auth.count() == 1


def test_the_attempt_can_be_read_and_not_changed(scripted, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(
        f"{__name__}.note_the_attempt", "social_user"
    )
    scripted("maniaplanet").login(client, next="/cups/")
    assert (seen[-1]["next"], seen[-1]["scopes"]) == ("/cups/", ["basic"])
    with pytest.raises(TypeError):
        seen[-1]["intent"] = "connect"
