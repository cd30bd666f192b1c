"""Steam's OpenID: the eight checks, and a server that we did not write."""

import time
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from django.contrib.auth.models import User
from django.db.models import JSONField
from django.test import Client
from openid.association import Association
from openid.server.server import Server, Signatory
from openid.store.memstore import MemoryStore
from social_core.exceptions import SocialAuthBaseException
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_django.models import Nonce

from django_gameauth import providers
from django_gameauth._http import transport
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player, Sandbox

from ..own_links.models import Player as SitesPlayer
from ..support.commands import run
from ..support.pages import approve, press
from ..support.scripted import Script, begin, messages_of, query_of, signed_in
from ..support.sheets import SHEETS

NS, LOGIN = "http://specs.openid.net/auth/2.0", "https://steamcommunity.com/openid/login"
UID, CLAIMS = "76561198000000042", "https://steamcommunity.com/openid/id/"
SIGNED = "signed,op_endpoint,claimed_id,identity,return_to,response_nonce,assoc_handle"
SUMMARIES = "https://api.steampowered.com/ISteamUser/GetPlayerSummaries/v2/"
VALID = f"ns:{NS}\nis_valid:true\n"
CALLBACK = "http://testserver/auth/complete/steam/"


@pytest.fixture(autouse=True)
def steam(db, offer, monkeypatch):
    """It calls every reply valid, so that only our own checks can refuse one."""
    offer("steam")
    script = Script(SHEETS["osu"])
    script.answer(LOGIN, Reply(200, VALID.encode()))
    script.answer(SUMMARIES, {"response": {"players": [{"steamid": UID, "personaname": "Лиса"}]}})
    monkeypatch.setattr(transport, "send", script.send)
    return script


def nonce(age=0):
    return (
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - age)) + f"{time.time_ns()}+="
    )


def reply_to(query, uid=UID, **changes):
    fields = {
        "ns": NS,
        "mode": "id_res",
        "op_endpoint": LOGIN,
        "claimed_id": CLAIMS + uid,
        "identity": CLAIMS + uid,
        "return_to": query["openid.return_to"],
        "response_nonce": nonce(),
        "assoc_handle": "1234567890",
        "signed": SIGNED,
        "sig": "c2ln+A==",
    } | changes
    prefixed = {f"openid.{name}": value for name, value in fields.items() if value is not None}
    return f"{query['openid.return_to']}&{urlencode(prefixed)}"


def login(client, **changes):
    return client.get(reply_to(begin(client, "steam"), **changes))


def test_a_login_without_a_key(steam, client):
    url = client.post("/auth/login/steam/", {"next": "/cups/"})["Location"]
    query = query_of(url)
    assert (url.partition("?")[0], query["openid.realm"]) == (LOGIN, "http://testserver/")
    callback = reply_to(query)
    assert client.get(callback)["Location"] == "/cups/"
    sent = {name: value for name, value in query_of(callback).items() if name != "state"}
    assert steam.urls == [LOGIN]
    assert steam.calls[0].form == sent | {"openid.mode": "check_authentication"}
    account = GameAccount.objects.get()
    assert (account.uid, account.token_state, account.needs_reconnect) == (UID, "none", False)
    assert "without the optional" in run("gameauth_status")[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"ns": "http://openid.net/signon/1.1"},
        {"mode": "setup_needed"},
        {"op_endpoint": "https://steamcommunity.com.evil.example/openid/login"},
        {"identity": CLAIMS + "76561198000000043"},
        *(
            {"claimed_id": claim, "identity": claim}
            for claim in (
                CLAIMS.replace("https", "http") + UID,
                CLAIMS.replace(".com", ".com.evil.example") + UID,
                CLAIMS.replace("y.c", "yxc") + UID,
                f"https://evil.example/?{CLAIMS}{UID}",
                f"{CLAIMS}{UID}/../7",
                f"{CLAIMS}{UID}\n",
                f"{CLAIMS}{UID[:-1]}\u0662",
                f"{CLAIMS}76561202255233024",
                f"{CLAIMS}76561197960265727",
            )
        ),
        {"return_to": "https://evil.example/auth/complete/steam/"},
        {"return_to": f"{CALLBACK}?state=another"},
        {"signed": SIGNED.replace("claimed_id,", "")},
        {"signed": f"{SIGNED},extra"},
        {"extra": "1"},
        {"sig": None},
        {"assoc_handle": "1\0"},
        {"sig": "a\nclaimed_id:x"},
        {"response_nonce": "yesterday"},
        {"response_nonce": "2020-01-01T00:00:00Zabc"},
        {"response_nonce": "2999-01-01T00:00:00Zabc"},
    ],
    ids=ascii,
)
def test_a_forgery_never_reaches_steam(steam, client, changes):
    assert "Please try again" in messages_of(login(client, **changes))[0]
    assert (signed_in(client), steam.calls) == (False, [])


@pytest.mark.parametrize("more", ["openid.sig=x", "OpenID.sig=x", "openid_claimed_id=x", "state=x"])
def test_a_field_comes_once(steam, client, more):
    client.get(reply_to(begin(client, "steam")).replace("?", f"?{more}&", 1))
    assert (signed_in(client), steam.calls) == (False, [])


@pytest.mark.parametrize("uid", ["76561202255233023", f"{UID}/"])
def test_the_last_id_and_a_final_slash(client, uid):
    login(client, uid=uid)
    assert GameAccount.objects.get().uid == uid.strip("/")


def test_a_nonce_works_once(steam, either_transactions):
    steam.answer(LOGIN, Reply.html("Down", 503))
    used = nonce()
    for _ in range(2):
        login(Client(), response_nonce=used)
    assert len(steam.calls) == 1


def test_a_state_works_once(steam, client):
    """The first reply is refused, so the player is still a visitor when the second arrives."""
    query = begin(client, "steam")
    steam.answer(LOGIN, Reply(200, VALID.replace("true", "false").encode()))
    client.get(reply_to(query))
    steam.answer(LOGIN, Reply(200, VALID.encode()))
    client.get(reply_to(query))
    assert (signed_in(client), len(steam.calls)) == (False, 1)


def test_a_reply_is_never_posted(steam, client):
    client.post(reply_to(begin(client, "steam")))
    assert (signed_in(client), steam.calls) == (False, [])


def test_a_session_keeps_only_its_newest_states(client):
    oldest, kept, *_ = (begin(client, "steam") for _ in range(11))
    client.get(reply_to(oldest))
    assert not signed_in(client)
    client.get(reply_to(kept))
    assert signed_in(client)


def test_old_nonces_are_cleared(later):
    login(Client())
    later(2 * 3600)
    login(Client())
    assert Nonce.objects.count() == 1


def test_a_wrong_form_setting_stops_the_player_before_steam(client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "league.forms.Missing"
    assert "not set up correctly" in messages_of(client.post("/auth/login/steam/"))[0]


def test_the_login_began_in_this_browser_and_not_long_ago(steam, client, later):
    client.get(reply_to(begin(Client(), "steam")))
    query = begin(client, "steam")
    later(31 * 60)
    client.get(reply_to(query))
    assert (signed_in(client), steam.calls) == (False, [])


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(200, VALID.replace("true", "false").encode()), "Please try again."),
        (Reply(200, VALID.replace("true", "true_not").encode()), "Please try again."),
        (Reply(200, f"{VALID}is_valid:false\n".encode()), "few minutes"),
        (Reply(200, b"is_valid:true\n"), "few minutes"),
        (Reply(200, f"ns:{NS}\nerror:is_valid:true\n".encode()), "few minutes"),
        (Reply(202, VALID.encode()), "few minutes"),
        (Reply(302, VALID.encode(), {"Location": "/"}), "few minutes"),
        *((Reply.html("Blocked", status), "few minutes") for status in (200, 403, 429, 503)),
    ],
)
def test_only_a_whole_yes_counts(steam, client, reply, words):
    steam.answer(LOGIN, reply)
    assert words in messages_of(login(client))[0]
    assert not signed_in(client)


@pytest.mark.parametrize(("mode", "words"), [("cancel", "You cancelled"), ("error", "Steam")])
def test_cancel_and_error(client, mode, words):
    url = begin(client, "steam")["openid.return_to"]
    (message,) = messages_of(client.get(f"{url}&openid.mode={mode}&openid.error=<b>"))
    assert (words in message, "<b>" in message) == (True, False)


def test_steams_own_error_is_logged(client, caplog):
    client.get(begin(client, "steam")["openid.return_to"] + "&openid.mode=error&openid.error=Busy")
    assert "http_error Busy" in caplog.text


def test_a_plus_that_became_a_space(steam, client):
    client.get(reply_to(begin(client, "steam")).replace("%2B", "+"))
    assert steam.calls[0].form["openid.sig"] == "c2ln+A=="


def test_two_tabs_and_a_reload(client):
    tabs = [reply_to(begin(client, "steam", next=page)) for page in ("/a/", "/b/")]
    assert [client.get(tab)["Location"] for tab in tabs] == ["/a/", "/b/"]
    assert "You are signed in as" in messages_of(client.get(tabs[1]))[0]


def test_the_key_travels_in_a_header(steam, client, settings):
    settings.SOCIAL_AUTH_STEAM_API_KEY = " hush\n"
    login(client)
    assert (steam.calls[1].headers["x-webapi-key"], "hush" in steam.urls[1]) == ("hush", False)
    account = GameAccount.objects.get()
    assert (account.display_name, account.user.username) == ("Лиса", "Lisa")


@pytest.mark.parametrize(
    "reply",
    [
        *(Reply.html("No", status) for status in (200, 400, 401, 403, 429, 500)),
        Reply.json({"response": {"players": []}}),
        Reply.json({"response": {"players": [{"steamid": "7", "personaname": "Other"}]}}),
        Reply.json({"response": []}),
    ],
)
def test_a_login_does_not_depend_on_the_profile(steam, client, settings, caplog, reply):
    settings.SOCIAL_AUTH_STEAM_API_KEY = "hush"
    settings.SOCIAL_AUTH_STEAM_EXTRA_DATA = ["player", ("personaname", "name"), "username"]
    settings.SOCIAL_AUTH_USER_FIELD_MAPPING = {"username": "first_name"}
    settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, f"{__name__}.note_the_summary"]
    login(Client())
    steam.answer(SUMMARIES, reply)
    login(client)
    with pytest.raises(SocialAuthBaseException):
        GameAccount.objects.get().sync_profile()
    account = GameAccount.objects.get()
    assert (signed_in(client), client.session["summary"]) == (True, {})
    stored = account.extra_data
    assert {account.display_name, stored["player"]["personaname"], stored["name"]} == {"Лиса"}
    assert (stored["username"], account.user.first_name) == ("Lisa", "Lisa")
    assert "hush" not in caplog.text


def note_the_summary(strategy, details, **kwargs):
    strategy.session_set("summary", details["player"])


def test_extra_data_follows_a_profile_that_did_come(steam, settings):
    settings.SOCIAL_AUTH_STEAM_EXTRA_DATA = ["player", "realname", "username"]
    login(Client())
    stored = GameAccount.objects.get().extra_data
    assert (stored["player"], stored["username"]) == ({}, f"steam-{UID}")
    settings.SOCIAL_AUTH_STEAM_API_KEY = "hush"
    for more in ({"realname": "Fox"}, {}):
        summary = {"steamid": UID, "personaname": "Лиса"} | more
        steam.answer(SUMMARIES, {"response": {"players": [None, summary]}})
        login(Client())
        stored = GameAccount.objects.get().extra_data
        assert (stored["player"], stored["realname"]) == (summary, more.get("realname"))


def test_a_sync_without_the_key_has_nothing_to_do(steam, client):
    login(client)
    GameAccount.objects.get().sync_profile()
    assert steam.urls == [LOGIN]


def test_a_row_of_social_cores_backend_is_adopted(client):
    user = User.objects.create_user("veteran")
    user.social_auth.create(provider="steam", uid=UID, id_key="", extra_data={"auth_time": 1})
    login(client)
    assert (client.get("/whoami/").text, User.objects.count()) == ("veteran", 1)


def test_the_form_and_the_username_rules(gameauth, client, settings):
    assert gameauth.sign_in(Client(), "steam", "admin").user.username != "admin"
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    user = gameauth.sign_in(client, "steam", Player("Fox", email="fox@example.org")).user
    assert user.email == "fox@example.org"


def test_sign_in_never_links_and_connect_does(gameauth, client):
    page, user = client.get("/accounts/login/"), gameauth.sign_in(client, "elyby").user
    approve(gameauth, client, "steam", press(client, page, "Sign in with Steam"), "Stranger")
    assert user.social_auth.count() == 1
    client.force_login(user)
    page = client.get("/accounts/connections/")
    approve(gameauth, client, "steam", press(client, page, "Connect Steam"), "Own")
    assert user.social_auth.count() == 2


def test_a_sandbox_link_and_a_real_one_keep_apart(steam, client):
    with Sandbox() as gameauth:
        made_up = gameauth.sign_in(Client(), "steam", Player("Boss", UID)).user
    login(client)
    assert GameAccount.objects.get().user != made_up


def test_a_sandbox_login_leaves_a_real_profile_alone(client, settings):
    settings.SOCIAL_AUTH_STEAM_API_KEY = "hush"
    login(client)
    with Sandbox() as gameauth:
        gameauth.approve(Client(), "steam", Player("Boss", UID))
    assert GameAccount.objects.get().display_name == "Лиса"


@pytest.mark.filterwarnings('ignore:The "namespace" attribute:DeprecationWarning')
@pytest.mark.parametrize("tampered", [False, True])
def test_against_python3_openid(steam, client, monkeypatch, tampered):
    def sign_as_steam_does(association, message):
        signed = message.copy()
        signed.setArg(NS, "assoc_handle", association.handle)
        signed.setArg(NS, "signed", SIGNED)
        signed.setArg(NS, "sig", association.getMessageSignature(signed))
        return signed

    def answer(call):
        reply = server.encodeResponse(server.handleRequest(server.decodeRequest(call.form)))
        return Reply(reply.code, reply.body.encode())

    # The library would sign further fields, which check 4 refuses.
    monkeypatch.setattr(Association, "signMessage", sign_as_steam_does)
    server = Server(MemoryStore(), LOGIN, Signatory)
    steam.answer(LOGIN, answer)
    request = server.decodeRequest(begin(client, "steam"))
    assert request.trustRootValid()
    url = server.encodeResponse(request.answer(True, identity=CLAIMS + UID)).headers["location"]
    assert dict(parse_qsl(urlsplit(url).query))["openid.claimed_id"] == CLAIMS + UID
    client.get(url.replace(UID, "76561198000000043") if tampered else url)
    assert (signed_in(client), len(steam.calls)) == (not tampered, 1)


def test_ids_as_game_servers_write_them(client):
    uid = "76561197960268197"
    login(client, uid=uid)
    found = [uid, "STEAM_0:1:1234", "STEAM_1:1:1234", "steam_0:1:1234", "[U:1:2469]", "U:1:2469"]
    others = ["STEAM_0:0:1234", "STEAM_2:1:1234", "STEAM_0:3:1233", "[U:2:2469]", "[G:1:2469]"]
    users = GameAccount.objects.users_for("steam", [*found, *others, "BOT", "2469"])
    assert users == dict.fromkeys(found, User.objects.get())


class TestAUserWithAnAttributeNamedPlayer:
    @pytest.fixture(autouse=True)
    def _key(self, settings):
        settings.SOCIAL_AUTH_STEAM_API_KEY = "hush"
        settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, f"{__name__}.note_the_summary"]

    def test_a_related_row_is_left_alone(self, client):
        login(Client())
        row = SitesPlayer.objects.create(user=User.objects.get())
        login(client)
        assert (signed_in(client), client.session["summary"]["personaname"]) == (True, "Лиса")
        assert User.objects.get().player == row

    def test_a_site_can_map_the_summary_to_a_field(self, steam, settings):
        settings.SOCIAL_AUTH_USER_FIELD_MAPPING = {"player": "last_name"}
        login(Client())
        steam.answer(SUMMARIES, Reply.html("Slow down", 429))
        login(Client())
        assert "Лиса" in User.objects.get().last_name

    def test_a_json_field_takes_it(self, monkeypatch):
        monkeypatch.setitem(User._meta._forward_fields_map, "player", JSONField())
        details = {"player": {"steamid": UID}}
        assert providers.load("steam").details_for_the_user(details) == details


def test_disconnecting_after_forget_tokens(client, settings):
    settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
    client.force_login(User.objects.create_user("fox", password="x"))
    login(client)
    GameAccount.objects.get().forget_tokens()
    client.post("/auth/disconnect/steam/")
    assert not GameAccount.objects.exists()
