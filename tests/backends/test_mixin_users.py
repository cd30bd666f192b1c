"""Whom a login signs in once the mixin has been added to one of social-core's backends."""

import pytest
from django.contrib.auth import get_user
from django.contrib.auth.models import User
from social_core.backends.google import GoogleOAuth2
from social_core.backends.open_id_connect import OpenIdConnectAuth

from django_gameauth.backends.base import GameLoginMixin, Profile

from ..support import manual, steps
from ..support.scripted import begin, complete, signed_in

GOOGLE = "social_core.backends.google.GoogleOAuth2"
GUIDE = manual.module("howto/adding-a-provider", "league/google.py").__name__


class Google(GameLoginMixin, GoogleOAuth2):
    pass


class SitesGoogle(GoogleOAuth2):
    pass


class SitesGoogleWithMixin(GameLoginMixin, SitesGoogle):
    pass


class Extras:
    pass


class WithTwoMixins(GameLoginMixin, Extras, GoogleOAuth2):
    pass


class Renamed(GameLoginMixin, GoogleOAuth2):
    name = "work"


class Club(GameLoginMixin, OpenIdConnectAuth):
    AUTHORIZATION_URL = ACCESS_TOKEN_URL = USERINFO_URL = "http://127.0.0.1/"

    def oidc_config(self):
        return {}

    def request_access_token(self, *args, **kwargs):
        return {"access_token": "club-token"}


class ClubWithoutAddress(Club):
    def read_profile(self, data):
        return Profile(display_name="Fox")


@pytest.fixture
def sign_in(db, client, settings, monkeypatch):
    """``sign_in(path, **claims)`` returns the name of the user who is then signed in."""

    def sign_in(path, name="google-oauth2", **claims):
        reply = {"sub": "77", "email": "fox@example.org", "email_verified": True} | claims
        settings.AUTHENTICATION_BACKENDS = [path if "." in path else f"{__name__}.{path}"]
        settings.SOCIAL_AUTH_KEY = settings.SOCIAL_AUTH_SECRET = "x"
        monkeypatch.setattr(
            GoogleOAuth2, "get_json", lambda *_, **__: reply | {"access_token": "t"}
        )
        monkeypatch.setattr(Club, "user_data", lambda *_, **__: reply)
        complete(client, name, begin(client, name))
        return get_user(client).username if signed_in(client) else None

    return sign_in


@pytest.mark.parametrize("id_key", ["", "email"])
@pytest.mark.parametrize(
    ("backend", "setting", "found"),
    [
        (GOOGLE, {}, "veteran"),
        ("Google", {}, "veteran"),
        (GOOGLE, {"ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION": False}, None),
        ("Google", {"ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION": False}, None),
        (GOOGLE, {"USE_UNIQUE_USER_ID": True}, None),
        ("Google", {"USE_UNIQUE_USER_ID": True}, None),
        ("SitesGoogle", {}, None),
        ("SitesGoogleWithMixin", {}, None),
        ("WithTwoMixins", {}, None),
    ],
)
def test_a_link_whose_uid_is_an_address(sign_in, settings, id_key, backend, setting, found):
    for name, value in setting.items():
        setattr(settings, f"SOCIAL_AUTH_GOOGLE_OAUTH2_{name}", value)
    links = User.objects.create_user("veteran").social_auth
    links.create(provider="google-oauth2", uid="fox@example.org", id_key=id_key)
    assert (sign_in(backend), User.objects.count()) == (found, 1)


def test_another_provider_does_not_inherit_that_allowance(sign_in):
    links = User.objects.create_user("veteran").social_auth
    links.create(provider="work", uid="fox@example.org", id_key="email")
    assert sign_in("Renamed", "work") is None


@pytest.mark.parametrize("verified", [True, False, None])
@pytest.mark.parametrize("address", ["fox@example.org", "föx@example.org", '"f x"@example.org'])
@pytest.mark.parametrize("backend", ["Club", "ClubWithoutAddress"])
def test_only_a_verified_address_selects(sign_in, settings, backend, address, verified):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.BY_EMAIL, before="get_username")
    User.objects.create_user("owner", address)
    name = sign_in(backend, "oidc", email=address, email_verified=verified)
    assert (name is not None, name == "owner") == (True, bool(verified))


@pytest.mark.parametrize("verified", [True, False])
@pytest.mark.parametrize("given", ["Fox@Example.org", "fox+club@example.org", "alias@example.com"])
def test_a_step_that_rewrites_the_address_changes_nothing(sign_in, settings, given, verified):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.BY_EMAIL, before="create_user")
    settings.SOCIAL_AUTH_PIPELINE.insert(1, f"{steps.__name__}.change_details")
    steps.details.append({"email": "fox@example.org"})
    User.objects.create_user("owner", "fox@example.org")
    name = sign_in("ClubWithoutAddress", "oidc", email=given, email_verified=verified)
    assert (name == "owner") == verified


@pytest.mark.parametrize(
    ("given", "verified", "selects"),
    [
        ("fox@elsewhere.example", False, True),
        ("F.ox+club@example.org", False, False),
        ("F.ox+club@example.org", True, True),
    ],
)
def test_a_steps_address_on_our_backends(db, scripted, client, settings, given, verified, selects):
    discord = scripted("discord")
    discord.user(email=given, verified=verified)
    settings.SOCIAL_AUTH_DISCORD_SCOPE = ["email"]
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.BY_EMAIL, before="create_user")
    settings.SOCIAL_AUTH_PIPELINE.insert(1, f"{steps.__name__}.change_details")
    steps.details.append({"email": "fox@example.org"})
    member = User.objects.create_user("member", "fox@example.org")
    discord.login(client)
    assert (signed_in(client), get_user(client) == member) == (True, selects)


@pytest.mark.parametrize(("backend", "found"), [("Google", "fox"), (f"{GUIDE}.Google", "owner")])
def test_the_guides_backend_says_that_its_address_is_verified(sign_in, settings, backend, found):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.BY_EMAIL, before="get_username")
    User.objects.create_user("owner", "fox@example.org")
    assert sign_in(backend) == found
