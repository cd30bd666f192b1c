import json

import pytest
from django.contrib.auth.models import AnonymousUser, User
from django.core.management import call_command
from django.template import Context, Template
from social_core import exceptions
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount, Grant

from .support import manual
from .support.sheets import ACCESS


def test_only_our_providers_rows(gameauth, client, settings):
    account = gameauth.sign_in(client, "trackmania")
    UserSocialAuth.objects.create(user=account.user, provider="steam", uid="1")
    assert list(GameAccount.objects.for_user(account.user)) == [account]
    assert not GameAccount.objects.for_user(AnonymousUser())
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
    assert str(GameAccount.objects.get()) == "Turbo.Fox-42 (Trackmania)"


def test_lookup_by_game_id(scripted, client, django_assert_num_queries):
    user = scripted("elyby").account(client).user
    with django_assert_num_queries(1):
        assert GameAccount.objects.user_for("elyby", 77001) == user
    for provider, uid in [
        ("toornament", "77001"),
        ("elyby", "7700"),
        ("elyby", "77001 "),
        ("elyby", "\0"),
    ]:
        assert GameAccount.objects.user_for(provider, uid) is None


def test_login_and_sync_update_the_profile(scripted, client):
    provider = scripted("toornament")
    provider.login(client)
    provider.user(name="Second")
    account = provider.account(client)
    assert account.display_name == "Second"
    provider.user(name="Third", country=None)
    account.sync_profile()
    stored = GameAccount.objects.get()
    assert (stored.display_name, stored.profile, stored.get_access_token()) == ("Third", {}, ACCESS)
    assert stored.user.username == "Swift_Hare"


def test_sync_refuses_another_players_profile(scripted, client):
    provider = scripted("toornament")
    account = provider.account(client)
    provider.user(id="999")
    with pytest.raises(exceptions.AuthResponseError):
        account.sync_profile()
    assert GameAccount.objects.get().extra_data == account.extra_data


def test_a_leaderboard_costs_two_queries(scripted, client, django_assert_num_queries):
    extra_data = scripted("elyby").account(client).extra_data
    User.objects.all().delete()
    User.objects.bulk_create(User(username=f"u{number}") for number in range(500))
    UserSocialAuth.objects.bulk_create(
        UserSocialAuth(user=user, provider=provider, uid=user.username, extra_data=extra_data)
        for user in User.objects.all()
        for provider in ("elyby", "steam")
    )
    board = Template(
        "{% load gameauth %}{% for user in users %}{% for account in user|game_accounts %}"
        "{{ account.display_name }} {{ account.user.pk }} {{ account.avatar_url }}{% endfor %}|"
        "{{ user|game_accounts:'trackmania'|length }};{% endfor %}"
    )
    with django_assert_num_queries(2):
        page = board.render(Context({"users": User.objects.prefetch_related("social_auth")}))
    assert page.count("Swift_Hare ") == page.count("|0;") == 500


def test_templates_cannot_reach_tokens(gameauth, client):
    account = gameauth.sign_in(client, "trackmania")
    page = Template("{{ a.get_access_token }}{{ a.forget_tokens }}")
    assert page.render(Context({"a": account})) == ""
    assert not account.needs_reconnect


def test_no_migration_is_missing(db):
    call_command("makemigrations", "django_gameauth", check=True, dry_run=True, verbosity=0)
    assert GameAccount._meta.db_table == UserSocialAuth._meta.db_table


@pytest.mark.repeats_except(provider="trackmania")
@pytest.mark.parametrize("mode", ["encrypted", "plain", "none"])
def test_export(provider, client, settings, mode):
    settings.GAMEAUTH_TOKEN_STORAGE = mode
    account = provider.account(client)
    account.set_extra_data({"seat": 4, "id_token": "hush", "old": [{"client_secret": "hush"}]})
    text = json.dumps(account.export())
    assert not [secret for secret in (ACCESS, "refresh-token", "gAAAA", "hush") if secret in text]
    exported = json.loads(text)
    assert (exported["uid"], exported["profile"]) == (provider.sheet.uid, provider.sheet.facts)
    assert exported["extra_data"]["seat"] == 4


def test_the_manuals_export_and_deletion(gameauth, client):
    gameauth.sign_in(client, "elyby", "Fox")
    request = client.post("/whoami/").wsgi_request
    privacy = manual.module("howto/admin", "league/privacy.py")
    assert json.loads(privacy.export_me(request).text)["game_accounts"][0]["display_name"] == "Fox"
    privacy.delete_me(request)
    assert (User.objects.count(), Grant.objects.count()) == (0, 0)
