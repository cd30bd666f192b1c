"""The sandbox leaves nothing dangerous behind, and changes nothing real."""

from contextlib import nullcontext

import pytest
from django.contrib.auth.models import User
from django.test import Client
from social_django.models import UserSocialAuth

from django_gameauth._grants.table import Grant
from django_gameauth.backends.trackmania import TrackmaniaOAuth2
from django_gameauth.models import GameAccount
from django_gameauth.testing import Player, Sandbox

from ..support import steps
from ..support.commands import run
from ..support.scripted import messages_of, signed_in
from ..support.sheets import ACCESS

pytestmark = pytest.mark.repeats_except(provider="trackmania")


def sandbox_boss(provider):
    with Sandbox() as gameauth:
        player = Player("Steve", uid=provider.sheet.uid)
        account = gameauth.sign_in(Client(), provider.name, player)
    User.objects.update(is_superuser=True, is_staff=True)
    return account


@pytest.mark.parametrize("mode", ["encrypted", "plain", "none"])
def test_a_real_player_gets_a_user_of_their_own(provider, client, settings, mode):
    settings.GAMEAUTH_TOKEN_STORAGE = mode
    assert sandbox_boss(provider).from_sandbox
    account = provider.account(client)
    assert (account.user.is_superuser, account.from_sandbox) == (False, False)


@pytest.mark.parametrize(
    "case", ["format 1", "forgotten", "wiped", "half a dump", "own lookup", "no extra data"]
)
def test_however_the_link_looks(scripted, client, settings, case):
    provider = scripted("contentdb")
    if case == "own lookup":
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("social_user", "own_social_user")
    if case == "no extra data":
        settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("load_extra_data")
    account = sandbox_boss(provider)
    if case in ("format 1", "forgotten"):
        old = {"version": 1, "sealed": Grant.objects.get().sealed, "refused": False}
        data = account.extra_data | {"gameauth": old}
        Grant.objects.all().delete()
        UserSocialAuth.objects.update(extra_data=data)
    if case == "forgotten":
        GameAccount.objects.get().forget_tokens()
    if case == "half a dump":
        Grant.objects.all().delete()
    if case == "wiped":
        UserSocialAuth.objects.update(extra_data={})
    assert GameAccount.objects.get().from_sandbox
    assert not provider.account(client).user.is_superuser


def test_a_login_paused_in_the_sandbox_does_not_resume_outside_it(db, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="social_user")
    with Sandbox() as gameauth:
        gameauth.approve(client, "contentdb")
    client.get("/auth/complete/contentdb/")
    assert not signed_in(client)


def test_a_real_grant_is_left_alone(provider, client):
    account = provider.account(client)
    before = (account.extra_data, list(Grant.objects.values()))
    with Sandbox() as gameauth:
        gameauth.sign_in(Client(), provider.name, Player("Anyone", uid=account.uid))
        words = "unavailable" if provider.name == "minecraft" else "sandbox is on"
        with pytest.raises(ValueError, match=words):
            account.sync_profile()
        run("gameauth_refresh")
    account = GameAccount.objects.get()
    assert (account.extra_data, list(Grant.objects.values())) == before
    assert (account.from_sandbox, account.get_access_token()) == (False, ACCESS)


def test_status_admin_and_clearing(scripted, client, admin_client):
    real = scripted("trackmania").account(client)
    with Sandbox() as gameauth:
        gameauth.sign_in(client, "elyby", "Second")
        User.objects.filter(pk=gameauth.sign_in(Client(), "elyby", "Steve").user_id).update(
            is_staff=True
        )
    assert "Sandbox:      2 link(s)" in run("gameauth_status")[0]
    page = admin_client.get("/admin/django_gameauth/gameaccount/?origin=sandbox")
    assert (page.context["cl"].result_count, page.text.count("Ely.by (sandbox)")) == (2, 2)
    for options, left in ((["--dry-run"], 3), ([], 1)):
        text, ok = run("gameauth_clear_sandbox", *options)
        assert (ok, GameAccount.objects.count()) == (True, left)
        assert [line for line in text.splitlines() if "no way in" in line] == [
            "Left with no way in: Steve (staff)"
        ]
    assert (GameAccount.objects.get(), User.objects.count()) == (real, 3)


class RealTrackmania(TrackmaniaOAuth2):
    IMITATION = ""


@pytest.mark.parametrize("production", ["the whole site", "this provider"])
def test_a_sandbox_link_is_no_way_in_for_production(scripted, client, settings, production):
    scripted("elyby").login(client)
    with Sandbox() as gameauth:
        gameauth.sign_in(client, "trackmania")
    if production == "this provider":
        others = [path for path in settings.AUTHENTICATION_BACKENDS if "trackmania" not in path]
        settings.AUTHENTICATION_BACKENDS = [*others, f"{__name__}.RealTrackmania"]
        client.force_login(User.objects.get(), others[-1])
    with Sandbox() if production == "this provider" else nullcontext():
        assert "only way to sign in" in messages_of(client.post("/auth/disconnect/elyby/"))[-1]
    assert GameAccount.objects.count() == 2


@pytest.mark.parametrize("case", ["format 1", "forgotten"])
def test_the_sandbox_knows_its_own_link_by_its_mark_or_by_its_tokens(gameauth, case):
    account = gameauth.sign_in(Client(), "contentdb")
    if case == "forgotten":
        account.forget_tokens()
    else:
        old = {"version": 1, "sealed": Grant.objects.get().sealed}
        Grant.objects.all().delete()
        UserSocialAuth.objects.update(extra_data=account.extra_data | {"gameauth": old})
    assert gameauth.sign_in(Client(), "contentdb").api.get("/api/whoami/")["is_authenticated"]
