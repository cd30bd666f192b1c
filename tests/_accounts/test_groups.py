import pytest
from django.contrib.auth.models import Group, User
from django.core import checks
from django.test import Client

from django_gameauth import providers
from django_gameauth.backends.contentdb import ContentDBOAuth2
from django_gameauth.backends.trackmania import TrackmaniaOAuth2
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support import manual, steps
from ..support.scripted import messages_of, signed_in

CLUBS = "/api/user/clubs/admin"


@pytest.fixture
def organisers(db, settings):
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:approver", "rank:editor"]
    settings.SOCIAL_AUTH_MANIAPLANET_ALLOW_GROUPS = ["zone:World|Europe"]
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:40417": ["Organisers"]}
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    return Group.objects.create(name="Organisers")


@pytest.mark.parametrize(
    ("provider", "facts", "refusal"),
    [
        ("contentdb", {"rank": "editor"}, None),
        ("contentdb", {"rank": "bot"}, "one of these ranks: approver, editor."),
        ("maniaplanet", {"fields": {"path": "World|Europe|Malta"}}, None),
        ("maniaplanet", {"fields": {"path": "World|Europe Islands"}}, "these zones: Europe."),
        ("maniaplanet", {"fields": {"path": None}}, "these zones"),
        ("trackmania", {"clubs": [7, 40417]}, None),
        ("trackmania", {"clubs": {7: "40417"}}, "administers none of them"),
        ("trackmania", {"clubs": []}, "administers none of them"),
    ],
)
def test_gates(gameauth, client, settings, organisers, provider, facts, refusal):
    settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:40417"]
    response = gameauth.approve(client, provider, Player("Fox", **facts))
    assert signed_in(client) == User.objects.exists() == (refusal is None)
    assert refusal is None or refusal in messages_of(response)[0]


@pytest.mark.parametrize("allowed", [[], ["rank:member"]])
def test_a_refusal_for_another_reason_does_not_blame_the_rank(gameauth, client, settings, allowed):
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = allowed
    settings.SOCIAL_AUTH_WHITELISTED_DOMAINS = ["club.example"]
    assert "may not sign in" in messages_of(gameauth.approve(client, "contentdb"))[0]


def test_a_provider_without_words_for_its_groups_refuses_in_general(
    gameauth, client, organisers, monkeypatch
):
    monkeypatch.setattr(ContentDBOAuth2, "MESSAGES", {})
    response = gameauth.approve(client, "contentdb", Player("Fox", rank="bot"))
    assert "may not sign in" in messages_of(response)[0]


def test_a_map_follows_the_provider_and_leaves_other_groups(gameauth, organisers):
    user = gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[40417])).user
    assert user.groups.get() == organisers
    user.groups.create(name="Own")
    gameauth.sign_in(Client(), "trackmania", Player("Fox", clubs=[]))
    assert user.groups.get().name == "Own"


@pytest.mark.repeats_except(name="trackmania")
@pytest.mark.parametrize(
    "reply",
    [
        Reply.html("Down", 503),
        Reply.html("Maintenance", 200),
        Reply.json({"error": "later"}),
        Reply.json({"clubs": [{"name": "No id"}]}),
    ],
)
@pytest.mark.parametrize("name", ["trackmania", "contentdb"])
def test_an_outage_neither_admits_nor_strips(scripted, client, settings, organisers, name, reply):
    settings.SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = []
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:member": ["Members"]}
    Group.objects.create(name="Members")
    provider = scripted(name)
    provider.answer(CLUBS, {"clubs": [{"id": 40417}]})
    user = provider.account(Client()).user
    provider.answer(CLUBS if name == "trackmania" else "/api/users/Swift.Hare-7/", reply)
    assert "not answering properly" in messages_of(provider.login(client))[0]
    assert (signed_in(client), user.groups.count()) == (False, 1)


@pytest.mark.parametrize(
    "reply", [*map(Reply.json, ([], {}, {"clubs": []}, {"clubs": None})), Reply(204)]
)
def test_every_way_to_say_no_clubs(scripted, client, organisers, reply):
    provider = scripted("trackmania")
    provider.answer(CLUBS, reply)
    assert not provider.account(client).user.groups.exists()


def test_no_request_unless_a_setting_asks(scripted, client, settings):
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs"
    provider = scripted("trackmania")
    provider.login(client)
    assert (signed_in(client), len(provider.calls)) == (True, 2)


@pytest.mark.parametrize(
    ("arguments", "fetched"),
    [
        ({}, False),
        ({"with_groups": True}, True),
        ({"scopes": []}, True),
        ({"scopes": ["clubs"], "with_groups": False}, False),
    ],
)
def test_user_data_fetches_groups_only_when_asked(scripted, organisers, arguments, fetched):
    scripted("trackmania").answer(CLUBS, {"clubs": [{"id": 40417}]})
    backend = providers.load("trackmania")
    groups = backend.get_user_groups(backend.user_data("token", **arguments))
    assert groups == (["club-admin:40417"] if fetched else None)


class TakesOnlyScopes(TrackmaniaOAuth2):
    def user_data(self, access_token, scopes=None):
        return super().user_data(access_token, scopes=scopes)


class PassesEverythingOn(TakesOnlyScopes):
    def user_data(self, *args, **kwargs):
        return super().user_data(*args, **kwargs)


def test_a_sites_user_data_that_takes_only_scopes(gameauth, client, settings, organisers):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.PassesEverythingOn"]
    assert gameauth.sign_in(client, "trackmania", Player("Fox", clubs=[40417])).user.groups.get()


def test_a_site_refuses_in_its_own_words(gameauth, client, settings):
    step = f"{manual.module('howto/groups', 'league/pipeline.py').__name__}.refuse_the_banned"
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="social_user")
    response = gameauth.approve(client, "contentdb", Player("Fox", rank="banned"))
    assert messages_of(response) == ["You are banned on ContentDB, so you cannot join this server."]
    assert not User.objects.exists()


@pytest.mark.parametrize(
    ("setting", "value", "check_id", "words"),
    [
        ("TRACKMANIA_SCOPE", [], "W017", "'clubs'"),
        ("PIPELINE", steps.pipeline_without("user_details"), "W018", "sync_groups"),
        ("CONTENTDB_PIPELINE", steps.pipeline_without("auth_allowed"), "W018", "auth_allowed"),
        ("CONTENTDB_ALLOW_GROUPS", ["rank:editors"], "W019", "trusted_member"),
        ("CONTENTDB_ALLOW_GROUPS", ["editor"], "W019", "rank:"),
        ("CONTENTDB_ALLOW_GROUPS", "rank:editor", "W019", "a list"),
        ("TRACKMANIA_GROUPS_MAP", {"club-admin:Otters": ["A"]}, "W019", "Otters"),
        ("TRACKMANIA_GROUPS_MAP", {"club-admin:1": "A"}, "W019", "Write it like"),
        ("ELYBY_ALLOW_GROUPS", ["rank:editor"], "W019", "has no groups"),
    ],
)
def test_checks(settings, organisers, setting, value, check_id, words):
    assert checks.run_checks(tags=["gameauth"]) == []
    setattr(settings, f"SOCIAL_AUTH_{setting}", value)
    (message,) = checks.run_checks(tags=["gameauth"], databases=[])
    assert (message.id, words in str(message)) == (f"gameauth.{check_id}", True)
