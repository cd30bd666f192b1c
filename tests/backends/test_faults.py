"""No reply, from any provider to any call, ends in a 500, a half-made user or a changed token."""

import gc
import json
import os
from contextlib import suppress
from urllib.parse import urlsplit

import hypothesis
import pytest
from django.contrib.auth.models import User
from django.core.cache import cache
from django.db import transaction
from django.test import Client
from hypothesis import given
from hypothesis import strategies as st
from social_core import exceptions

from django_gameauth._http import pooling
from django_gameauth.api import app_client
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import clock, steps
from ..support.loopback import Raw
from ..support.scripted import Script, begin, messages_of, signed_in
from ..support.sheets import PAIR, ROTATING, SHEETS, WITH_APP_TOKENS

pytestmark = pytest.mark.repeats_except(provider="trackmania", served="maniaplanet")

# Each example is a whole login, so the full hundred are left to test_other_setups.py.
examples = hypothesis.settings(max_examples=int(os.environ.get("GAMEAUTH_TEST_EXAMPLES", 15)))

BROKEN = {
    "html": Reply.html("<h1>Maintenance</h1>", 200),
    "empty": Reply(200),
    "not utf-8": Reply(200, b'{"a": "\xff\xfe"}'),
    "deep": Reply(200, b"[" * 200_000),
    "deep and whole": Reply(200, b'{"a":' * 200 + b"1" + b"}" * 200),
    "deep error": Reply(400, b"[" * 200_000),
    "huge number": Reply(200, b"9" * 5000),
    "bad gzip": Reply(200, b"nonsense", {"Content-Encoding": "gzip"}),
    "too large": Reply(200, b'{"a": "' + b"x" * 5 * 2**20 + b'"}'),
    "cut-off json": Reply(200, b'{"id": 1'),
    "cut-off body": Raw([b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"id": 1}']),
    "bad chunk": Raw([b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n-5\r\nxx"]),
    "not http": Raw([b"hello\r\nERROR forged\r\n\r\n"]),
    "hang-up": Raw(),
    "redirect": Reply(302, headers={"Location": "http://127.0.0.2/"}),
    "odd error": Reply.json({"error": {"code": [1]}, "message": 7, "errors": [1]}, 403),
    "noisy error": Reply.json({"error": "x\r\nERROR \x1b[31m\0\ud800" * 999}, 403),
    "429": Reply(429, headers={"Retry-After": "7"}),
    "500": Reply.html("Oops", 500),
    "503": Reply.json({"error": "invalid_grant"}, 503),
    "null": Reply.json(None),
    "list": Reply.json([1]),
    "string": Reply.json("text"),
}
ODD_IDS = [None, "", "  ", True, 1.5, -1, ["7"], {"id": "7"}, "7" * 256, "7\0", "7\ud800", "7\n"]
ODD_NAMES = ["a\0b", "a\ud800b", "a\r\nb", "\u202eb", "x" * 5000, "", None, 7, ["a"], {"a": 1}]
ODD_TOKENS = [None, "", 7, ["a"], "a b", "a\r\nX: y", "é", "a\0", "x" * 20_000]

HELPERS = {
    "maniaplanet": {"/webservices/me/dedicated": lambda api: api.dedicated_servers()},
    "trackmania": {
        "/api/display-names": lambda api: api.display_names(["a"]),
        "/api/display-names/account-ids": lambda api: api.account_ids(["a"]),
        "/api/user/clubs/admin": lambda api: api.clubs(),
        "/api/user/maps/favorite": lambda api: api.favorite_maps(),
        "/api/user/map-records": lambda api: api.map_records(["a"]),
    },
    "contentdb": {"/api/users/Swift.Hare-7/": lambda api: api.profile()},
    "elyby": {"/textures/Swift_Hare": lambda api: api.skin()},
    "toornament": {"/organizer/v2/tournaments": lambda api: list(api.tournaments())},
    "discord": {
        "/api/v10/users/@me/guilds": lambda api: api.servers(),
        "/api/v10/users/@me/guilds/7/member": lambda api: api.membership(7),
        "/api/v10/users/@me/connections": lambda api: api.connections(),
    },
    "osu": {"/api/v2/users/7": lambda api: api.user(7)},
    "minecraft": {"/minecraft/profile": lambda api: GameAccount.objects.get().sync_profile()},
}


@pytest.fixture(autouse=True)
def _scopes(settings):
    # Half of a login's queries are the session's, and these tests make thousands of logins.
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "email dedicated"
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs read_favorite"
    settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = "organizer:view"
    settings.SOCIAL_AUTH_DISCORD_SCOPE = "guilds guilds.members.read connections"
    settings.SOCIAL_AUTH_OSU_SCOPE = "public"


@pytest.fixture(autouse=True)
def _logs_are_single_lines(caplog):
    yield
    for record in caplog.get_records("call"):
        if record.name.startswith("django_gameauth"):
            assert len(record.getMessage().splitlines()) == 1
            assert len(record.getMessage().encode()) < 2200
            assert not set(record.getMessage()) & set("\0\x1b")


@pytest.fixture(params=SHEETS)
def served(request, db, serve, settings, all_providers):
    script = Script(SHEETS[request.param])
    setattr(settings, f"SOCIAL_AUTH_{script.name.upper()}_BASE_URL", serve(script.handle).url)
    return script


def breaking(provider, url, extra=()):
    """Break one route in each way in turn."""
    working = provider.replies.get(urlsplit(url).path)
    for name, fault in [*BROKEN.items(), *((repr(body)[:80], Reply.json(body)) for body in extra)]:
        print(name)  # The last one printed is the one that failed.
        pooling.pool().clear()  # A hang-up on a kept connection has tests of its own.
        provider.answer(url, lambda call, fault=fault: fault)
        if "deep" in name:  # A finaliser that ran at the recursion limit would fail the test.
            gc.disable()
        try:
            yield name
        finally:
            gc.enable()
    provider.answer(url, working)


def login_faults(provider):
    sheet = provider.sheet
    yield from breaking(
        provider, sheet.token_url, [{}, *(PAIR | {"access_token": odd} for odd in ODD_TOKENS)]
    )
    ids = [*ODD_IDS, "abc" if sheet.uid.isdigit() else 7]
    yield from breaking(
        provider, sheet.user_url, [{}, *(sheet.user | {sheet.id_key: odd} for odd in ids)]
    )


@pytest.mark.repeats
@pytest.mark.parametrize("served", SHEETS, indirect=True)
@pytest.mark.parametrize("returning", [False, True])
def test_login(served, returning):
    if returning:
        served.login(Client())
    before = list(GameAccount.objects.values())
    for _ in login_faults(served):
        client = Client()
        response = served.login(client)
        assert response["Location"] == "/accounts/login/"
        (message,) = messages_of(response)
        assert served.sheet.title in message
        assert not signed_in(client)
        assert (User.objects.count(), list(GameAccount.objects.values())) == (returning, before)


@pytest.mark.repeats
@pytest.mark.parametrize("served", ["maniaplanet", "contentdb"], indirect=True)
def test_optional_extras(served):
    (url,) = served.sheet.extras
    for _ in breaking(served, url):
        User.objects.all().delete()
        account = served.account(Client())
        assert (account.uid, account.user.email) == (served.sheet.uid, "")


@pytest.mark.parametrize("name", ODD_NAMES, ids=lambda name: ascii(name)[:20])
def test_an_odd_name_is_a_clean_login(provider, client, settings, name):
    settings.SOCIAL_AUTH_GET_ALL_EXTRA_DATA = True
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="create_user")
    provider.user(**{provider.sheet.name_key: name})
    provider.answer("/api/users/Swift.Hare-7/", {"display_name": name})
    provider.login(client)
    client.get(f"/auth/complete/{provider.name}/")
    account = GameAccount.objects.get()
    account.user.full_clean()
    assert account.display_name.isprintable()
    assert client.get("/accounts/connections/").status_code == 200


def fails_cleanly(call):
    before = list(GameAccount.objects.values())
    with pytest.raises((exceptions.AuthProviderError, exceptions.AuthResponseError)) as caught:
        call()
    assert str(caught.value).endswith(".")
    return list(GameAccount.objects.values()) == before


@pytest.mark.repeats
@pytest.mark.parametrize("served", [*ROTATING, "elyby"], indirect=True)
def test_refresh(served, client):
    served.token(PAIR)
    account = clock.expire(served.account(client))  # Ely.by refreshes only such a token.
    odd = [{}, *({"access_token": token, "refresh_token": "new"} for token in ODD_TOKENS)]
    for _ in breaking(served, served.sheet.token_url, odd):
        assert fails_cleanly(account.refresh_token)


@pytest.mark.repeats
@pytest.mark.parametrize("served", WITH_APP_TOKENS, indirect=True)
def test_client_credentials(served):
    for _ in breaking(served, served.sheet.token_url, [{}]):
        assert fails_cleanly(lambda: app_client(served.name).get("/anything"))
        assert not cache._cache


@pytest.mark.repeats
def test_api(served, client):
    account = served.account(client)
    for _ in breaking(served, served.sheet.user_url):
        assert fails_cleanly(account.sync_profile)
    for path, helper in HELPERS[served.name].items():
        for fault in breaking(served, path):
            if fault == "null" and path.endswith(("/guilds", "/connections")):
                continue  # That is how Discord may say "none".
            assert fails_cleanly(lambda helper=helper: helper(account.api))


text = st.text(st.characters(exclude_categories=()) | st.sampled_from("\0\ud800$<\n"), max_size=12)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
    max_leaves=4,
)
KEYS = [
    "error",
    "error_description",
    "errors",
    "hint",
    "message",
    "refresh_token",
    "expires_in",
    "scope",
    "email",
    "profile_pic_url",
    "list",
    "clubs",
    "SKIN",
]


def replies_like(body):
    """Mostly the right reply with a few values replaced, and sometimes anything at all."""
    body = body if isinstance(body, dict) else {}
    changed = st.dictionaries(st.sampled_from([*body, *KEYS]), values, max_size=3).map(
        lambda changes: body | changes
    )
    statuses = st.sampled_from([200, 200, 200, 204, 206, 400, 401, 403, 416, 429, 500])
    return st.builds(Reply.json, changed | changed | values, statuses)


def is_all_or_nothing(client, response):
    assert response.status_code == 302
    assert User.objects.count() == GameAccount.objects.count() == signed_in(client)
    return signed_in(client) or len(messages_of(response)) == 1


@pytest.mark.repeats
@examples
@given(data=st.data())
def test_any_reply_to_a_login(provider, data):
    sheet, client = provider.sheet, Client()
    bodies = {sheet.token_url: sheet.token, sheet.user_url: sheet.user, **(sheet.extras or {})}
    broken = data.draw(st.sampled_from(list(bodies)))
    for url, body in bodies.items():
        provider.answer(url, data.draw(replies_like(body)) if url == broken else body)
    with transaction.atomic():
        assert is_all_or_nothing(client, provider.login(client))
        transaction.set_rollback(True)


@pytest.fixture
def signed_up(provider):
    provider.token(PAIR)
    provider.account(Client())


@pytest.mark.repeats
@examples
@given(data=st.data())
def test_any_reply_to_an_api_call_or_its_refresh(provider, signed_up, data):
    with transaction.atomic():
        account = GameAccount.objects.get()
        path, helper = data.draw(st.sampled_from(list(HELPERS[provider.name].items())))
        provider.answer(path, data.draw(replies_like({})))
        provider.token(data.draw(replies_like(PAIR)))
        with suppress(exceptions.SocialAuthBaseException):
            helper(account.api)
        assert GameAccount.objects.get().token_state in ("valid", "refreshable", "dead")
        assert json.dumps(account.extra_data, allow_nan=False)
        transaction.set_rollback(True)
    cache.clear()


PARAMETERS = [
    "code",
    "state",
    "error",
    "error_description",
    "redirect_state",
    "next",
    "partial_token",
    "denied",
    "id",
    "login",
]


@pytest.mark.repeats
@examples
@given(data=st.data())
def test_any_callback(provider, data):
    client = Client()
    with transaction.atomic():
        state = begin(client, provider.name)["state"]
        value = st.text(max_size=12) | st.sampled_from(
            [state, f"{state}error=x", "\0", "access_denied", "//["]
        )
        changes = data.draw(
            st.dictionaries(st.sampled_from(PARAMETERS), st.lists(value, max_size=2), max_size=3)
        )
        send = data.draw(st.sampled_from([client.get, client.post]))
        response = send(f"/auth/complete/{provider.name}/", {"code": "c", "state": state} | changes)
        assert response.status_code == 302
        assert response["Location"].startswith("/")
        assert User.objects.count() == GameAccount.objects.count() == signed_in(client)
        transaction.set_rollback(True)


@pytest.mark.repeats_except(parameter=("code", "state"))
@pytest.mark.parametrize("parameter", PARAMETERS)
def test_a_nul_in_the_callback(scripted, client, parameter):
    scripted("trackmania")
    query = {"code": "c", "state": begin(client, "trackmania")["state"], parameter: "a\0b"}
    assert client.get("/auth/complete/trackmania/", query).status_code == 302
