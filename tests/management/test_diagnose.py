import re

import hypothesis
import pytest
from django.test import Client
from hypothesis import strategies as st

import django_gameauth
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import clock
from ..support.sheets import ACCESS, PAIR, REFRESH, SHEETS
from .test_commands import run

PRIVATE = [
    *(ACCESS, REFRESH, "sandbox-secret", "game-token", "hare@example.org", "Swift Hare"),
    *("SwiftHare", "Swift_Hare", "swift.hare", "Swift.Hare-7", "90210417", "77001", "wren"),
]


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
