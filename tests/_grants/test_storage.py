"""Tokens at rest."""

import json
import logging
import time

import pytest
import sentry_sdk
from cryptography.fernet import Fernet
from django.contrib.auth.models import User
from django.test import Client
from django.views.debug import ExceptionReporter
from social_core import exceptions
from social_django.models import Partial, UserSocialAuth
from social_django.utils import load_strategy

from django_gameauth._grants import extra_data, rows
from django_gameauth._grants.table import Grant
from django_gameauth.models import GameAccount

from ..support import clock, steps
from ..support.commands import run
from ..support.grants import everything_stored, stored
from ..support.sheets import ACCESS, PAIR, REFRESH

pytestmark = pytest.mark.repeats_except(provider="trackmania")

SENTRY_OPTIONS = {"data_collection": {"stack_frame_variables": False}}
NEW_PAIR = PAIR | {"access_token": "second-access", "refresh_token": "second-refresh"}


def holds_no_token(text):
    return ACCESS not in text and REFRESH not in text


def test_nothing_is_in_clear_by_default(provider, client, settings, caplog):
    caplog.set_level(logging.DEBUG)
    settings.SOCIAL_AUTH_GET_ALL_EXTRA_DATA = True
    settings.SOCIAL_AUTH_EXTRA_DATA = [
        "access_token",
        ("refresh_token", "mine"),
        ("token_type", "kind"),
    ]
    account = provider.account(client)
    assert holds_no_token(
        everything_stored() + caplog.text + repr([stored(), rows.get_record(account)])
    )
    assert UserSocialAuth.objects.get().access_token is None
    assert account.extra_data["kind"].lower() == "bearer"
    assert account.get_access_token() == ACCESS


@pytest.mark.parametrize("mode", ["encrypted", "plain", "none"])
def test_a_paused_pipeline_stores_no_token(provider, client, settings, mode):
    settings.GAMEAUTH_TOKEN_STORAGE = settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = mode
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    provider.login(client)
    assert Partial.objects.exists()
    assert holds_no_token(everything_stored())
    assert ("gAAAA" in everything_stored()) == (mode != "none")  # How a sealed value begins.
    assert client.get(f"/auth/complete/{provider.name}/")["Location"] == "/home/"


@pytest.mark.parametrize("mode", ["encrypted", "plain", "none"])
def test_a_session_ends_with_the_token_after_a_pause(scripted, client, settings, mode):
    settings.GAMEAUTH_TOKEN_STORAGE, settings.SOCIAL_AUTH_SESSION_EXPIRATION = mode, True
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    scripted("trackmania").login(client)
    client.get("/auth/complete/trackmania/")
    assert 3500 < client.session.get_expiry_age() <= 3600


@pytest.mark.parametrize("documented", [True, False])
def test_the_documented_setting_keeps_secrets_from_sentry(scripted, client, settings, documented):
    provider = scripted("trackmania")
    account = provider.account(client)
    provider.token({}, 503)
    options = SENTRY_OPTIONS if documented else {}
    with sentry_sdk.new_scope() as scope:
        scope.set_client(sentry_sdk.Client(default_integrations=False, **options))
        with pytest.raises(exceptions.AuthProviderError) as caught:
            account.refresh_token()
        event, _ = sentry_sdk.utils.event_from_exception(caught.value)
    secret = settings.SOCIAL_AUTH_TRACKMANIA_SECRET
    assert (holds_no_token(repr(event)) and secret not in repr(event)) == documented


def report_of(caught, request=None):
    frames = ExceptionReporter(request, caught.type, caught.value, caught.tb).get_traceback_data()
    return repr(
        [
            frame.get("vars")
            for frame in frames["frames"]
            if "/tests/" not in frame["filename"].replace("\\", "/")
        ]
    )


@pytest.mark.parametrize("failing", ["step", "profile", "refresh", "upstream", "api", "sync"])
def test_error_reports_hold_no_secret(scripted, client, settings, failing):
    settings.SOCIAL_AUTH_RAISE_EXCEPTIONS = True
    provider = scripted("trackmania")
    account = provider.account(Client())
    if failing == "step":
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("crash", before="user_details")
    else:
        provider.answer("/api/user", {"message": ACCESS}, 500)
    if failing in ("refresh", "upstream"):
        provider.token({"refresh_token": REFRESH})
    calls = {
        "refresh": account.refresh_token,
        "upstream": lambda: UserSocialAuth.objects.get().refresh_token(load_strategy()),
        "api": lambda: account.api.get("/api/user"),
        "sync": account.sync_profile,
    }
    with pytest.raises((RuntimeError, exceptions.AuthException)) as caught:
        calls.get(failing, lambda: provider.login(client))()
    report = report_of(caught) + repr(vars(caught.value))
    assert "self" in report
    assert holds_no_token(report)
    assert "sandbox-secret" not in report


def test_plain_storage_is_upstreams_layout(scripted, client, settings):
    settings.GAMEAUTH_TOKEN_STORAGE = "none"
    settings.SOCIAL_AUTH_TRACKMANIA_TOKEN_STORAGE = "plain"
    provider = scripted("trackmania")
    clock.expire(provider.account(client))
    link = UserSocialAuth.objects.get()
    assert (link.access_token, link.extra_data["refresh_token"]) == (ACCESS, REFRESH)
    provider.token(NEW_PAIR)
    assert link.get_access_token(load_strategy()) == "second-access"
    assert GameAccount.objects.get().display_name == "Swift.Hare-7"


def test_upstreams_refresh_keeps_a_sealed_row_sealed(scripted, client):
    provider = scripted("trackmania")
    provider.login(client)
    provider.token(NEW_PAIR)
    UserSocialAuth.objects.get().refresh_token(load_strategy())
    assert "second-" not in everything_stored()
    assert GameAccount.objects.get().get_access_token() == "second-access"


def test_storage_none_drops_what_was_stored(provider, client, settings):
    provider.login(client)
    settings.GAMEAUTH_TOKEN_STORAGE = settings.SOCIAL_AUTH_MINECRAFT_TOKEN_STORAGE = "none"
    account = provider.account(client)
    assert (account.token_state, account.needs_reconnect) == ("none", False)
    with pytest.raises(exceptions.AuthConfigurationError, match="none"):
        account.get_access_token()


def test_a_lost_key_costs_one_login(provider, client, settings):
    account = provider.account(client)
    settings.SECRET_KEY = "another"
    assert (account.token_state, account.needs_reconnect) == ("unreadable", True)
    assert account.display_name == provider.sheet.display_name
    with pytest.raises(exceptions.AuthCredentialError):
        account.get_access_token()
    again = provider.account(Client())
    assert (again.pk, again.get_access_token()) == (account.pk, ACCESS)


@pytest.mark.parametrize(
    "keys",
    [None, [Fernet.generate_key()], f" {Fernet.generate_key().decode()}\n"],
    ids=["derived", "list", "pasted"],
)
def test_older_keys_still_open(scripted, client, settings, keys):
    account = scripted("trackmania").account(client)
    old, settings.SECRET_KEY = settings.SECRET_KEY, "another"
    with pytest.raises(exceptions.AuthCredentialError):
        account.get_access_token()
    settings.SECRET_KEY_FALLBACKS = [old]
    settings.GAMEAUTH_ENCRYPTION_KEYS = keys
    assert GameAccount.objects.get().get_access_token() == ACCESS


def test_the_newest_key_seals(scripted, client, settings):
    settings.GAMEAUTH_ENCRYPTION_KEYS = keys = [Fernet.generate_key(), Fernet.generate_key()]
    scripted("trackmania").account(client)
    sealed = Grant.objects.get().sealed
    assert json.loads(Fernet(keys[0]).decrypt(sealed)) == {
        "access_token": ACCESS,
        "refresh_token": REFRESH,
    }


@pytest.mark.parametrize("write", ["login", "refresh", "sync"])
def test_a_plain_row_works_and_is_sealed_at_its_next_write(scripted, client, write):
    provider = scripted("trackmania")
    row = {
        "access_token": ACCESS,
        "refresh_token": REFRESH,
        "expires": 3600,
        "auth_time": int(time.time()),
        "own": 1,
    }
    user = User.objects.create_user("veteran")
    UserSocialAuth.objects.create(
        user=user, provider="trackmania", uid=provider.sheet.uid, extra_data=row
    )
    account = GameAccount.objects.get()
    assert (account.get_access_token(), account.display_name) == (ACCESS, provider.sheet.uid)
    provider.token({"access_token": ACCESS, "expires_in": 3600})
    {
        "login": lambda: provider.login(client),
        "refresh": account.refresh_token,
        "sync": account.sync_profile,
    }[write]()
    assert holds_no_token(everything_stored())
    assert (stored().refresh, stored().lifetime) == (REFRESH, 3600)
    assert GameAccount.objects.get().extra_data["own"] == 1


@pytest.mark.parametrize("name", ["expires", "expires_on"])
def test_a_plain_row_with_an_expiry_time(name):
    row = {"access_token": ACCESS, "auth_time": 1_700_000_000, name: 1_700_003_600}
    assert extra_data.read_record(row).tokens().lifetime == 3600


@pytest.mark.parametrize(
    "odd",
    [{}, "text", [], {"gameauth": 1}, {"gameauth": {"version": 1, "sealed": "dämaged"}}],
)
def test_an_odd_row_is_only_a_dead_grant(db, odd):
    account = GameAccount.objects.create(
        user=User.objects.create_user("u"), provider="elyby", uid="1", extra_data=odd
    )
    assert (account.display_name, account.profile, account.needs_reconnect) == ("1", {}, True)
    with pytest.raises(exceptions.AuthCredentialError):
        account.get_access_token()


def test_tokens_that_no_key_opens_outlast_a_write(scripted, client, settings):
    account = scripted("trackmania").account(client)
    key, settings.SECRET_KEY = settings.SECRET_KEY, "another"
    account.set_extra_data({"seat": 4})
    settings.SECRET_KEY = key
    assert stored().access == ACCESS


def test_a_change_of_key_is_no_update_of_the_account(scripted, client, settings):
    before = scripted("trackmania").account(client).export()
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    assert run("gameauth_reencrypt")[0].startswith("1 rewritten")
    assert GameAccount.objects.get().export() == before
