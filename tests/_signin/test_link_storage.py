"""What a login stores on a link, and what it leaves alone."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client
from social_core.pipeline.social_auth import associate_user
from social_django.models import Partial

from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player, Sandbox

from ..support import steps
from ..support.grants import stored
from ..support.scripted import signed_in
from ..support.sheets import ACCESS, PAIR


def test_a_refused_sandbox_login_takes_no_real_group(scripted, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:member": ["Members"]}
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:member"]
    Group.objects.create(name="Members")
    real = scripted("contentdb").account(Client())
    with Sandbox() as gameauth:
        gameauth.approve(Client(), "contentdb", Player(real.uid, rank="bot"))
    assert real.user.groups.exists()


def own_associate_user(**kwargs):
    return associate_user(**kwargs)


def test_the_sandbox_marks_a_link_that_a_sites_step_has_made(gameauth, client, settings):
    own, sync = f"{__name__}.own_associate_user", "social_core.pipeline.user.sync_groups"
    pipeline = steps.pipeline_without("associate_user", own)
    pipeline.insert(pipeline.index(own) + 1, sync)  # It writes the grant before the login does.
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:member": ["Members"]}
    Group.objects.create(name="Members")
    gameauth.sign_in(client, "contentdb")
    assert Grant.objects.get().sandbox is True


def test_a_refused_real_login_leaves_no_token_on_a_sandbox_link(scripted, settings):
    provider = scripted("trackmania")
    with Sandbox() as gameauth:
        gameauth.sign_in(Client(), "trackmania", Player("Boss", provider.sheet.uid))
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse", before="social_user")
    provider.login(Client())
    assert stored().access != ACCESS


def test_a_refused_login_keeps_a_token_for_a_link_that_had_none(scripted, client, settings):
    provider = scripted("trackmania")
    provider.account(Client()).forget_tokens()
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse", before="social_user")
    provider.login(client)
    assert stored().access == ACCESS


def refresh_and_refuse(backend, social, **kwargs):
    GameAccount.from_link(social).refresh_token()
    steps.refuse(backend)


def test_a_refusal_does_not_undo_a_refresh_that_a_step_has_made(scripted, client, settings):
    provider = scripted("trackmania")
    replies = iter([PAIR, PAIR | {"access_token": "refreshed"}])
    provider.token(lambda call: Reply.json(next(replies)))
    step = f"{__name__}.refresh_and_refuse"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="user_details")
    provider.login(client)
    assert stored().access == "refreshed"


@pytest.mark.parametrize("mode", ["encrypted", "none"])
def test_a_login_that_the_first_release_paused(scripted, client, settings, mode):
    settings.GAMEAUTH_TOKEN_STORAGE = mode
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    scripted("trackmania").login(client)
    row = Partial.objects.get()
    del row.kwargs["response"]["gameauth_login"], row.kwargs["gameauth_player"]
    row.save()
    client.get("/auth/complete/trackmania/")
    account = GameAccount.objects.get()
    assert (signed_in(client), account.display_name) == (True, "Swift.Hare-7")
    assert account.token_state == ("none" if mode == "none" else "valid")


def test_a_login_with_new_keys_drops_the_old_apps_refresh_token(scripted, settings):
    provider = scripted("trackmania")
    provider.login(Client())
    settings.SOCIAL_AUTH_TRACKMANIA_KEY = "new-app"
    provider.token({"access_token": "second-access"})
    provider.login(Client())
    assert (stored().refresh, Grant.objects.get().client_id) == (None, "new-app")


def test_the_sandbox_stores_the_tokens_of_a_returning_player(gameauth):
    tokens = {gameauth.sign_in(Client(), "contentdb").get_access_token() for _ in range(2)}
    assert len(tokens) == 2


def look_up_the_response(response, strategy, **kwargs):
    strategy.session_set("seen", [response.get("missing"), "missing" in response])
    with pytest.raises(KeyError):
        response["missing"]


@pytest.mark.parametrize("paused", [False, True])
def test_only_a_tokens_name_gives_a_token(scripted, client, settings, paused):
    settings.GAMEAUTH_TOKEN_STORAGE = "none"
    own = [f"{steps.__name__}.pause"] * paused + [f"{__name__}.look_up_the_response"]
    settings.SOCIAL_AUTH_PIPELINE = [*steps.DEFAULT_AUTH_PIPELINE, *own]
    scripted("trackmania").login(client)
    client.get("/auth/complete/trackmania/")
    assert client.session["seen"] == [None, False]


def test_a_first_login_stores_what_it_has_of_an_incomplete_profile(scripted, client):
    provider = scripted("contentdb")
    provider.answer("/api/users/Swift.Hare-7/", Reply.html("Down", 503))
    assert provider.account(client).profile_url.endswith("/users/Swift.Hare-7/")


def test_a_login_that_has_no_token_to_store_still_lifts_a_refusal(scripted, settings):
    provider = scripted("trackmania")
    provider.login(Client())
    Grant.objects.update(refusal="invalid_grant")
    settings.GAMEAUTH_TOKEN_STORAGE = "none"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("copy_response", before="load_extra_data")
    provider.login(Client())
    assert Grant.objects.get().refusal == ""


def test_steps_can_read_a_token_that_will_not_be_stored(scripted, client, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = "none"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("read_token", before="user_details")
    scripted("trackmania").login(client)
    assert client.session["token_seen"] == ACCESS
