"""A site's own steps in the disconnect pipeline."""

import pytest
from django.contrib.auth.models import Group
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


@pytest.mark.parametrize("comes_first", [True, False])
def test_a_step_outside_the_check_and_the_deletion_keeps_its_writes(client, settings, comes_first):
    pipeline = [REFUSE, CHECK, *REST] if comes_first else [CHECK, *REST, REFUSE]
    settings.SOCIAL_AUTH_DISCONNECT_PIPELINE = pipeline
    client.post(URL)
    assert (Group.objects.exists(), is_connected()) == (True, comes_first)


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
