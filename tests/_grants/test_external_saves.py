"""Other code saves and deletes links. Runs on every database."""

import copy
import json

import pytest
from django.contrib.auth.models import Group, User
from django.core import serializers
from django.db.models import F
from django.db.models.signals import post_save, pre_save
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount, Grant
from django_gameauth.signals import account_disconnected
from django_gameauth.testing import Player

from ..support import steps
from ..support.commands import run
from ..support.grants import stored
from ..support.sheets import ACCESS, PAIR

THEIRS = {"access_token": "own-access"}


@pytest.fixture
def provider(scripted, client):
    provider = scripted("trackmania")
    provider.login(client)
    provider.token(PAIR | {"access_token": "second-access"})
    return provider


def test_a_link_of_the_sites_earlier_backend_stays_as_it_is(admin_user):
    link = admin_user.social_auth.create(provider="trackmania", uid="1", extra_data=THEIRS)
    link.set_extra_data({"seat": 4})
    assert UserSocialAuth.objects.get().extra_data == THEIRS | {"seat": 4}


def test_a_new_link_may_bring_its_primary_key(admin_user, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers"]}
    admin_user.social_auth.create(pk=7, provider="trackmania", uid="1", extra_data=THEIRS)
    assert GameAccount.objects.get(pk=7).get_access_token() == "own-access"


def test_a_link_that_is_gone_already_can_be_deleted_again(provider):
    first, second = UserSocialAuth.objects.get(), UserSocialAuth.objects.get()
    first.delete()
    assert second.delete() == (0, {})


def test_an_expression_is_left_to_the_database(provider):
    link = UserSocialAuth.objects.get()
    link.set_extra_data({"seat": 4})
    link.extra_data = F("extra_data")
    link.save()
    assert UserSocialAuth.objects.get().extra_data["seat"] == 4


def test_a_stale_link_has_the_newest_tokens_after_its_save(provider):
    held = GameAccount.objects.get()
    GameAccount.objects.get().refresh_token()
    held.save()
    assert held.get_access_token() == "second-access"


def test_a_save_of_other_fields_takes_no_tokens(provider):
    link = UserSocialAuth.objects.get()
    link.extra_data |= THEIRS
    link.save(update_fields=["modified"])
    assert stored().access == ACCESS


def test_a_fixture_is_loaded_as_it_is(provider):
    dump = json.loads(serializers.serialize("json", UserSocialAuth.objects.all()))
    dump[0]["fields"]["extra_data"] = {"seat": 4}
    next(serializers.deserialize("json", json.dumps(dump))).save()
    assert UserSocialAuth.objects.get().extra_data == {"seat": 4}


def note_own_tokens(social, **kwargs):
    social.set_extra_data(THEIRS)


def test_a_steps_save_after_the_logins_own_is_sealed_too(provider, settings):
    step = f"{__name__}.note_own_tokens"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="user_details")
    provider.login(Client())
    assert (stored().access, UserSocialAuth.objects.get().access_token) == ("own-access", None)


def test_a_copy_that_a_receiver_keeps_of_the_link_is_sealed_too(provider):
    kept = []

    def receiver(instance, **kwargs):
        kept.append(copy.deepcopy(instance))

    post_save.connect(receiver, UserSocialAuth)
    provider.login(Client())
    post_save.disconnect(receiver, UserSocialAuth)
    kept[0].set_extra_data(THEIRS)
    assert (stored().access, UserSocialAuth.objects.get().access_token) == ("own-access", None)


def test_a_sites_receiver_can_add_to_what_a_login_saves(provider):
    def receiver(instance, **kwargs):
        instance.extra_data["seat"] = 4

    pre_save.connect(receiver, UserSocialAuth)
    provider.login(Client())
    pre_save.disconnect(receiver, UserSocialAuth)
    assert (GameAccount.objects.get().extra_data["seat"], stored().access) == (4, "second-access")


def test_a_link_that_was_held_while_a_format_1_worker_refreshed(provider, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = "plain"
    provider.login(Client())
    held = UserSocialAuth.objects.get()
    old = held.extra_data | {"access_token": "old-workers-access"}
    old["gameauth"] = old["gameauth"] | {"version": 1, "sealed": None}
    UserSocialAuth.objects.update(extra_data=old)
    held.save()
    assert stored().access == "old-workers-access"


def test_tokens_in_the_first_releases_layout_are_taken(provider):
    link = UserSocialAuth.objects.get()
    link.extra_data = THEIRS | {"auth_time": 2**31, "gameauth": {"version": 1, "revision": 1}}
    link.save()
    assert stored().access == "own-access"


def test_a_save_that_keeps_the_user_keeps_their_groups(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")
    account = gameauth.sign_in(client, "contentdb", Player("Fern", rank="editor"))
    account.save()
    other, owner = User.objects.create_user("other"), account.user
    account.user = other
    account.save(update_fields=["extra_data"])
    assert owner.groups.exists()


def test_another_packages_link_is_none_of_our_business(admin_user):
    heard, data = [], {"gameauth": {"version": 3}} | THEIRS
    account_disconnected.connect(receiver := lambda **kwargs: heard.append(kwargs))
    link = admin_user.social_auth.create(provider="github", uid="7", extra_data=data)
    link.save()
    assert (UserSocialAuth.objects.get().extra_data, Grant.objects.count()) == (data, 0)
    link.delete()
    account_disconnected.disconnect(receiver)
    assert heard == []


def test_a_grant_that_has_not_changed_is_not_written(provider):
    before = list(UserSocialAuth.objects.values("modified", "gameauth_grant__revision"))
    GameAccount.objects.get().sync_profile()
    assert list(UserSocialAuth.objects.values("modified", "gameauth_grant__revision")) == before


def test_an_access_token_alone_keeps_the_stored_refresh_token(provider):
    UserSocialAuth.objects.get().set_extra_data(THEIRS)
    assert (stored().access, stored().refresh) == ("own-access", PAIR["refresh_token"])


def test_a_sites_tokens_revive_a_grant_that_had_none(provider):
    Grant.objects.update(sealed="", refusal="invalid_grant")
    UserSocialAuth.objects.get().set_extra_data(THEIRS)
    assert GameAccount.objects.get().token_state == "valid"


def test_the_readable_copy_revives_nothing_when_the_key_is_lost(provider, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = "plain"
    provider.login(Client())
    Grant.objects.update(refusal="invalid_grant")
    settings.SECRET_KEY = "another"
    assert GameAccount.objects.get().token_state == "dead"


def test_a_resumed_login_is_saved_although_its_pause_has_stored_it(provider, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="load_extra_data")
    provider.login(client)
    saved = []
    post_save.connect(receiver := lambda **kwargs: saved.append(1), UserSocialAuth)
    client.get("/auth/complete/trackmania/")
    post_save.disconnect(receiver, UserSocialAuth)
    assert saved == [1]


def test_a_change_of_key_does_not_make_a_loaded_link_stale(provider, settings):
    link = UserSocialAuth.objects.get()
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new-key"
    assert "1 rewritten" in run("gameauth_reencrypt")[0]
    link.set_extra_data(THEIRS)
    assert stored().access == "own-access"
