"""A user's groups follow the accounts that they hold now."""

import re

import pytest
from django.contrib.auth.models import Group, User
from django.core import checks
from django.db import IntegrityError, connection, transaction
from django.db.models.signals import m2m_changed, post_save
from django.test import Client
from django.test.utils import CaptureQueriesContext
from social_core.exceptions import AuthConfigurationError
from social_core.groups import group_sync_targets
from social_django.models import UserSocialAuth
from social_django.strategy import DjangoStrategy

from django_gameauth.models import GameAccount, Grant
from django_gameauth.signals import account_disconnected
from django_gameauth.testing import Player

from ..support import site_with_groups, steps
from ..support.commands import daily
from ..support.pages import approve, press
from ..support.scripted import messages_of, signed_in
from ..support.site_with_groups import ADMIN, PLAIN

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")

organisers, account = site_with_groups.organisers, site_with_groups.account


def disconnect(client, account):
    client.post(f"/auth/disconnect/{account.provider}/{account.pk}/")
    assert not account.user.social_auth.filter(pk=account.pk).exists()


def test_disconnecting_takes_it_and_leaves_the_sites_own(client, account):
    account.user.groups.create(name="Own")
    disconnect(client, account)
    assert account.user.groups.get().name == "Own"


def test_deleting_the_link_takes_it(account):
    account.user.social_auth.filter(provider="trackmania").delete()
    assert not account.user.groups.exists()


def test_it_stays_while_another_account_gives_it(gameauth, client, account):
    second = gameauth.sign_in(client, "trackmania", Player("Second", clubs=[7]))
    disconnect(client, account)
    assert account.user.groups.exists()
    disconnect(client, second)
    assert not account.user.groups.exists()


def test_it_moves_with_the_account(gameauth, account, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    browser = Client()
    user = gameauth.sign_in(browser, "toornament").user
    redirect = press(browser, browser.get("/accounts/connections/"), "Connect Trackmania")
    press(browser, approve(gameauth, browser, "trackmania", redirect, ADMIN), "Move it here")
    assert (user.groups.exists(), account.user.groups.exists()) == (True, False)


@pytest.mark.parametrize("first_is_known", [True, False])
def test_a_second_account_without_clubs_takes_nothing(gameauth, client, account, first_is_known):
    if not first_is_known:  # As after an upgrade.
        Grant.objects.update(groups=None)
    gameauth.sign_in(client, "trackmania", PLAIN)
    assert account.user.groups.exists()


def test_a_group_that_the_map_gains_comes_with_that_accounts_own_login(
    gameauth, client, account, settings
):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers", "Referees"]}
    Group.objects.create(name="Referees")
    gameauth.sign_in(client, "trackmania", PLAIN)
    assert account.user.groups.get().name == "Organisers"
    gameauth.sign_in(client, "trackmania", ADMIN)
    assert account.user.groups.count() == 2
    disconnect(client, account)
    assert not account.user.groups.exists()


@pytest.mark.parametrize("act", ["disconnect", "demotion"])
def test_an_account_protects_only_what_it_is_recorded_as_giving(
    gameauth, client, account, settings, act
):
    """Otherwise the group would outlast both accounts, as neither has it in its record."""
    Group.objects.create(name="Referees")
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {
        "club-admin:7": ["Organisers", "Referees"],
        "club-admin:8": ["Referees"],
    }
    second = gameauth.sign_in(client, "trackmania", Player("Second", clubs=[8]))
    if act == "disconnect":
        disconnect(client, second)
    else:
        gameauth.sign_in(client, "trackmania", PLAIN)
    assert account.user.groups.get().name == "Organisers"


def test_a_member_added_by_hand_is_safe(gameauth, client, settings, organisers):
    user = gameauth.sign_in(client, "elyby").user
    account = gameauth.sign_in(client, "trackmania", PLAIN)
    user.groups.add(organisers)
    settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:7"]
    gameauth.approve(Client(), "trackmania", PLAIN)
    daily()
    disconnect(client, account)
    assert user.groups.exists()


def test_the_daily_run_only_removes(gameauth, settings):
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"], "rank:bot": ["Bots"]}
    Group.objects.bulk_create([Group(name="Editors"), Group(name="Bots")])
    user = gameauth.sign_in(Client(), "contentdb", Player("Fern", rank="editor")).user
    daily()
    assert user.groups.exists()
    gameauth.imitation("contentdb").users["Fern"] = Player("Fern", rank="bot")
    assert daily()[1]
    assert not user.groups.exists()


def test_an_ended_grant_gives_nothing(gameauth, account):
    gameauth.revoke(account)
    daily()
    assert not account.user.groups.exists()


@pytest.mark.repeats_except(status=(503, 403))
@pytest.mark.parametrize("status", [503, 429, 403, None])
def test_an_outage_removes_nothing(gameauth, account, status):
    with gameauth.failing("trackmania", status):
        assert not daily()[1]
    assert account.user.groups.exists()


def test_nothing_happens_without_the_step(gameauth, client, account, settings):
    del settings.SOCIAL_AUTH_PIPELINE
    gameauth.revoke(account)
    daily()
    disconnect(client, account)
    assert account.user.groups.exists()


def test_a_renamed_django_group_stops_no_login(gameauth, client, caplog):
    Group.objects.update(name="Staff")
    gameauth.approve(client, "trackmania", ADMIN)
    assert signed_in(client)
    assert "'Organisers'" in caplog.text
    (message,) = checks.run_checks(tags=["gameauth"], databases=["default"])
    assert (message.id, "'Organisers'" in message.msg) == ("gameauth.W020", True)


def test_a_provider_without_a_map_asks_for_no_group(gameauth, client):
    with CaptureQueriesContext(connection) as queries:
        gameauth.sign_in(client, "elyby")
    assert not [query for query in queries if "auth_group" in query["sql"]]


@pytest.mark.parametrize("fate", ["ended", "freed", "sandbox in production"])
def test_an_account_that_is_out_of_use_gives_nothing(gameauth, client, account, fate):
    """Its record still lists the group, as when the map was not in use at the time."""
    second = gameauth.sign_in(client, "trackmania", Player("Second", clubs=[7]))
    marks = {"ended": {"refusal": "invalid_grant"}, "freed": {"freed_at": 1}}
    if fate in marks:
        Grant.objects.filter(pk=second.pk).update(**marks[fate])
    else:
        gameauth.__exit__()
    account.delete()
    assert not account.user.groups.exists()


def test_a_freed_name_loses_its_group(gameauth, settings):
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")
    account = gameauth.sign_in(Client(), "contentdb", Player("Fern", rank="editor"))
    account.forget_tokens()
    daily()
    assert account.user.groups.exists()
    gameauth.delete(account)
    daily()
    assert not account.user.groups.exists()


def test_a_resumed_login_does_not_restore_a_group_that_was_lost(gameauth, account, settings):
    settings.SOCIAL_AUTH_PIPELINE = [f"{steps.__name__}.pause", *steps.WITH_GROUPS]
    paused = Client()
    assert gameauth.approve(paused, "trackmania", ADMIN).text == "paused"
    gameauth.approve(Client(), "trackmania", Player("Fox", clubs=[]))
    assert not account.user.groups.exists()
    paused.get("/auth/complete/trackmania/")
    assert (signed_in(paused), account.user.groups.exists()) == (True, False)
    assert GameAccount.objects.get(pk=account.pk).export()["groups"] == []


@pytest.mark.parametrize("act", ["disconnect", "demotion"])
def test_a_group_that_has_left_the_map_is_the_sites_own(gameauth, client, account, settings, act):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:8": ["Referees"]}
    Group.objects.create(name="Referees")
    if act == "disconnect":
        disconnect(client, account)
    else:
        gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[]))
    assert account.user.groups.get().name == "Organisers"


def sync_before(step):
    return steps.pipeline_with("social_core.pipeline.user.sync_groups", before=step)


@pytest.mark.parametrize("paused", [False, True])
def test_groups_that_are_synced_before_the_link_is_made_leave_with_it(
    gameauth, client, settings, paused
):
    user = gameauth.sign_in(client, "elyby").user
    settings.SOCIAL_AUTH_PIPELINE = [f"{steps.__name__}.pause"] * paused + sync_before(
        "create_user"
    )
    gameauth.approve(client, "trackmania", ADMIN)
    client.get("/auth/complete/trackmania/")
    assert user.groups.exists()
    disconnect(client, user.social_auth.get(provider="trackmania"))
    assert not user.groups.exists()


def test_syncing_before_there_is_a_user_gives_nothing(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = sync_before("create_user")
    assert not gameauth.sign_in(client, "trackmania", ADMIN).user.groups.exists()


def forget_the_groups(**kwargs):
    return {"groups": None}


@pytest.mark.parametrize("moment", ["sync_groups", "user_details"])
def test_groups_that_a_step_makes_unknown_change_nothing(gameauth, account, settings, moment):
    pipeline = list(steps.WITH_GROUPS)
    names = [step.rpartition(".")[2] for step in pipeline]
    pipeline.insert(names.index(moment), f"{__name__}.forget_the_groups")
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    response = gameauth.approve(Client(), "trackmania", ADMIN)
    assert bool(messages_of(response)) == (moment == "sync_groups")
    assert account.user.groups.exists()


def test_an_account_from_before_the_map_may_be_giving_anything(gameauth, client, settings):
    mapping, settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"rank:member": ["Members"]}, {}
    user = gameauth.sign_in(client, "contentdb", "Fern").user
    user.groups.create(name="Members")
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = mapping
    gameauth.sign_in(client, "contentdb", Player("Moss", rank="bot"))
    assert user.groups.exists()


def test_a_record_outlasts_a_time_without_the_map(gameauth, settings):
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = mapping = {"rank:member": ["Members"]}
    Group.objects.create(name="Members")
    account = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.delete(account)
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {}
    assert "1 freed" in daily()[0]
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = mapping
    account.delete()
    assert not account.user.groups.exists()


@pytest.mark.parametrize("fault", ["two providers give one group", "a map that is no map"])
def test_a_wrong_map_refuses_the_login_and_takes_nothing(gameauth, account, settings, fault):
    if fault == "a map that is no map":
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": 7}
    else:
        settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Organisers"]}
    response = gameauth.approve(browser := Client(), "trackmania", ADMIN)
    assert ("not set up correctly" in messages_of(response)[0], signed_in(browser)) == (True, False)
    assert account.user.groups.exists()


def test_a_wrong_map_does_not_keep_a_group_that_was_lost(gameauth, account, settings):
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Organisers"]}
    gameauth.approve(browser := Client(), "trackmania", Player("Fox", clubs=[]))
    assert (signed_in(browser), account.user.groups.exists()) == (False, False)


def test_a_missing_django_group_does_not_keep_the_others_back(gameauth, client, settings):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers", "Missing"]}
    assert gameauth.sign_in(client, "trackmania", ADMIN).user.groups.get().name == "Organisers"


def test_a_user_model_without_groups_can_disconnect(account, monkeypatch):
    monkeypatch.setattr(User, "groups", None)
    assert account.delete()[0]


def test_a_link_that_was_loaded_before_it_gave_the_group_takes_it_along(gameauth, client):
    loaded = gameauth.sign_in(client, "trackmania", Player("Fox", clubs=[]))
    user = gameauth.sign_in(client, "trackmania", ADMIN).user
    loaded.delete()
    assert not user.groups.exists()


def test_a_shared_group_is_refused_also_while_another_account_is_unknown(
    gameauth, client, account, settings
):
    Grant.objects.update(groups=None)
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Organisers"]}
    assert "not set up correctly" in messages_of(gameauth.approve(client, "trackmania", PLAIN))[-1]


def test_a_new_link_whose_groups_are_unknown_records_none(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = [*sync_before("create_user"), f"{__name__}.forget_the_groups"]
    assert gameauth.sign_in(client, "trackmania", ADMIN).export()["groups"] == []


def test_a_strategys_own_error_is_not_blamed_on_a_missing_group(gameauth, monkeypatch, caplog):
    def refuse(*args, **kwargs):
        raise AuthConfigurationError(code="invalid_setting")

    monkeypatch.setattr(DjangoStrategy, "sync_user_groups", refuse)
    assert "not set up correctly" in messages_of(gameauth.approve(Client(), "trackmania", ADMIN))[0]
    assert "do not exist" not in caplog.text


def test_what_a_receiver_does_to_the_grant_when_a_group_goes_is_kept(gameauth, account):
    def receiver(action, **kwargs):
        GameAccount.objects.get(pk=account.pk).forget_tokens()

    gameauth.revoke(account)
    m2m_changed.connect(receiver, User.groups.through)
    daily()
    m2m_changed.disconnect(receiver, User.groups.through)
    assert GameAccount.objects.get(pk=account.pk).token_state == "none"


def test_at_a_login_only_the_sites_strategy_removes_a_group(gameauth, account, monkeypatch):
    monkeypatch.setattr(DjangoStrategy, "sync_user_groups", lambda *args, **kwargs: None)
    assert gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[])).user.groups.exists()


def test_a_club_that_has_left_the_map_protects_nothing(gameauth, client, account, settings):
    mapping = settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = mapping | {"club-admin:8": ["Organisers"]}
    gameauth.sign_in(client, "trackmania", Player("Second", clubs=[8]))
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = mapping
    disconnect(client, account)
    assert not account.user.groups.exists()


def test_a_renamed_django_group_outlasts_another_accounts_login(
    gameauth, client, account, settings
):
    Group.objects.update(name="Staff")
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Staff"]}
    gameauth.sign_in(client, "trackmania", PLAIN)
    assert account.user.groups.exists()


@pytest.mark.parametrize("model", [GameAccount, UserSocialAuth])
def test_a_link_that_was_loaded_in_part_can_be_deleted(account, model):
    heard = []
    account_disconnected.connect(receiver := lambda account, **kwargs: heard.append(account))
    model.objects.filter(pk=account.pk).only("provider").delete()
    account_disconnected.disconnect(receiver)
    assert [(gone.uid, gone.display_name) for gone in heard] == [(account.uid, "Fox")]
    assert not account.user.groups.exists()


def test_a_sites_strategy_may_take_names_and_numbers(gameauth, client, settings, monkeypatch):
    def sync(self, user, groups, *, backend, response, **kwargs):
        given.update(group_sync_targets(backend, groups, response)[0])

    given = set()
    monkeypatch.setattr(DjangoStrategy, "sync_user_groups", sync)
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers", 2]}
    gameauth.sign_in(client, "trackmania", ADMIN)
    assert given == {"Organisers", 2}


def test_a_sites_strategy_sees_allow_groups_as_it_is(gameauth, client, settings, monkeypatch):
    def sync(self, user, groups, *, backend, response, **kwargs):
        seen.append(backend.get_group_setting("ALLOW_GROUPS", response))

    seen = []
    monkeypatch.setattr(DjangoStrategy, "sync_user_groups", sync)
    settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:7"]
    gameauth.sign_in(client, "trackmania", ADMIN)
    assert seen == [["club-admin:7"]]


def test_a_demotion_takes_its_group_while_an_older_account_is_unrecorded(
    gameauth, client, account, settings
):
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP["club-admin:8"] = ["Referees"]
    account.user.groups.create(name="Referees")  # The older account may be giving this one.
    account.user.social_auth.create(provider="trackmania", uid="older", id_key="accountId")
    gameauth.sign_in(client, "trackmania", Player("Fox", clubs=[]))
    assert account.user.groups.get().name == "Referees"


def test_unless_a_third_account_is_recorded_as_giving_it(gameauth, client, account):
    gameauth.sign_in(client, "trackmania", Player("Second", clubs=[7]))
    account.user.social_auth.create(provider="trackmania", uid="older", id_key="accountId")
    gameauth.sign_in(client, "trackmania", Player("Fox", clubs=[]))
    assert account.user.groups.exists()


@pytest.fixture
def renamed(account, settings):
    Group.objects.update(name="Staff")
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Staff"]}


@pytest.mark.parametrize("act", ["disconnect", "login", "refused login", "daily run"])
def test_a_renamed_django_group_is_taken_away(gameauth, client, account, renamed, settings, act):
    account.user.social_auth.create(provider="trackmania", uid="older", id_key="accountId")
    if act == "disconnect":
        disconnect(client, account)
    elif act == "daily run":
        gameauth.revoke(account)
        daily()
    else:
        settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:7"] * (act != "login")
        gameauth.approve(Client(), "trackmania", Player("Fox", clubs=[]))
    assert not account.user.groups.exists()


def test_a_renamed_django_group_stays_while_another_account_gives_it(
    gameauth, client, account, renamed
):
    disconnect(client, gameauth.sign_in(client, "trackmania", Player("Second", clubs=[7])))
    daily()
    assert account.user.groups.exists()


def test_todays_map_does_not_stand_in_for_a_django_group_that_exists(client, account, settings):
    account.user.groups.create(name="Referees")
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers", "Referees"]}
    disconnect(client, account)
    assert account.user.groups.get().name == "Referees"


def test_a_link_that_has_moved_since_it_was_loaded_takes_the_new_users_group(
    gameauth, client, account
):
    link = UserSocialAuth.objects.get(pk=account.pk)
    link.user = User.objects.create_user("other")
    link.save()
    gameauth.sign_in(Client(), "trackmania", ADMIN)
    account.delete()
    assert not link.user.groups.exists()


def test_the_daily_run_leaves_a_player_who_reconnects_while_it_runs(gameauth, account, monkeypatch):
    Grant.objects.filter(pk=account.pk).update(refusal="invalid_grant")
    loaded = list(GameAccount.objects.all())
    monkeypatch.setattr(
        "django_gameauth.management._common.batch.in_batches", lambda accounts: loaded
    )
    gameauth.sign_in(Client(), "trackmania", ADMIN)
    assert (daily()[1], account.user.groups.exists()) == (True, True)


def test_a_record_is_kept_if_its_group_could_not_be_removed(gameauth, client, account):
    def receiver(action, **kwargs):
        raise AuthConfigurationError(code="invalid_setting")

    m2m_changed.connect(receiver, User.groups.through)
    gameauth.approve(Client(), "trackmania", Player("Fox", clubs=[]))
    m2m_changed.disconnect(receiver, User.groups.through)
    disconnect(client, account)
    assert not account.user.groups.exists()


def merge_into_main(user, **kwargs):
    main = User.objects.get(username="main")
    user.social_auth.update(user=main)
    return {"user": main}


def test_a_sites_step_may_give_the_link_to_another_user(gameauth, account, settings):
    main = User.objects.create_user("main")
    settings.SOCIAL_AUTH_PIPELINE = list(steps.WITH_GROUPS)
    settings.SOCIAL_AUTH_PIPELINE.insert(-2, f"{__name__}.merge_into_main")
    assert gameauth.sign_in(Client(), "trackmania", ADMIN).user == main
    assert main.groups.exists()


def test_a_move_that_could_not_be_saved_takes_nothing(account):
    owner, account.user_id = account.user_id, None
    with pytest.raises(IntegrityError), transaction.atomic():
        account.save()
    account.user_id = owner
    account.save()
    assert account.user.groups.exists()


def test_a_move_takes_the_group_although_a_receiver_saves_the_link_again(account, monkeypatch):
    def note_the_owner(instance, update_fields, **kwargs):
        if update_fields is None:
            instance.set_extra_data({"owner": instance.user_id})

    ours = list(post_save.receivers)
    monkeypatch.setattr(post_save, "receivers", [])
    monkeypatch.setattr(post_save, "sender_receivers_cache", {})
    post_save.connect(note_the_owner, GameAccount)
    post_save.receivers += ours  # A receiver in a site's models.py comes before ours.
    owner, account.user = account.user, User.objects.create_user("other")
    account.save()
    assert not owner.groups.exists()


@pytest.mark.parametrize("grant", ["alive", "ended long ago"])
def test_a_daily_run_with_nothing_to_take_locks_no_user(gameauth, account, grant):
    if grant != "alive":
        gameauth.revoke(account)
        daily()
    with CaptureQueriesContext(connection) as queries:
        assert daily()[1]
    assert not [query for query in queries if re.search(r"\bauth_user\b", query["sql"])]


class TestAnInactiveUser:
    def ban(self, account):
        User.objects.filter(pk=account.user.pk).update(is_active=False)

    @pytest.mark.parametrize("plan", [None, "INACTIVE_USER_URL", "ACTIVE_USERS_FILTER"])
    def test_a_banned_player_does_not_get_it_back(self, gameauth, account, settings, plan):
        account.user.groups.clear()
        if plan == "ACTIVE_USERS_FILTER":
            settings.SOCIAL_AUTH_ACTIVE_USERS_FILTER = {"last_name": "In good standing"}
        else:
            settings.SOCIAL_AUTH_INACTIVE_USER_URL = plan and "/banned/"
            self.ban(account)
        gameauth.approve(browser := Client(), "trackmania", ADMIN)
        assert (signed_in(browser), account.user.groups.exists()) == (False, False)

    @pytest.mark.parametrize(("clubs", "kept"), [([7], True), ([], False)])
    def test_the_refused_login_takes_only_what_was_lost(self, gameauth, account, clubs, kept):
        self.ban(account)
        gameauth.approve(Client(), "trackmania", Player("Fox", clubs=clubs))
        assert account.user.groups.exists() is kept

    def test_it_leaves_a_member_who_was_added_by_hand(self, gameauth, organisers):
        self.ban(account := gameauth.sign_in(Client(), "trackmania", PLAIN))
        account.user.groups.add(organisers)
        gameauth.approve(Client(), "trackmania", PLAIN)
        assert account.user.groups.exists()

    @pytest.mark.parametrize("name", ["INACTIVE_USER_LOGIN", "ALLOW_INACTIVE_USERS_LOGIN"])
    def test_a_site_that_signs_them_in_gives_it(self, gameauth, account, settings, name):
        setattr(settings, f"SOCIAL_AUTH_{name}", True)
        account.user.groups.clear()
        self.ban(account)
        gameauth.approve(Client(), "trackmania", ADMIN)
        assert account.user.groups.exists()

    def test_a_later_step_makes_them_active_again(self, gameauth, account, settings):
        settings.SOCIAL_AUTH_PIPELINE = [*steps.WITH_GROUPS, f"{__name__}.welcome_back"]
        account.user.groups.clear()
        self.ban(account)
        assert gameauth.sign_in(Client(), "trackmania", ADMIN).user.groups.exists()

    def test_a_new_user_who_awaits_approval_gets_it(self, gameauth, client, settings, organisers):
        pipeline = list(steps.WITH_GROUPS)
        pipeline.insert(-2, f"{__name__}.await_approval")
        settings.SOCIAL_AUTH_PIPELINE = pipeline
        for _ in range(2):
            gameauth.approve(client, "trackmania", ADMIN)
            assert (signed_in(client), organisers.user_set.count()) == (False, 1)


def await_approval(user, **kwargs):
    user.is_active = False
    user.save()


def welcome_back(user, **kwargs):
    user.is_active = True
    user.save()


@pytest.mark.parametrize("fate", ["moved", "disconnected"])
def test_a_link_that_leaves_its_user_during_a_login_signs_nobody_in(
    gameauth, account, settings, fate
):
    def leave():
        if fate == "disconnected":
            return account.delete()
        account.user = User.objects.create_user("other")
        return account.save()

    owner, browser = account.user, Client()
    *earlier, sync_groups, last = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_PIPELINE = [*earlier, f"{steps.__name__}.interleave", sync_groups, last]
    steps.meanwhile.append(leave)
    assert "Please try again" in messages_of(gameauth.approve(browser, "trackmania", ADMIN))[0]
    # Under ATOMIC_REQUESTS, this test's change is rolled back along with the login.
    has_the_link = owner.social_auth.filter(provider="trackmania").exists()
    assert (signed_in(browser), owner.groups.exists()) == (False, has_the_link)
