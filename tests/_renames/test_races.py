"""What was learnt about a name is stale by the time it is written. Runs on every database."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from social_core.exceptions import AuthAssociationError

from django_gameauth.models import GameAccount, Grant

from ..support.admin import ADMIN
from ..support.commands import daily
from ..support.races import interrupted_everywhere


@pytest.fixture
def fern(gameauth):
    return gameauth.sign_in(Client(), "contentdb", "Fern")


@pytest.fixture
def after_the_reply(gameauth, monkeypatch):
    """``after_the_reply(path, act)`` lets another request act while that reply is on its way."""
    contentdb = gameauth.imitation("contentdb")
    handle, queued = contentdb.handle, {}

    def answer(call):
        reply = handle(call)
        queued.pop(call.path, lambda: None)()
        return reply

    monkeypatch.setattr(contentdb, "handle", answer)
    yield queued.__setitem__
    assert not queued


def rename_link(link, uid):
    link = GameAccount.objects.get(pk=link.pk)
    link.uid = uid
    link.save()


@pytest.mark.parametrize("meanwhile", ["renamed", "disconnected"])
def test_a_link_that_has_left_the_free_name_is_not_marked(
    gameauth, fern, after_the_reply, meanwhile
):
    gameauth.delete(fern)
    acts = {"renamed": lambda: rename_link(fern, "Bracken"), "disconnected": fern.delete}
    after_the_reply("/api/users/Fern/", acts[meanwhile])
    assert daily() == ("0 refreshed, 1 not due, 0 failed\n", True)
    assert not Grant.objects.filter(freed_at__isnull=False).exists()


def test_a_link_that_staff_have_just_given_back_is_not_set_aside(
    gameauth, fern, admin_client, monkeypatch
):
    gameauth.delete(fern)
    daily()
    form = {"action": "give_back", "_selected_action": fern.pk}
    contentdb, stale = gameauth.imitation("contentdb"), fern.get_access_token()
    handle = contentdb.handle

    def give_back_first(call):
        if call.bearer == stale:
            admin_client.post(ADMIN, form)
        return handle(call)

    monkeypatch.setattr(contentdb, "handle", give_back_first)
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user == fern.user


def test_a_late_answer_does_not_block_a_link_that_has_moved_on(gameauth, fern, after_the_reply):
    """Two syncs overlap, and the player is renamed a second time between their questions."""
    other = User.objects.create_user("other")
    gameauth.rename(fern, "Bracken")

    def move_on():
        gameauth.imitation("contentdb").rename("Bracken", "Cedar")
        GameAccount.objects.get().sync_profile()
        other.social_auth.create(provider="contentdb", uid="Bracken", id_key="username")

    after_the_reply("/api/whoami/", move_on)
    with pytest.raises(AuthAssociationError):
        fern.sync_profile()
    assert Grant.objects.values_list("player", "renamed_to").get() == ("contentdb:Cedar", "")


def test_a_name_that_is_linked_at_any_moment_of_a_rename(gameauth, fern):
    other = User.objects.create_user("other")
    gameauth.rename(fern, "Bracken")

    def sync():
        try:
            return GameAccount.objects.get(pk=fern.pk).sync_profile()
        except AuthAssociationError as error:
            return error.code

    def link_the_name():
        defaults = {"user": other, "id_key": "username"}
        return GameAccount.objects.get_or_create(defaults, provider="contentdb", uid="Bracken")[1]

    for outcome, was_first in interrupted_everywhere(sync, link_the_name):
        assert outcome == ("rename_conflict" if was_first else None)


def test_a_link_that_is_deleted_before_its_name_is_looked_up(gameauth, fern, after_the_reply):
    moss = gameauth.sign_in(Client(), "contentdb", "Moss")
    for account in (fern, moss):
        account.forget_tokens()
    after_the_reply("/api/users/Fern/", moss.delete)
    assert daily()[1]


def test_a_token_that_arrives_while_the_run_is_under_way_is_the_one_it_asks_with(
    gameauth, fern, after_the_reply
):
    moss = gameauth.sign_in(Client(), "contentdb", "Moss")

    def sign_in_and_be_renamed():
        gameauth.rename(gameauth.sign_in(Client(), "contentdb", "Moss"), "Reed")

    after_the_reply("/api/whoami/", sign_in_and_be_renamed)
    daily()
    assert GameAccount.objects.get(pk=moss.pk).uid == "Reed"
