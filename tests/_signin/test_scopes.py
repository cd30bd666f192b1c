"""Scopes that only some players grant: the buttons, and what they ask for."""

import pytest
from django.contrib.auth.models import AnonymousUser, Group, User
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.template import engines
from django.test import Client, RequestFactory
from django.test.utils import CaptureQueriesContext
from social_core.exceptions import AuthConfigurationError, AuthCredentialError

from django_gameauth._http import transport
from django_gameauth.backends.toornament import ToornamentOAuth2
from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player

from ..support import steps
from ..support.pages import Forms, approve, press
from ..support.scripted import begin, complete, messages_of, query_of
from ..support.sheets import PAIR

pytestmark = pytest.mark.repeats_except(either_transactions="autocommit")

VIEW, RESULT, INFO = "organizer:view", "organizer:result", "user:info"
ACCOUNTS = "/accounts/connections/"


@pytest.fixture(autouse=True)
def _optional_scopes(db, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = [VIEW, RESULT]


@pytest.fixture
def account(gameauth, client):
    return gameauth.sign_in(client, "toornament", "Zoë")


def render(user, arguments, tag="authorize"):
    request = RequestFactory().get("/cups/?page=2")
    request.user = user
    source = f"{{% load gameauth %}}{{% gameauth_{tag}_button {arguments} %}}"
    return engines["django"].from_string(source).render({}, request)


def button(user, scope=VIEW):
    (form,) = Forms(render(user, f"'toornament' scope={scope!r}")).found
    return form


def send(client, form, **changes):
    return client.post(form["action"], form["fields"] | changes)


def asked(redirect):
    return query_of(redirect["Location"])["scope"].split()


def scopes():
    return GameAccount.objects.get().scopes


class TestTheButton:
    def test_it_connects_a_user_who_has_no_account(self, gameauth, client, admin_user):
        client.force_login(admin_user)
        form = button(admin_user, f"{VIEW}, {RESULT}")
        assert form["text"] == "Connect Toornament to admin"
        back = approve(gameauth, client, "toornament", send(client, form), "Zoë")
        assert (back["Location"], scopes()) == ("/cups/?page=2", [INFO, VIEW, RESULT])
        assert GameAccount.objects.get().user == admin_user

    def test_it_reconnects_the_oldest_account_and_keeps_its_scopes(self, gameauth, client, account):
        gameauth.authorize(client, "toornament", scope=RESULT)
        gameauth.sign_in(client, "toornament", "Second")
        form = button(account.user)
        assert form["text"] == "Allow more access to Toornament as Zoë"
        assert asked(send(client, form)) == [INFO, VIEW, RESULT]
        back = approve(gameauth, client, "toornament", send(client, form), "Second")
        assert "the account to reconnect is Zoë" in messages_of(back)[-1]
        # It is her own account, so its token is kept.
        assert VIEW in GameAccount.objects.latest("pk").scopes
        assert "Nothing was changed" not in messages_of(back)[-1]

    def test_any_account_that_has_the_scopes_hides_it(self, gameauth, client, account):
        gameauth.sign_in(client, "toornament", "Second")
        Grant.objects.exclude(pk=account.pk).update(scopes=[INFO, VIEW])
        assert render(account.user, f"'toornament' scope='{VIEW}'") == ""
        assert asked(send(client, button(account.user, f"{VIEW} {RESULT}"))) == [INFO, VIEW, RESULT]
        assert asked(send(client, button(account.user, RESULT))) == [INFO, RESULT]

    def test_a_visitor_sees_nothing(self):
        assert render(AnonymousUser(), f"'toornament' scope='{VIEW}'") == ""

    @pytest.mark.parametrize("name", ["toornament", "minecraft", "steam"])
    def test_without_stored_tokens_it_renders_nothing(self, admin_user, settings, offer, name):
        offer(name)
        settings.SOCIAL_AUTH_TOORNAMENT_TOKEN_STORAGE = "none"
        assert render(admin_user, repr(name)) == ""

    def test_without_a_scope_it_is_a_reconnect_button(self, gameauth, client, account):
        gameauth.authorize(client, "toornament", scope=VIEW)
        assert render(account.user, "'toornament'") == ""
        Grant.objects.update(refusal="token_revoked")
        form = button(account.user, "")
        assert form["text"] == "Reconnect Toornament as Zoë"
        assert asked(send(client, form)) == [INFO, VIEW]

    def test_unknown_scopes_are_asked_for(self, account):
        Grant.objects.update(scopes=None)
        assert (scopes(), render(account.user, "'toornament'")) == ([], "")
        assert button(account.user)

    def test_a_freed_link_is_not_reconnected(self, gameauth, client):
        user = gameauth.sign_in(client, "contentdb").user
        Grant.objects.update(freed_at=1)
        assert "Connect ContentDB" in render(user, "'contentdb'")

    def test_next_and_further_fields(self, account):
        (form,) = Forms(render(account.user, f"'toornament' scope='{VIEW}' next='/a/' b=1")).found
        assert (form["fields"]["next"], form["fields"]["b"]) == ("/a/", "1")

    def test_a_name_stays_text(self, gameauth, client):
        user = gameauth.sign_in(client, "toornament", "<b>Rex</b>").user
        assert button(user)["text"].endswith("as <b>Rex</b>")

    @pytest.mark.parametrize("name", ["toornament", "steam"])
    def test_a_scope_that_no_setting_has_raises(self, offer, name):
        offer(name)
        with pytest.raises(ImproperlyConfigured, match=f"AUTH_{name.upper()}_OPTIONAL_SCOPE"):
            render(AnonymousUser(), f"'{name}' scope='{VIEW} organizer:delete'")

    def test_a_provider_that_is_not_enabled_raises(self, admin_user):
        with pytest.raises(ImproperlyConfigured, match="AUTHENTICATION_BACKENDS"):
            render(admin_user, "'osu'")

    def test_it_may_name_a_scope_that_everyone_is_asked_for(self, account):
        assert render(account.user, f"'toornament' scope='{INFO}'") == ""


class TestWhatIsAskedFor:
    def test_a_scope_that_is_posted_by_hand_is_left_out(self, client, account):
        redirect = send(client, button(account.user), gameauth_scope=f"organizer:delete {RESULT}")
        assert asked(redirect) == [INFO, RESULT]

    @pytest.mark.parametrize("intent", ["login", "connect_another", ""])
    def test_other_buttons_add_none(self, gameauth, client, account, intent):
        form = button(account.user)
        gameauth.authorize(client, "toornament", scope=RESULT)
        assert asked(send(client, form, gameauth_intent=intent)) == [INFO]

    def test_connect_adds_none(self, client, admin_user):
        client.force_login(admin_user)
        (form,) = Forms(render(admin_user, f"'toornament' scope='{VIEW}'", "connect")).found
        assert asked(send(client, form)) == [INFO]

    def test_reconnect_asks_for_those_that_are_granted_and_still_optional(
        self, gameauth, client, account, settings
    ):
        gameauth.authorize(client, "toornament", scope=[VIEW, RESULT])
        Grant.objects.update(refusal="token_revoked")
        settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = f"{RESULT}, organizer:admin"
        assert asked(press(client, client.get(ACCOUNTS), "Reconnect")) == [INFO, RESULT]

    def test_another_users_scopes_are_not_given_away(self, gameauth, client, account):
        gameauth.authorize(client, "toornament", scope=RESULT)
        other = gameauth.sign_in(browser := Client(), "toornament", "Other")
        redirect = send(browser, button(other.user), gameauth_account=account.pk)
        assert asked(redirect) == [INFO, VIEW]

    def test_only_the_providers_own_setting_counts(self, client, admin_user, settings):
        settings.SOCIAL_AUTH_OPTIONAL_SCOPE = settings.OPTIONAL_SCOPE = ["email"]
        client.force_login(admin_user)
        query = begin(client, "maniaplanet", gameauth_intent="connect", gameauth_scope="email")
        assert query["scope"] == "basic"

    def test_each_tab_records_its_own_scopes(self, gameauth, client, account):
        first = send(client, button(account.user, VIEW))
        send(client, button(account.user, RESULT))
        approve(gameauth, client, "toornament", first, "Zoë")
        assert scopes() == [INFO, VIEW]

    def test_a_lost_code_is_replaced_by_one_with_the_same_scopes(self, scripted, client):
        def lose(call):
            raise transport.StaleConnection

        provider = scripted("toornament")
        query = query_of(send(client, button(provider.account(client).user))["Location"])
        provider.token(lose)
        assert asked(complete(client, "toornament", query)) == [INFO, VIEW]

    def test_a_provider_with_another_name_for_the_parameter(self, scripted, client, monkeypatch):
        monkeypatch.setattr(ToornamentOAuth2, "SCOPE_PARAMETER_NAME", "rights")
        provider = scripted("toornament")
        provider.token(PAIR)
        query = query_of(send(client, button(provider.account(client).user))["Location"])
        complete(client, "toornament", query)
        assert (query["rights"], scopes()) == (f"{INFO} {VIEW}", [INFO, VIEW])

    def test_a_site_without_the_setting_makes_no_query_for_it(self, gameauth, client, settings):
        user = gameauth.sign_in(client, "elyby").user
        with CaptureQueriesContext(connection) as queries:
            begin(client, "elyby", gameauth_intent="reconnect", gameauth_user=user.pk)
        assert "gameauth_grant" not in str(queries.captured_queries)


class TestCalls:
    def test_a_call_needs_the_players_grant(self, gameauth, client, account):
        with pytest.raises(AuthCredentialError, match="has to reconnect"):
            account.api.tournaments()
        assert not account.needs_reconnect
        assert next(gameauth.authorize(client, "toornament", scope=VIEW).api.tournaments())

    def test_a_scope_in_neither_setting_is_the_sites_mistake(self, account):
        with pytest.raises(AuthConfigurationError, match="TOORNAMENT_OPTIONAL_SCOPE"):
            account.api.participants()

    def test_only_a_working_grant_has_scopes(self, gameauth, client, account):
        account = gameauth.authorize(client, "toornament", scope=VIEW)
        gameauth.expire_token(account)
        assert account.scopes == [INFO, VIEW]
        gameauth.revoke(account)
        with pytest.raises(AuthCredentialError):
            account.get_access_token()
        assert account.scopes == []


class TestAScopeThatTheSiteHasAdded:
    def test_the_accounts_page_offers_reconnect(self, gameauth, client, account, settings):
        assert "Reconnect" not in client.get(ACCOUNTS).text
        settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = ["organizer:admin"]
        page = client.get(ACCOUNTS)
        assert ("more access" in page.text, "has ended" in page.text) == (True, False)
        assert not GameAccount.objects.get().needs_reconnect
        assert button(account.user, "")
        approve(gameauth, client, "toornament", press(client, page, "Reconnect"), "Zoë")
        assert scopes() == [INFO, "organizer:admin"]
        assert "Reconnect" not in client.get(ACCOUNTS).text

    @pytest.mark.parametrize(
        "grant", [{"scopes": None}, {"freed_at": 1}, {"scopes": ["organizer:admin"]}]
    )
    def test_it_does_not_where_that_would_not_help(self, client, account, settings, grant):
        settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = ["organizer:admin"]
        Grant.objects.update(**grant)
        assert "Reconnect" not in client.get(ACCOUNTS).text

    def test_the_scopes_may_depend_on_the_request(self, client, account, monkeypatch):
        def get_scope(backend):
            return backend.strategy.request.GET.getlist("scope")

        monkeypatch.setattr(ToornamentOAuth2, "get_scope", get_scope)
        assert "Reconnect" in client.get(f"{ACCOUNTS}?scope=organizer:admin").text

    def test_it_does_not_without_stored_tokens(self, gameauth, client, settings):
        settings.GAMEAUTH_TOKEN_STORAGE = "none"
        gameauth.sign_in(client, "toornament")
        settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = ["organizer:admin"]
        assert "Reconnect" not in client.get(ACCOUNTS).text

    @pytest.mark.parametrize("refresh_token", ["given", None])
    def test_microsoft_need_not_list_offline_access(
        self, scripted, client, settings, refresh_token
    ):
        settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = "encrypted"
        settings.SOCIAL_AUTH_MINECRAFT_SCOPE = ["offline_access"]
        provider = scripted("minecraft")
        provider.token(PAIR | {"scope": "XboxLive.signin", "refresh_token": refresh_token})
        provider.login(client)
        assert ("Reconnect" in client.get(ACCOUNTS).text) == (not refresh_token)


def test_groups_and_addresses_need_their_scope_for_everyone(settings, monkeypatch):
    monkeypatch.setattr(User._meta.get_field("email"), "blank", False)
    settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[1::2]
    del settings.SOCIAL_AUTH_MANIAPLANET_KEY, settings.SOCIAL_AUTH_CONTENTDB_KEY
    del settings.SOCIAL_AUTH_TOORNAMENT_KEY
    settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:7"]
    settings.SOCIAL_AUTH_TRACKMANIA_OPTIONAL_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_ELYBY_OPTIONAL_SCOPE = ["account_email"]
    hints = " ".join(message.hint for message in checks.run_checks(tags=["gameauth"]))
    assert "Add 'clubs' to SOCIAL_AUTH_TRACKMANIA_SCOPE" in hints
    assert "Add 'account_email' to SOCIAL_AUTH_ELYBY_SCOPE" in hints


class TestTheTestHelper:
    def test_it_comes_back_as_the_same_player(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        settings.SOCIAL_AUTH_TRACKMANIA_OPTIONAL_SCOPE = ["read_favorite"]
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:7": ["Organisers"]}
        Group.objects.create(name="Organisers")
        before = gameauth.sign_in(client, "trackmania", Player("Fox", clubs=[7]))
        after = gameauth.authorize(client, "trackmania", scope="read_favorite")
        assert (after, after.scopes) == (before, ["clubs", "read_favorite"])
        assert after.user.groups.exists()

    def test_an_account_from_a_fixture(self, gameauth, client, admin_user):
        link = admin_user.social_auth.create(provider="toornament", uid="7", id_key="id")
        client.force_login(admin_user)
        assert gameauth.authorize(client, "toornament", scope=VIEW).pk == link.pk

    def test_it_connects_and_may_be_called_twice(self, gameauth, admin_client):
        first, second = (gameauth.authorize(admin_client, "toornament", scope=VIEW) for _ in "12")
        assert (first.display_name, first.scopes, second) == ("Pixel Fox", [INFO, VIEW], first)

    @pytest.mark.parametrize("step", ["refuse", steps.CONSENT])
    def test_it_fails_the_test_unless_the_pipeline_ends(
        self, gameauth, client, account, settings, step
    ):
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="user_details")
        with pytest.raises(AssertionError, match="was refused or has paused"):
            gameauth.authorize(client, "toornament", scope=VIEW)

    def test_it_fails_the_test_with_a_reason(self, gameauth, client, account):
        with pytest.raises(AssertionError, match="Nobody is signed in"):
            gameauth.authorize(Client(), "toornament", scope=VIEW)
        with pytest.raises(AssertionError, match="the callback answered 302"):
            gameauth.authorize(client, "toornament", "Someone else", scope=VIEW)
        gameauth.authorize(client, "toornament", "Zoë", scope=VIEW)
        with pytest.raises(AssertionError, match="there is no button"):
            gameauth.authorize(client, "toornament", "Someone else", scope=VIEW)


@pytest.mark.usefixtures("either_transactions")
class TestComingBackAsAnotherUsersAccount:
    @pytest.fixture
    def come_back(self, gameauth, client, account, admin_user):
        client.force_login(admin_user)
        pressed = send(client, button(admin_user))
        return lambda: approve(gameauth, client, "toornament", pressed, "Zoë")

    def test_a_refusal_gives_it_no_scope(self, come_back):
        assert "already connected to another account" in messages_of(come_back())[-1]
        assert scopes() == [INFO]

    @pytest.mark.parametrize(
        ("answer", "granted"), [({"gameauth_cancel": 1}, [INFO]), ({}, [INFO, VIEW])]
    )
    def test_it_gets_the_scope_only_once_it_has_moved(
        self, client, come_back, settings, answer, granted
    ):
        settings.GAMEAUTH_MOVE_ACCOUNTS = True
        press(client, come_back(), "Move it here", **answer)
        assert scopes() == granted

    def test_the_token_is_kept_if_it_adds_no_scope(self, gameauth, account, come_back):
        Grant.objects.update(scopes=[INFO, VIEW], refusal="token_revoked")
        come_back()
        assert scopes() == [INFO, VIEW]

    def test_the_token_is_kept_where_the_earlier_one_may_have_ended(self, come_back, monkeypatch):
        monkeypatch.setattr(ToornamentOAuth2, "LOGIN_MAY_END_EARLIER_TOKENS", True)
        come_back()
        assert scopes() == [INFO, VIEW]

    @pytest.mark.parametrize("by_argument", [False, True])
    def test_a_login_keeps_what_everyone_is_asked_for(
        self, gameauth, account, settings, by_argument
    ):
        if by_argument:
            settings.SOCIAL_AUTH_TOORNAMENT_OPTIONAL_SCOPE = []
            settings.SOCIAL_AUTH_TOORNAMENT_AUTH_EXTRA_ARGUMENTS = {"scope": f"{INFO} {VIEW}"}
        else:
            settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = [VIEW]
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("refuse", before="get_username")
        gameauth.approve(Client(), "toornament", "Zoë")
        assert scopes() == [INFO, VIEW]


def test_a_provider_that_is_turned_off_lacks_no_scope(client, account, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = [VIEW]
    settings.AUTHENTICATION_BACKENDS = [
        path for path in settings.AUTHENTICATION_BACKENDS if "toornament" not in path
    ]
    client.force_login(account.user)
    page = client.get(ACCOUNTS).text
    assert ("no longer offers Toornament" in page, "Reconnect" in page) == (True, False)
