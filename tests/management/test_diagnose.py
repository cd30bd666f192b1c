import re

import hypothesis
import pytest
from django.test import Client
from hypothesis import strategies as st

import django_gameauth
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import clock
from ..support.commands import run
from ..support.sheets import ACCESS, PAIR, REFRESH, SHEETS

PRIVATE = [
    *(ACCESS, REFRESH, "sandbox-secret", "game-token", "hare@example.org", "Swift Hare"),
    *("SwiftHare", "Swift_Hare", "swift.hare", "Swift.Hare-7", "90210417", "77001", "wren"),
]


@pytest.mark.repeats_except(name="trackmania")
@pytest.mark.usefixtures("all_providers")
@pytest.mark.parametrize("name", SHEETS)
def test_each_imitation_is_as_expected(gameauth, client, settings, name):
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email dedicated"
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs read_favorite"
    settings.SOCIAL_AUTH_DISCORD_SCOPE = "email guilds connections"
    account = gameauth.sign_in(client, name)
    before = list(GameAccount.objects.values())
    text, passed = run("gameauth_diagnose", name, "--uid", account.uid)
    assert (passed, ": 200" in text, django_gameauth.__version__ in text) == (True, True, True), (
        text
    )
    assert list(GameAccount.objects.values()) == before


@pytest.mark.parametrize(
    ("change", "line", "passes"),
    [
        ({"accountId": 7}, "! accountId: expected string, got number", False),
        ({"club_tag": "x"}, "- the reply also has: club_tag (string)", True),
    ],
)
def test_a_difference(scripted, client, change, line, passes):
    provider = scripted("trackmania")
    provider.login(client)
    provider.user(**change)
    text, passed = run("gameauth_diagnose", "trackmania")
    assert (line in text, passed) == (True, passes)


def test_it_refreshes_only_when_that_is_due(scripted, client):
    provider = scripted("trackmania")
    account = provider.account(client)
    run("gameauth_diagnose", "trackmania")
    clock.expire(account)
    assert run("gameauth_diagnose", "trackmania")[1]
    assert [call.method for call in provider.calls] == ["GET", "POST", "GET"]


@pytest.mark.parametrize("arguments", [["steam"], ["elyby"], ["elyby", "--uid", "wren"]])
def test_without_a_token_it_says_so(db, all_providers, arguments):
    text, passed = run("gameauth_diagnose", *arguments)
    assert (passed, "token" in text, "wren" in text) == (False, True, False)


private = st.sampled_from(PRIVATE)
bodies = st.recursive(
    private,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(private, inner),
    max_leaves=4,
)


@pytest.fixture
def signed_up(provider):
    provider.token(PAIR)
    provider.account(Client())


@pytest.mark.repeats_except(provider="trackmania")
@hypothesis.settings(max_examples=25)
@hypothesis.given(data=st.data())
def test_nothing_private_is_printed(provider, signed_up, capsys, caplog, data):
    sheet = provider.sheet
    for url, body in {sheet.user_url: sheet.user, **(sheet.extras or {})}.items():
        base = body if isinstance(body, dict) else {}
        keys = st.sampled_from([*base, *PRIVATE, "error", "message", "hint", "code", sheet.uid])
        changed = data.draw(st.dictionaries(keys, bodies).map(base.__or__) | bodies)
        provider.answer(url, Reply.json(changed, data.draw(st.sampled_from([200, 200, 400, 500]))))
    text = run("gameauth_diagnose", provider.name)[0] + "".join(capsys.readouterr()) + caplog.text
    assert "Provider:" in text
    assert not re.findall("|".join(map(re.escape, [*PRIVATE, sheet.uid, "swift"])), text, re.I)


def test_a_player_whose_name_is_a_common_word(scripted, client):
    provider = scripted("trackmania")
    provider.user(displayName="Club Owner", club_owner=1, clubOwner=2)
    provider.login(client)
    assert "owner" not in run("gameauth_diagnose", "trackmania")[0].lower()


@pytest.mark.repeats_except(name="trackmania")
@pytest.mark.parametrize("name", ["contentdb", "trackmania"])
@pytest.mark.parametrize("alive", [0, 2])
@pytest.mark.parametrize("expired", [False, True])
def test_it_tries_another_account_if_a_token_is_dead(gameauth, name, alive, expired):
    accounts = [gameauth.sign_in(Client(), name, f"P{number}") for number in range(3)]
    for account in accounts:
        if expired and name == "trackmania":
            gameauth.expire_token(account)
        if account is not accounts[alive]:
            gameauth.revoke(account)
    text, passed = run("gameauth_diagnose", name)
    assert (passed, "!" in text) == (True, False)


@pytest.mark.repeats_except(accounts=0)
@pytest.mark.parametrize("accounts", [0, 12])
def test_without_a_live_token_it_names_the_log_line(gameauth, caplog, monkeypatch, accounts):
    for number in range(accounts):
        gameauth.revoke(gameauth.sign_in(Client(), "contentdb", f"P{number}"))
    contentdb, calls = gameauth.imitation("contentdb"), []
    handle = contentdb.handle
    monkeypatch.setattr(contentdb, "handle", lambda call: calls.append(call) or handle(call))
    text, passed = run("gameauth_diagnose", "contentdb")
    assert (passed, len(calls)) == (False, min(accounts, 10))
    with gameauth.failing("contentdb"):
        gameauth.approve(Client(), "contentdb")
    assert caplog.messages[0].startswith(re.search('such as "(.*?)"', text)[1])


def test_a_refusal_after_the_token_has_worked_is_reported(gameauth, settings, monkeypatch):
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
    settings.SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS = ["club-admin:1001"]
    gameauth.sign_in(Client(), "trackmania")
    refusal = Reply.json({"error": "access_denied"}, 401)
    monkeypatch.setattr(gameauth.imitation("trackmania"), "clubs", lambda call: refusal)
    assert "The lines marked with ! matter" in run("gameauth_diagnose", "trackmania")[0]


def test_a_provider_that_refuses_everyone_loses_no_grant(gameauth):
    for number in range(3):
        gameauth.expire_token(account := gameauth.sign_in(Client(), "trackmania", f"P{number}"))
        gameauth.revoke(account)
    assert "refused each token" in run("gameauth_diagnose", "trackmania")[0]
    assert not any(account.needs_reconnect for account in GameAccount.objects.all())
