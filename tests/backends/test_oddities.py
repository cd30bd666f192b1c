"""What is peculiar to one provider."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from social_core import exceptions

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support.scripted import begin, signed_in
from ..support.steps import BY_EMAIL, pipeline_with


class TestManiaPlanet:
    @pytest.fixture
    def provider(self, scripted, settings):
        settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = ["email"]
        return scripted("maniaplanet")

    def test_no_email_call_without_the_scope(self, provider, client, settings):
        settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = []
        provider.login(client)
        assert len(provider.calls) == 2

    @pytest.mark.parametrize(
        ("reply", "email"),
        [
            ("hare@example.org", "hare@example.org"),
            ({"email": "hare@example.org"}, "hare@example.org"),
            (None, ""),
            ("", ""),
            ("no address", ""),
            (Reply.html("Forbidden", 403), ""),
        ],
    )
    def test_email_shapes(self, provider, client, reply, email):
        provider.answer("/webservices/me/email", reply)
        assert provider.account(client).user.email == email

    def test_its_email_never_selects_a_user(self, provider, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = pipeline_with(BY_EMAIL, before="create_user")
        victim = User.objects.create_user("victim", "hare@example.org")
        user = provider.account(client).user
        assert user != victim
        assert user.email == "hare@example.org"

    def test_its_email_passes_no_allowlist(self, provider, client, settings):
        settings.SOCIAL_AUTH_WHITELISTED_DOMAINS = ["example.org"]
        provider.login(client)
        assert not signed_in(client)

    def test_its_email_is_left_out_where_addresses_must_be_validated(
        self, provider, client, settings
    ):
        settings.SOCIAL_AUTH_FORCE_EMAIL_VALIDATION = True
        assert provider.account(client).user.email == ""

    @pytest.mark.parametrize(
        ("nickname", "username", "display_name"),
        [
            ("$f00Red$zName", "RedName", "RedName"),
            ("$f00$o$z", "swift_hare-7", "swift_hare-7"),
            ("!!!", "swift_hare-7", "!!!"),
            ("$$f00Bar", "f00Bar", "$f00Bar"),
        ],
    )
    def test_nicknames(self, provider, client, nickname, username, display_name):
        provider.user(nickname=nickname)
        account = provider.account(client)
        assert (account.user.username, account.display_name) == (username, display_name)
        assert account.profile["nickname"] == nickname


class TestTrackmania:
    def test_older_keys(self, scripted, client):
        provider = scripted("trackmania")
        provider.answer("/api/user", {"account_id": provider.sheet.uid, "display_name": "Old"})
        account = provider.account(client)
        assert (account.uid, account.display_name) == (provider.sheet.uid, "Old")

    def test_newer_keys_win(self, scripted, client):
        provider = scripted("trackmania")
        provider.user(account_id="other", display_name="Old")
        account = provider.account(client)
        assert (account.uid, account.display_name) == (provider.sheet.uid, "Swift.Hare-7")


class TestContentDB:
    PROFILE = "/api/users/Swift.Hare-7/"

    @pytest.fixture
    def provider(self, scripted):
        return scripted("contentdb")

    def test_profile(self, provider, client):
        provider.login(client)
        account = GameAccount.objects.get()
        assert account.avatar_url == "https://content.luanti.org/uploads/hare.png"
        assert account.profile_url == "https://content.luanti.org/users/Swift.Hare-7/"
        assert "Authorization" not in provider.calls[2].headers

    @pytest.mark.parametrize("flag", [False, None, "true", 1])
    def test_an_anonymous_whoami_signs_nobody_in(self, provider, client, flag):
        provider.user(is_authenticated=flag)
        provider.login(client)
        assert not signed_in(client)
        assert not User.objects.exists()

    def test_a_failed_profile_call_costs_neither_the_login_nor_the_stored_profile(
        self, provider, client
    ):
        provider.login(Client())
        provider.answer(self.PROFILE, Reply.html("Bad gateway", 502))
        assert provider.account(client).display_name == "The Swift Hare"

    def test_the_profile_cannot_change_who_signs_in(self, provider, client):
        provider.answer(self.PROFILE, {"username": "admin", "display_name": "x"})
        assert provider.account(client).uid == "Swift.Hare-7"

    @pytest.mark.parametrize("url", ["javascript:alert(1)", "//evil.example/x", "data:x", None, 7])
    def test_only_web_urls_are_kept(self, provider, client, url):
        provider.answer(
            self.PROFILE, {"display_name": "x", "profile_pic_url": url, "website_url": url}
        )
        account = provider.account(client)
        assert (account.avatar_url, account.profile) == ("", {})

    def test_a_name_with_a_space(self, provider, client):
        provider.user(username="old timer")
        provider.login(client)
        assert provider.urls[2] == "https://content.luanti.org/api/users/old%20timer/"
        assert GameAccount.objects.user_for("contentdb", "old timer").username == "old_timer"


class TestElyBy:
    @pytest.fixture
    def provider(self, scripted):
        return scripted("elyby")

    def test_face_and_profile_link(self, provider, client):
        provider.user(username="Zoë&[1]")
        account = provider.account(client)
        assert account.avatar_url == (
            "https://ely.by/services/skins-renderer?url=http%3A%2F%2Fskinsystem.ely.by%2Fskins%2F"
            "Zo%25C3%25AB%2526%255B1%255D.png&scale=10&renderFace=1"
        )
        assert account.profile_url == "http://ely.by/u77001"

    def test_its_email_is_verified(self, provider, client, settings):
        settings.SOCIAL_AUTH_PIPELINE = pipeline_with(BY_EMAIL, before="create_user")
        owner = User.objects.create_user("owner", "hare@example.org")
        provider.user(email="hare@example.org")
        assert provider.account(client).user == owner

    @pytest.mark.parametrize("prompt", ["consent select_account", ["consent", "select_account"]])
    def test_prompt_hint_and_description(self, provider, client, settings, prompt):
        arguments = {"prompt": prompt, "description": "100% fun & games"}
        settings.SOCIAL_AUTH_ELYBY_AUTH_EXTRA_ARGUMENTS = arguments
        query = begin(client, "elyby", login_hint="a+b@example.org", description="from the form")
        assert query["prompt"] == "consent,select_account"
        assert query["login_hint"] == "a+b@example.org"
        assert query["description"] == "100% fun & games"

    def test_no_pkce_whatever_the_settings(self, provider, client, settings):
        settings.SOCIAL_AUTH_USE_PKCE = True
        assert "code_challenge" not in begin(client, "elyby")
        provider.login(client)
        assert "code_verifier" not in provider.calls[0].form

    def test_a_glued_cancel_keeps_its_own_tabs_next(self, provider, client):
        state = begin(client, "elyby", next="/a/")["state"]
        begin(client, "elyby", next="/b/")
        response = client.get(f"/auth/complete/elyby/?state={state}error=access_denied")
        assert response["Location"] == "/accounts/login/?next=%2Fa%2F"

    @pytest.mark.parametrize(
        ("status", "name", "message", "code"),
        [
            (401, "Unauthorized", "Incorrect token", "credential_rejected"),
            (401, "Unauthorized", "Token expired", "credential_rejected"),
            (401, "Unauthorized", "Token has been revoked", "token_revoked"),
            (403, "Forbidden", "Not allowed", "credential_rejected"),
        ],
    )
    def test_user_info_errors(
        self, provider, client, settings, caplog, status, name, message, code
    ):
        settings.SOCIAL_AUTH_RAISE_EXCEPTIONS = True
        provider.answer(
            provider.sheet.user_url, {"name": name, "status": status, "message": message}, status
        )
        with pytest.raises(exceptions.AuthCredentialError) as caught:
            provider.login(client)
        assert caught.value.code == code
        assert message in caplog.text

    @pytest.mark.parametrize(
        ("name", "username"),
        [("Игрок", "Igrok"), ("玩家", "WanJia"), ("Zoë", "Zoe"), ("!!!", "elyby-77001")],
    )
    def test_usernames(self, provider, client, name, username):
        provider.user(username=name)
        account = provider.account(client)
        assert (account.user.username, account.display_name) == (username, name)


class TestToornament:
    @pytest.fixture
    def provider(self, scripted):
        return scripted("toornament")

    def test_api_key(self, provider, client):
        provider.login(client)
        assert provider.calls[1].headers["X-Api-Key"] == "sandbox-api-key"

    def test_an_unrelated_api_key_is_not_used(self, provider, client, settings):
        del settings.SOCIAL_AUTH_TOORNAMENT_API_KEY
        settings.API_KEY = "unrelated"
        assert client.post("/auth/login/toornament/")["Location"] == "/accounts/login/"

    def test_no_country(self, provider, client):
        provider.user(country=None)
        assert provider.account(client).profile == {}

    def test_its_error_list_reaches_the_log(self, provider, client, caplog):
        provider.answer(provider.sheet.user_url, {"errors": [{"message": "Plan lapsed"}]}, 403)
        provider.login(client)
        assert "http_error (HTTP 403) Plan lapsed" in caplog.text


def test_contentdbs_profile_call_fails(scripted, settings):
    settings.SOCIAL_AUTH_CONTENTDB_EXTRA_DATA = ["rank"]
    contentdb = scripted("contentdb")
    before = contentdb.account(Client())
    (url,) = contentdb.sheet.extras
    contentdb.answer(url, {}, 429)
    account = contentdb.account(Client())
    assert account.extra_data["rank"] == account.profile["rank"] == before.profile["rank"]
    with pytest.raises(exceptions.AuthResponseError):
        account.sync_profile()


@pytest.mark.parametrize("scope", [[], ["offline_access"]])
def test_elybys_mojang_route_refuses_a_withdrawn_grant(gameauth, client, settings, scope):
    settings.SOCIAL_AUTH_ELYBY_SCOPE = scope
    account = gameauth.sign_in(client, "elyby")
    gameauth.revoke(account)
    with pytest.raises(exceptions.AuthCredentialError):
        account.api.get("/api/mojang/services/minecraft/profile")
    assert GameAccount.objects.get().needs_reconnect


@pytest.mark.parametrize(
    ("body", "is_elybys"),
    [
        ({"error": "UnauthorizedOperationException", "errorMessage": "Unauthorized"}, True),
        ({"error": "Blocked by a proxy"}, False),
        ({"errorMessage": "Blocked by a proxy"}, False),
    ],
)
def test_only_elybys_own_401_ends_a_grant(scripted, client, body, is_elybys):
    provider, path = scripted("elyby"), "/api/mojang/services/minecraft/profile"
    account = provider.account(client)
    provider.answer(path, body, 401)
    raised = exceptions.AuthCredentialError if is_elybys else exceptions.AuthProviderError
    with pytest.raises(raised):
        account.api.get(path)
    assert GameAccount.objects.get().needs_reconnect == is_elybys
