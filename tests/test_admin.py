import pytest
from django.contrib import admin
from django.contrib.admin import site
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from social_core.exceptions import AuthCredentialError
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount, Grant

from .support.admin import delete_in_the_inline
from .support.pages import approve, press

LIST = "/admin/django_gameauth/gameaccount/"


@pytest.fixture
def accounts(gameauth, settings):
    settings.SOCIAL_AUTH_TOORNAMENT_TOKEN_STORAGE = "plain"
    players = {
        "trackmania": "Valid",
        "toornament": "Zoë <b>",
        "elyby": "Dead",
        "maniaplanet": "Forgotten",
    }
    accounts = {
        provider: gameauth.sign_in(Client(), provider, name) for provider, name in players.items()
    }
    gameauth.revoke(accounts["elyby"])
    with pytest.raises(AuthCredentialError):
        accounts["elyby"].sync_profile()
    accounts["maniaplanet"].forget_tokens()
    UserSocialAuth.objects.create(user=accounts["elyby"].user, provider="contentdb", uid="bare")
    return accounts


def staff(*permissions):
    user, client = User.objects.create_user(f"staff{len(permissions)}", is_staff=True), Client()
    user.user_permissions.set(
        Permission.objects.filter(codename__in=[f"{verb}_gameaccount" for verb in permissions])
    )
    client.force_login(user)
    return client


def listed(client, **query):
    return {account.provider for account in client.get(LIST, query).context["cl"].result_list}


def act(client, action, accounts):
    return client.post(
        LIST,
        {"action": action, "_selected_action": [account.pk for account in accounts]},
        follow=True,
    )


def test_filters_and_search(accounts, admin_client):
    assert listed(admin_client, provider="elyby") == {"elyby"}
    assert listed(admin_client, tokens="stored") == {"trackmania", "toornament"}
    assert listed(admin_client, tokens="refused") == {"elyby"}
    assert listed(admin_client, tokens="none") == {"maniaplanet", "contentdb"}
    for words in ("zoë", accounts["toornament"].uid, "Zoe_b"):
        assert listed(admin_client, q=words) == {"toornament"}


def test_no_token_is_shown_or_can_be_guessed(accounts, admin_client):
    pages = [
        LIST,
        *(
            f"{LIST}{account.pk}/{page}/"
            for account in accounts.values()
            for page in ("change", "delete")
        ),
    ]
    text = "".join(admin_client.get(page).text for page in pages)
    for shown in ("Zoë &lt;b&gt;", "Needs reconnecting", "None stored"):
        assert shown in text
    token = accounts["toornament"].get_access_token()
    assert token not in text
    assert accounts["trackmania"].gameauth_grant.sealed not in text
    assert "extra_data" not in text
    assert listed(admin_client, q=token) == set()
    for path in ("extra_data", "user__social_auth__extra_data"):
        assert (
            admin_client.get(LIST, {f"{path}__access_token__startswith": token[0]}).status_code
            == 400
        )


@pytest.mark.repeats
def test_queries_do_not_grow_with_rows(accounts, gameauth, admin_client):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            admin_client.get(LIST)
        return len(captured)

    few = queries()
    for number in range(10):
        gameauth.sign_in(Client(), "trackmania", f"Player{number}")
    assert queries() == few


def test_actions(accounts):
    client = staff("view", "change")
    page = act(client, "sync_profiles", accounts.values()).text
    assert "Profile synced: 2" in page
    assert "Failed: 2." in page
    act(client, "forget_tokens", accounts.values())
    assert [account.token_state for account in GameAccount.objects.all()] == ["none"] * 5
    assert accounts["toornament"].extra_data["access_token"] not in repr(
        list(GameAccount.objects.values())
    )


def test_permissions(accounts, admin_client):
    assert staff().get(LIST).status_code == 403
    viewer, account = staff("view"), accounts["trackmania"]
    act(viewer, "forget_tokens", [account])
    assert viewer.get(f"{LIST}{account.pk}/delete/").status_code == 403
    assert admin_client.get(f"{LIST}add/").status_code == 403
    assert admin_client.post(f"{LIST}{account.pk}/change/", {"uid": "x"}).status_code == 403
    assert GameAccount.objects.get(pk=account.pk).token_state == "valid"


@pytest.mark.django_db(transaction=True)
def test_an_action_locks_one_account_at_a_time(accounts, admin_client, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    in_transaction = []
    monkeypatch.setattr(
        GameAccount, "sync_profile", lambda _: in_transaction.append(connection.in_atomic_block)
    )
    act(admin_client, "sync_profiles", accounts.values())
    assert in_transaction == [False] * 4


def test_the_detail_page_says_what_is_known_and_why_access_ended(gameauth, admin_client, settings):
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "maps"
    account = gameauth.sign_in(Client(), "maniaplanet", "$f00<b>Rex")
    gameauth.revoke(account)
    with pytest.raises(ValueError, match="authenticate"):
        account.refresh_token()
    page = admin_client.get(f"/admin/django_gameauth/gameaccount/{account.pk}/change/").text
    for words in ("nickname: $f00&lt;b&gt;Rex", "basic, maps", "The refresh token is invalid"):
        assert words in page


def test_the_buttons_on_the_admins_login_page(gameauth, client, monkeypatch):
    monkeypatch.setattr(site, "login_template", "django_gameauth/admin_login.html")
    gameauth.sign_in(Client(), "elyby", "Boss")
    User.objects.update(is_staff=True)
    page = client.get("/admin/password_change/", follow=True)
    assert 'name="password"' in page.text
    response = approve(gameauth, client, "elyby", press(client, page, "with Ely.by"), "Boss")
    assert response["Location"] == "/admin/password_change/"


@pytest.mark.parametrize("enough", [False, True])
def test_the_permissions_that_deleting_a_player_needs(gameauth, client, enough):
    player = gameauth.sign_in(Client(), "elyby").user
    names = [
        "view_user",
        "delete_user",
        "delete_usersocialauth" if enough else "delete_gameaccount",
    ]
    moderator = User.objects.create_user("moderator", is_staff=True)
    moderator.user_permissions.set(Permission.objects.filter(codename__in=names))
    client.force_login(moderator)
    response = client.post(f"/admin/auth/user/{player.pk}/delete/", {"post": "yes"})
    assert response.status_code == (302 if enough else 403)


def test_deleting_two_accounts_in_the_inline_with_a_double_click(gameauth, client):
    accounts = [gameauth.sign_in(client, name) for name in ("elyby", "trackmania")]
    for _ in range(2):
        delete_in_the_inline(accounts[0].user, [account.pk for account in accounts])
    assert not GameAccount.objects.exists()


def test_the_login_page_on_a_site_that_marks_unknown_variables(db, client, settings, monkeypatch):
    (engine,) = settings.TEMPLATES
    settings.TEMPLATES = [engine | {"OPTIONS": engine["OPTIONS"] | {"string_if_invalid": "?"}}]
    monkeypatch.setattr(admin.site, "login_template", "django_gameauth/admin_login.html")
    assert "Sign in with Trackmania" in client.get("/admin/login/").text


def told(client, action, *accounts):
    return [str(message) for message in act(client, action, accounts).context["messages"]]


@pytest.mark.parametrize(
    ("action", "provider", "words"),
    [
        ("forget_tokens", "maniaplanet", "Skipped: 1. {}: No token is stored."),
        (
            "give_back",
            "trackmania",
            "Skipped: 1. {}: This link is not freed, so there is nothing to give back.",
        ),
        (
            "sync_profiles",
            "maniaplanet",
            "Failed: 1. {}: No token is stored, so the provider cannot be asked.",
        ),
        (
            "sync_profiles",
            "elyby",
            "Failed: 1. {}: The provider no longer gives this site access to the account.",
        ),
    ],
)
def test_an_action_says_why_it_did_nothing(accounts, admin_client, action, provider, words):
    assert told(admin_client, action, accounts[provider]) == [words.format(accounts[provider])]
    assert not LogEntry.objects.exists()


def test_only_the_accounts_that_had_tokens_are_counted(accounts, admin_client):
    assert told(admin_client, "forget_tokens", *accounts.values())[0] == "Tokens forgotten: 3"
    assert LogEntry.objects.filter(change_message="Tokens forgotten").count() == 3


class TestWhyASyncDidNothing:
    @pytest.fixture
    def why(self, admin_client):
        return lambda account: told(admin_client, "sync_profiles", account)[0].partition("): ")[2]

    @pytest.fixture
    def account(self, gameauth):
        return gameauth.sign_in(Client(), "contentdb", "Fern")

    def test_no_tokens_are_kept(self, gameauth, offer, why):
        offer("minecraft")
        assert why(gameauth.sign_in(Client(), "minecraft")).startswith("No token is stored")

    def test_an_outage(self, gameauth, account, why):
        with gameauth.failing("contentdb"):
            assert why(account) == "The provider did not answer properly."

    def test_a_lost_key(self, account, why):
        Grant.objects.update(sealed="under another key")
        assert why(account) == "None of this site's keys opens the stored tokens."

    def test_the_provider_is_turned_off(self, account, why, settings):
        settings.AUTHENTICATION_BACKENDS = [
            path for path in settings.AUTHENTICATION_BACKENDS if "contentdb" not in path
        ]
        assert why(account) == "This site no longer offers ContentDB."

    def test_a_blocked_rename(self, gameauth, account, why):
        other = gameauth.sign_in(Client(), "contentdb", "Moss")
        gameauth.delete(other)
        gameauth.rename(account, "Moss")
        assert why(account).startswith("The player was renamed")

    @pytest.fixture
    def steam(self, admin_user, offer):
        offer("steam")
        return GameAccount.objects.create(
            user=admin_user, provider="steam", uid="76561198000000042"
        )

    def test_steam_without_its_key(self, steam, why):
        assert why(steam) == "The provider gives no profile without an API key."

    def test_a_real_account_while_the_sandbox_is_on(self, steam, gameauth, why):
        steam.forget_tokens()  # This makes the link one of ours.
        assert why(steam) == "This site's settings do not allow it (GAMEAUTH_SANDBOX)."

    def test_a_backend_with_our_mixin(self, admin_user, why, settings):
        path = "tests.support.github.GitHub"
        settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, path]
        account = GameAccount.objects.create(user=admin_user, provider="github", uid="1")
        assert why(account).endswith("only when the player signs in.")
