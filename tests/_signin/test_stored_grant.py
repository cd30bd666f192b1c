"""A later login must neither break an organiser's grant, nor leave a dead one in its place."""

import pytest
import requests
from django.contrib.auth.models import Group, User
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from django_gameauth._grants import rows
from django_gameauth.models import GameAccount, Grant
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import press
from ..support.scripted import signed_in

pytestmark = [
    pytest.mark.usefixtures("either_transactions"),
    pytest.mark.repeats_except(either_transactions="autocommit"),
]

VIEW, INFO = "organizer:view", "user:info"
WHO, TOKEN = "/account/v2/me/info", "/oauth/v2/token"
ENDINGS = ("succeeds", "waits", "is refused")


def record():
    return rows.get_record(GameAccount.objects.get())


class Traffic:
    """Notes, and can answer, the calls that use one of the stored tokens."""

    def __init__(self, imitation):
        self.calls, self.answer, self._tokens = [], None, record().token_pair
        self._handle, imitation.handle = imitation.handle, self.handle

    def handle(self, call):
        if (call.bearer or call.form.get("refresh_token", "")) not in self._tokens:
            return self._handle(call)
        self.calls.append(call.path)
        answer = self.answer(call) if callable(self.answer) else self.answer
        if isinstance(answer, Exception):
            raise answer
        return answer or self._handle(call)


@pytest.fixture
def organiser(gameauth, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = [VIEW]
    gameauth.sign_in(browser := Client(), "toornament", Player("Zoë", uid="7"))
    return gameauth.authorize(browser, "toornament", scope=VIEW)


@pytest.fixture
def traffic(gameauth, organiser):
    return Traffic(gameauth.imitation("toornament"))


@pytest.fixture
def sign_in_again(gameauth, settings):
    def sign_in_again(ending="succeeds"):
        step = {"waits": steps.CONSENT, "is refused": "refuse"}.get(ending, "interleave")
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="get_username")
        response = gameauth.approve(browser := Client(), "toornament", Player("Renamed", uid="7"))
        assert signed_in(browser) == (ending == "succeeds")
        return browser, response

    return sign_in_again


def lists_her_cups():
    return bool(next(GameAccount.objects.get().api.tournaments()))


def has_the_new_token():
    account = GameAccount.objects.get()
    return account.scopes == [INFO] and account.api.get(WHO)["name"] == "Renamed"


@pytest.mark.repeats_except(either_transactions="atomic")
@pytest.mark.parametrize("ending", ENDINGS)
class TestHoweverTheLoginEnds:
    def test_a_working_grant_stays_as_it_is(self, traffic, sign_in_again, later, ending):
        before = record()
        later(3000)
        sign_in_again(ending)
        account = GameAccount.objects.get()
        assert (record().tokens(), traffic.calls) == (before.tokens(), [WHO])
        assert account.extra_data["auth_time"] == before.issued_at
        assert account.display_name == "Renamed"
        assert record().granted_at >= before.granted_at + 3000
        assert lists_her_cups()

    @pytest.mark.repeats_except(ending="succeeds")
    def test_an_expired_token_is_refreshed(self, traffic, sign_in_again, later, ending):
        later(90001)
        sign_in_again(ending)
        assert (traffic.calls, record().state) == ([TOKEN], "valid")
        assert lists_her_cups()

    @pytest.mark.repeats_except(ending="succeeds")
    @pytest.mark.parametrize("seconds", [0, 90001], ids=["valid", "expired"])
    def test_a_withdrawn_grant_is_replaced(
        self, gameauth, organiser, sign_in_again, later, ending, seconds
    ):
        gameauth.revoke(organiser)
        later(seconds)
        sign_in_again(ending)
        assert has_the_new_token()

    def test_a_grant_that_fails_without_being_ended_is_replaced(
        self, traffic, sign_in_again, ending
    ):
        traffic.answer = Reply.json({"errors": []}, 403)
        sign_in_again(ending)
        assert (traffic.calls, has_the_new_token()) == ([WHO], True)


@pytest.mark.repeats_except(seconds=0)
@pytest.mark.parametrize("seconds", [0, 90001], ids=["valid", "expired"])
@pytest.mark.parametrize(
    ("answer", "stays"),
    [
        (requests.Timeout(), True),
        (requests.ConnectionError(), True),
        (requests.exceptions.SSLError(), True),
        (Reply.html("Slow down", 429), True),
        (Reply.html("Out of order", 502), True),
        (Reply.html("Not found", 404), False),
        (Reply.html("Unauthorized", 401), False),
        (Reply.html("Welcome", 200), False),
        (Reply.json({"error": "invalid_client"}, 401), False),
        (Reply.json({"id": "8", "name": "Someone else"}), False),
    ],
    ids=lambda value: str(getattr(value, "status", type(value).__name__)),
)
def test_only_an_outage_leaves_it_in_place(traffic, sign_in_again, later, seconds, answer, stays):
    later(seconds)
    traffic.answer = answer
    sign_in_again()
    traffic.answer = None
    assert lists_her_cups() if stays else has_the_new_token()


def test_a_refresh_is_proof_enough(gameauth, organiser, sign_in_again, later):
    imitation, paths = gameauth.imitation("toornament"), []
    handle = imitation.handle
    imitation.handle = lambda call: paths.append(call.path) or handle(call)
    later(90001)
    sign_in_again()
    assert paths == [TOKEN, WHO, TOKEN]  # The first two are the login's own.


def test_a_token_that_is_refused_is_refreshed(gameauth, traffic, sign_in_again):
    gameauth.imitation("toornament").expire("7")
    sign_in_again()
    assert traffic.calls == [WHO, TOKEN]
    assert lists_her_cups()


def test_a_refresh_that_a_task_has_rolled_back_is_recovered(organiser, sign_in_again):
    with transaction.atomic():
        organiser.refresh_token()
        transaction.set_rollback(True)
    sign_in_again()
    assert lists_her_cups()


def test_a_login_that_has_waited_does_not_ask_again(traffic, sign_in_again):
    browser, page = sign_in_again("waits")
    press(browser, page, "I agree")
    assert (signed_in(browser), traffic.calls) == (True, [WHO])
    assert lists_her_cups()


@pytest.mark.parametrize(
    "grant", [{"client_id": "another-app"}, {"refusal": "token_revoked"}, {"sealed": "no key"}]
)
def test_a_grant_that_is_of_no_use_is_replaced_unasked(traffic, sign_in_again, grant):
    Grant.objects.update(**grant)
    sign_in_again()
    assert (traffic.calls, has_the_new_token()) == ([], True)


def test_a_grant_whose_app_was_not_recorded_stays(organiser, sign_in_again):
    Grant.objects.update(client_id="")
    sign_in_again()
    assert lists_her_cups()


@pytest.mark.parametrize("optional", [[], ["organizer:result"]])
def test_a_scope_that_is_no_longer_optional_goes(traffic, sign_in_again, settings, optional):
    settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = optional
    sign_in_again()
    assert (traffic.calls, has_the_new_token()) == ([], True)


def test_a_token_with_the_same_scopes_is_stored_unasked(traffic, sign_in_again, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = [VIEW]
    before = record()
    sign_in_again()
    assert (traffic.calls, record().token_pair != before.token_pair) == ([], True)


def test_a_grant_that_is_stored_while_we_ask_is_not_the_one_that_failed(
    gameauth, organiser, traffic, sign_in_again
):
    def authorize_in_another_tab(call):
        organiser.forget_tokens()
        (tab := Client()).force_login(organiser.user)
        gameauth.authorize(tab, "toornament", scope=VIEW)
        return Reply.html("Not found", 404)

    traffic.answer = authorize_in_another_tab
    sign_in_again()
    assert lists_her_cups()


def test_a_grant_that_is_revoked_while_we_ask_makes_room(organiser, traffic, sign_in_again):
    traffic.answer = lambda call: organiser.forget_tokens()
    sign_in_again()
    assert has_the_new_token()


def test_plain_storage_keeps_the_copy_of_the_stored_token(organiser, sign_in_again, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = "plain"
    token = organiser.get_access_token()
    sign_in_again()
    assert GameAccount.objects.get().extra_data["access_token"] == token


def test_other_players_cost_no_query_and_no_call(gameauth, settings):
    def cost():
        traffic = Traffic(gameauth.imitation("toornament"))
        with CaptureQueriesContext(connection) as queries:
            gameauth.approve(Client(), "toornament")
        return len(queries), traffic.calls

    gameauth.sign_in(Client(), "toornament")
    statements, calls = cost()
    settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = [VIEW]
    assert (cost(), calls) == ((statements, []), [])


class TestWithGroups:
    @pytest.fixture
    def account(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_TRACKMANIA_OPTIONAL_SCOPE = ["read_favorite"]
        gameauth.sign_in(client, "trackmania", "Fox")
        Group.objects.create(name="Organisers")
        return gameauth.authorize(client, "trackmania", scope="read_favorite")

    @pytest.fixture
    def with_groups(self, account, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:1001": ["Organisers"]}

    def test_the_only_token_with_their_scope_is_stored(self, gameauth, with_groups):
        assert gameauth.sign_in(Client(), "trackmania", "Fox").scopes == ["clubs"]

    def test_a_grant_that_stays_loses_a_group_as_usual(self, gameauth, client, with_groups):
        assert gameauth.authorize(client, "trackmania").user.groups.exists()
        account = gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[]))
        assert (account.scopes, account.user.groups.exists()) == (["clubs", "read_favorite"], False)

    def test_it_stays_if_the_call_for_groups_fails(self, gameauth, client, with_groups):
        gameauth.authorize(client, "trackmania")
        gameauth.imitation("trackmania").clubs = lambda call: Reply.html("Out of order", 503)
        gameauth.approve(browser := Client(), "trackmania", "Fox")
        assert (signed_in(browser), record().scopes) == (False, ["clubs", "read_favorite"])


@pytest.mark.repeats_except(name=("elyby", "discord"))
@pytest.mark.parametrize(
    ("name", "scope", "stays"),
    [
        ("maniaplanet", "dedicated", True),
        ("elyby", "change_skin", True),
        ("osu", "friends.read", True),
        ("minecraft", "offline_access", False),  # The new token takes over the refresh token.
        ("discord", "guilds", False),
        ("contentdb", "public", False),
    ],
)
def test_each_provider(gameauth, client, settings, all_providers, name, scope, stays):
    setattr(settings, f"SOCIAL_AUTH_{name.upper()}_OPTIONAL_SCOPE", scope)
    client.force_login(User.objects.create_user("member"))
    before = gameauth.authorize(client, name, scope=scope).get_access_token()
    traffic = Traffic(gameauth.imitation(name))
    if name == "discord":
        traffic.answer = Reply.html("Out of order", 503)
    account = gameauth.sign_in(Client(), name)
    assert (account.get_access_token() == before) == stays
    assert len(traffic.calls) == (stays or name == "contentdb")  # It asks about a rename.
