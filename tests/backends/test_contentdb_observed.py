"""Replays exchanges recorded on a real ContentDB against the backend and against the sandbox."""

import json
import re
from urllib.parse import urlencode, urlsplit

import pytest
from django.test import Client
from social_core import exceptions
from urllib3 import encode_multipart_formdata

from django_gameauth import providers
from django_gameauth.sandbox.base import App
from django_gameauth.sandbox.contentdb import HOST, ContentDB
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.wire import Call, Reply

from ..support.programs import ROOT
from ..support.scripted import begin, query_of, signed_in

RECORDING = ROOT.parent / "shared" / "providers" / "contentdb-observed.json"
pytestmark = pytest.mark.skipif(
    not RECORDING.exists(), reason="the recording is not beside the checkout"
)


@pytest.fixture
def exchanges():
    text = RECORDING.read_text().replace("https://contentdb.example", HOST)
    (recorded,) = (value for value in json.loads(text).values() if isinstance(value, list))
    return {exchange["name"]: exchange for exchange in recorded}


def replies_to(exchanges, path):
    for name, exchange in exchanges.items():
        response = exchange["response"]
        if urlsplit(exchange["request"]["url"]).path.startswith(path):
            as_json = response["content_type"] == "application/json"
            reply = (
                Reply.json(response["body"], response["status"])
                if as_json
                else Reply.html("<html>", response["status"])
            )
            yield name, response.get("body"), reply


class TestBackend:
    @pytest.fixture
    def provider(self, scripted, settings):
        settings.SOCIAL_AUTH_RAISE_EXCEPTIONS = True
        return scripted("contentdb")

    def test_token_replies(self, provider, exchanges):
        stale = (
            "missing_code",
            "unknown_code",
            "code_of_other_app",
            "refresh_attempt",
            "reused_code",
            "first_code",
        )
        for name, body, reply in replies_to(exchanges, "/oauth/token/"):
            provider.token(reply)
            if reply.status == 200:
                assert provider.account(Client()).get_access_token() == body["access_token"]
                continue
            family = (
                exceptions.AuthCredentialError
                if name.endswith(stale)
                else exceptions.AuthConfigurationError
            )
            with pytest.raises(exceptions.AuthProviderError if body is None else family):
                provider.login(Client())

    def test_whoami_replies(self, provider, exchanges):
        for _, body, reply in replies_to(exchanges, "/api/whoami/"):
            provider.answer("/api/whoami/", reply)
            if body.get("is_authenticated"):
                assert provider.account(Client()).uid == body["username"]
            else:
                with pytest.raises(exceptions.AuthCredentialError):
                    provider.login(Client())

    def test_profile_replies(self, provider, exchanges):
        for name, body, reply in replies_to(exchanges, "/api/users/"):
            provider.user(username=name)
            provider.answer(f"/api/users/{name}/", reply)
            account = provider.account(Client())
            assert account.display_name == body.get("display_name", name)
            assert account.profile.get("rank") == body.get("rank")
            assert account.avatar_url.removeprefix(HOST) == (body.get("profile_pic_url") or "")

    def test_revocation_replies(self, provider, exchanges, client):
        account = provider.account(client)
        for _, body, reply in replies_to(exchanges, "/api/delete-token/"):
            provider.answer("/api/delete-token/", reply)
            assert providers.load("contentdb").revoke_token(None, account.uid) is body["success"]

    def test_cancel(self, provider, exchanges, client):
        begin(client, "contentdb")
        with pytest.raises(exceptions.AuthCanceled):
            client.get(
                "/auth/complete/contentdb/",
                query_of(exchanges["authorize_cancel"]["response"]["location"]),
            )
        assert not signed_in(client)


class Replay:
    """Plays the recording in order, pairing each recorded code and token with the sandbox's."""

    RECORDED = re.compile(r"(?:feedface){3}[0-9a-f]{8}")
    # The sandbox has no ContentDB session, no bans and no queue of apps that await approval.
    NOT_IMITATED = (
        "authorize_signed_out",
        "authorize_unapproved_app_other_user",
        "banned_authorize",
    )

    def __init__(self, exchanges):
        self.sandbox, self.ours = ContentDB("contentdb"), {}
        self.query = query_of(exchanges["authorize_success"]["request"]["url"])
        callback, secret = self.query["redirect_uri"], "5e" * 16
        self.sandbox.apps = {
            "a1" * 12: App(secret, callback),
            "b2" * 12: App(secret, callback),
            "c3" * 12: App(secret, "https://app.example/cb/?tenant=blue"),
        }
        for _, body, reply in replies_to(exchanges, "/api/users/"):
            if reply.status == 200:
                fields = {key: body[key] for key in body if key not in ("username", "links")}
                self.sandbox.users[body["username"]] = Player(body["username"], fields=fields)
        del self.sandbox.users["moss.miner-7"]  # It signs up later in the recording.

    def code_for(self, username):
        return query_of(self.sandbox.approve(self.query, Player(username)))["code"]

    def token_for(self, username):
        form = {"client_id": "a1" * 12, "client_secret": "5e" * 16, "code": self.code_for(username)}
        return json.loads(self.call({"method": "POST", "url": "/oauth/token/", "form": form}).body)[
            "access_token"
        ]

    def off_the_record(self, name, request, response):
        """Do what happened between two recorded exchanges."""
        if name == "rename_after_same_token":
            self.sandbox.rename("plain_pebble", "shiny_pebble")
        if name == "delete_after_old_token":
            self.sandbox.revoke("leaving_soon")
        for recorded in set(self.RECORDED.findall(json.dumps(request))) - set(self.ours):
            make = self.code_for if "form" in request else self.token_for
            self.ours[recorded] = make(response["body"].get("username", "Moss.Miner-7"))

    def translate(self, value):
        return json.loads(self.RECORDED.sub(lambda found: self.ours[found[0]], json.dumps(value)))

    def call(self, request):
        headers = {"Content-Type": "application/x-www-form-urlencoded"} | request.get("headers", {})
        body = (
            json.dumps(request["json"]) if "json" in request else urlencode(request.get("form", {}))
        )
        body = body.encode()
        if headers["Content-Type"] == "multipart/form-data":
            body, headers["Content-Type"] = encode_multipart_formdata(request["form"])
        return self.sandbox.handle(Call(request["method"], request["url"], headers, body))

    def authorize(self, request, response):
        query = query_of(request["url"])
        refusal = self.sandbox.refuse_authorize(query)
        assert (refusal.status if refusal else None) == (
            response["status"] if response["status"] >= 400 else None
        )
        if "body" in response:
            assert refusal.body.decode() == response["body"]
        if request.get("form", {}).get("action") == "cancel":
            assert self.sandbox.cancel(query) == response["location"]
        elif "location" in response:
            location = self.sandbox.approve(query, Player(request["browser_signed_in_as"]))
            code, recorded = query_of(location)["code"], query_of(response["location"])["code"]
            self.ours[recorded] = code
            assert (
                location.replace(urlencode({"code": code}), f"code={recorded}")
                == response["location"]
            )

    def api(self, request, response):
        reply = self.call(self.translate(request))
        assert (reply.status, reply.headers["Content-Type"]) == (
            response["status"],
            response["content_type"],
        )
        if "body" in response:
            body = json.loads(reply.body)
            if "access_token" in body:
                self.ours[response["body"]["access_token"]] = body["access_token"]
            assert body == self.translate(response["body"])


def test_the_sandbox_answers_as_contentdb_did(exchanges):
    replay = Replay(exchanges)
    assert set(Replay.NOT_IMITATED) < set(exchanges)
    for name, exchange in exchanges.items():
        if name not in Replay.NOT_IMITATED:
            print(name)  # The last one printed is the one that failed.
            request, response = exchange["request"], exchange["response"]
            replay.off_the_record(name, request, response)
            (replay.authorize if "/oauth/authorize/" in request["url"] else replay.api)(
                request, response
            )
