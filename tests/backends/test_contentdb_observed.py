"""The backend and the sandbox, against what a real ContentDB was seen to answer."""

import json
from urllib.parse import quote, urlencode

import pytest
from social_core import exceptions
from urllib3 import encode_multipart_formdata

from django_gameauth import providers
from django_gameauth.sandbox.base import App
from django_gameauth.sandbox.contentdb import ContentDB
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.wire import Call, Reply

from ..support import contentdb_facts as facts
from ..support.scripted import begin, query_of, signed_in

FAMILIES = {
    "stale": exceptions.AuthCredentialError,
    "settings": exceptions.AuthConfigurationError,
    "outage": exceptions.AuthProviderError,
}
QUERY = {"response_type": "code", "client_id": "sandbox-client", "redirect_uri": facts.CALLBACK}


def reply(status, body):
    return Reply.html("<html>", status) if body is None else Reply.json(body, status)


class TestBackend:
    @pytest.fixture
    def provider(self, scripted, settings):
        settings.SOCIAL_AUTH_RAISE_EXCEPTIONS = True
        return scripted("contentdb")

    @pytest.mark.parametrize(("sent", "status", "body", "meaning"), facts.TOKEN_ENDPOINT)
    def test_token_replies(self, provider, client, sent, status, body, meaning):
        provider.token(reply(status, body))
        if meaning == "ok":
            assert provider.account(client).get_access_token() == facts.TOKEN
        else:
            with pytest.raises(
                exceptions.AuthResponseError if status == 308 else FAMILIES[meaning]
            ):
                provider.login(client)

    @pytest.mark.parametrize(("header", "status", "body"), facts.WHOAMI)
    def test_whoami_replies(self, provider, client, header, status, body):
        provider.answer("/api/whoami/", reply(status, body))
        if body.get("is_authenticated"):
            assert provider.account(client).uid == body["username"]
        else:
            with pytest.raises(exceptions.AuthCredentialError):
                provider.login(client)

    @pytest.mark.parametrize(("name", "status", "body"), facts.PROFILES)
    def test_profile_replies(self, provider, client, name, status, body):
        provider.user(username=name)
        provider.answer(f"/api/users/{quote(name)}/", reply(status, body))
        account = provider.account(client)
        assert account.display_name == body.get("display_name", name)
        assert account.profile.get("rank") == body.get("rank")
        assert account.avatar_url.removeprefix(facts.HOST) == (body.get("profile_pic_url") or "")

    @pytest.mark.parametrize(("header", "status", "body"), facts.DELETE_TOKEN)
    def test_revocation_replies(self, provider, client, header, status, body):
        uid = provider.account(client).uid
        provider.answer("/api/delete-token/", reply(status, body))
        assert providers.load("contentdb").revoke_token(None, uid) is body["success"]

    def test_a_cancel_has_no_parameter_at_all(self, provider, client):
        begin(client, "contentdb")
        with pytest.raises(exceptions.AuthCanceled):
            client.get("/auth/complete/contentdb/")
        assert not signed_in(client)


class TestSandbox:
    @pytest.fixture(autouse=True)
    def _sandbox(self):
        self.sandbox = ContentDB("contentdb")
        self.sandbox.register(facts.CALLBACK)
        self.sandbox.apps["other-app"] = App(redirect_uri="https://other.example/?tenant=1")

    def call(self, path, method="GET", query=(), headers=(), **body):
        content, kind = (
            urlencode(body.get("form", {})).encode(),
            "application/x-www-form-urlencoded",
        )
        if "json" in body:
            content, kind = json.dumps(body["json"]).encode(), "application/json"
        if "multipart" in body:
            content, kind = encode_multipart_formdata(body["multipart"])
        headers = {"Content-Type": kind} | {
            name: value for name, value in dict(headers).items() if value
        }
        answer = self.sandbox.handle(Call(method, f"{path}?{urlencode(query)}", headers, content))
        is_json = answer.headers["Content-Type"] == "application/json"
        return answer.status, json.loads(answer.body) if is_json else None

    def code(self, name="old timer"):
        return query_of(self.sandbox.approve(QUERY, Player(name)))["code"]

    def redeem(self, code):
        return self.call("/oauth/token/", "POST", form=facts.APP | {"code": code})[1]

    def token(self, name="old timer"):
        return self.redeem(self.code(name))["access_token"]

    def holder(self, token):
        headers = {"Authorization": f"Bearer {token}"}
        return self.call("/api/whoami/", headers=headers)[1].get("username")

    @pytest.mark.parametrize(("changes", "status", "text"), facts.AUTHORIZE)
    def test_authorize(self, changes, status, text):
        query = {name: value for name, value in (QUERY | changes).items() if value is not None}
        refusal = self.sandbox.refuse_authorize(query)
        assert (refusal.status if refusal else 200) == status
        assert text is None or refusal.body.decode() == text

    @pytest.mark.parametrize("state", [{}, {"state": "a b+c/=&é"}])
    @pytest.mark.parametrize("client_id", ["sandbox-client", "other-app"])
    def test_the_way_back(self, client_id, state):
        callback = self.sandbox.apps[client_id].redirect_uri
        query = {"client_id": client_id, "redirect_uri": callback} | state
        back = query_of(self.sandbox.approve(query, Player("Fern")))
        assert back == query_of(callback) | state | {"code": back["code"]}
        assert self.sandbox.cancel(query) == callback

    @pytest.mark.parametrize(("sent", "status", "body", "meaning"), facts.TOKEN_ENDPOINT)
    def test_token_endpoint(self, sent, status, body, meaning):
        code = self.code()
        sent = json.loads(json.dumps(sent).replace(facts.CODE, code))
        got_status, got = self.call(**{"path": "/oauth/token/", "method": "POST"} | sent)
        if meaning == "ok":
            assert self.holder(got["access_token"]) == "old timer"
            got["access_token"] = facts.TOKEN
        assert (got_status, got) == (status, body)
        assert (self.redeem(code) == facts.STALE) == (meaning == "ok")  # Only success spends it.

    @pytest.mark.parametrize(
        ("method", "path", "header", "status", "body"),
        [
            *[("GET", "/api/whoami/", *row) for row in facts.WHOAMI],
            *[("DELETE", "/api/delete-token/", *row) for row in facts.DELETE_TOKEN],
            ("GET", "/api/whoami", None, 308, None),
        ],
    )
    def test_routes_that_take_a_token(self, method, path, header, status, body):
        token = self.token()
        headers = {"Authorization": header and header.replace(facts.TOKEN, token)}
        assert self.call(path, method, {"access_token": token}, headers) == (status, body)
        assert (self.holder(token) is None) == (method == "DELETE" and status == 200)

    @pytest.mark.parametrize(("name", "status", "body"), facts.PROFILES)
    def test_profiles_ignore_any_token(self, name, status, body):
        self.sandbox.users["Fern"] = Player("Fern", fields=facts.FULL)
        for known, rank in (("sprout", "new_member"), ("weed", "banned")):
            self.sandbox.users[known] = Player(known, rank=rank)
        headers = {"Authorization": f"Bearer {facts.DEAD}"}
        assert self.call(f"/api/users/{quote(name)}/", headers=headers) == (status, body)

    def test_a_new_login_ends_the_token_and_the_code_before_it(self):
        token, first, second = self.token(), self.code(), self.code()
        assert (self.holder(token), self.redeem(first)) == (None, facts.STALE)
        assert self.holder(self.redeem(second)["access_token"]) == "old timer"

    def test_names_differ_by_case_and_pass_on(self):
        renamed, deleted, lower = (self.token(name) for name in ("Fern", "Moss", "fern"))
        self.sandbox.rename("Fern", "Bracken")
        self.sandbox.revoke("Moss")
        assert self.call("/api/users/Fern/")[0] == 404
        newcomers = [self.token(name) for name in ("Fern", "Moss")]
        holders = map(self.holder, (renamed, deleted, lower, *newcomers))
        assert list(holders) == ["Bracken", None, "fern", "Fern", "Moss"]
