"""A site's own steps in the disconnect pipeline."""

import pytest
from django.contrib.auth.models import Group
from django.db import connection
from django.http import HttpResponse
from social_core.pipeline import DEFAULT_DISCONNECT_PIPELINE
from social_core.pipeline.partial import partial

from django_gameauth.models import GameAccount

from ..support import steps
from ..support.scripted import messages_of

CHECK, *REST = DEFAULT_DISCONNECT_PIPELINE
CONFIRM, REFUSE = f"{__name__}.confirm", f"{steps.__name__}.write_and_refuse"
URL = "/auth/disconnect/trackmania/"


@partial
def confirm(strategy, **kwargs):
    return None if strategy.request_data().get("sure") else HttpResponse("Sure?")


@pytest.fixture(autouse=True)
def other(gameauth, client):
    gameauth.sign_in(client, "trackmania")
    return gameauth.sign_in(client, "elyby")


def is_connected():
    return GameAccount.objects.filter(provider="trackmania").exists()


@pytest.mark.parametrize("pipeline", [[CONFIRM, CHECK, *REST], [CHECK, CONFIRM, *REST]])
@pytest.mark.parametrize("is_the_last_by_then", [False, True])
def test_the_way_in_is_judged_after_a_pause(client, settings, other, pipeline, is_the_last_by_then):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = pipeline
    assert (client.post(URL).text, is_connected()) == ("Sure?", True)
    if is_the_last_by_then:
        other.delete()
    response = client.post(URL, {"sure": "1"})
    assert is_connected() == is_the_last_by_then
    assert ("only way to sign in" in messages_of(response)[-1]) == is_the_last_by_then


def test_a_pause_after_the_deletion_is_not_judged_again(client, settings, other):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [CHECK, *REST, CONFIRM]
    client.post(URL)
    other.delete()
    assert client.post(URL, {"sure": "1"})["Location"].endswith("/home/")


@pytest.mark.parametrize("position", range(5))
def test_a_sites_step_is_in_no_transaction_of_ours(client, settings, position):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [CHECK, *REST]
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE.insert(position, REFUSE)
    client.post(URL)
    assert (Group.objects.exists(), is_connected()) == (True, position < 4)


@pytest.mark.django_db(transaction=True)
def test_on_sqlite_no_writer_waits_for_a_revocation(gameauth, client, settings, monkeypatch):
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
    gameauth.sign_in(client, "contentdb")
    contentdb, seen = gameauth.imitation("contentdb"), []
    handle = contentdb.handle
    monkeypatch.setattr(
        contentdb, "handle", lambda call: seen.append(connection.in_atomic_block) or handle(call)
    )
    client.post("/auth/disconnect/contentdb/")
    assert seen == [connection.vendor != "sqlite"]


def test_a_site_may_leave_the_check_out(client, settings, other):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = REST
    other.delete()
    client.post(URL)
    assert not is_connected()


def remove(entries, **kwargs):
    entries.delete()


def test_a_sites_own_step_may_delete(client, settings):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [CHECK, REST[0], f"{__name__}.remove"]
    client.post(URL)
    assert not is_connected()


def count(strategy, **kwargs):
    strategy.session_set("runs", strategy.session_get("runs", 0) + 1)


@pytest.mark.parametrize("position", [0, 4])
def test_a_sites_step_runs_once(client, settings, position):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [CHECK, *REST]
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE.insert(position, f"{__name__}.count")
    client.post(URL)
    assert (client.session["runs"], is_connected()) == (1, False)


def disconnect(**kwargs):
    return HttpResponse("Ask the staff.")


def test_a_sites_own_disconnect_step_may_answer_with_a_page(client, settings):
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = [CHECK, f"{__name__}.disconnect", REFUSE]
    assert client.post(URL).text == "Ask the staff."
