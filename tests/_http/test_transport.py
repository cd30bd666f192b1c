"""The transport, through a backend's ``request()``, over real sockets."""

import gzip
import itertools
import os
import select
import socket
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests_mock
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from opentelemetry.instrumentation.requests import RequestsInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from social_core import exceptions
from social_core.backends.oauth import BaseOAuth2

from django_gameauth import providers
from django_gameauth._http import pooling, transport
from django_gameauth.sandbox.wire import Reply

from ..support.loopback import Raw, free_port, make_certificates
from ..support.polling import eventually
from ..support.scripted import Script, begin, complete, messages_of, query_of, signed_in
from ..support.sheets import SHEETS


@pytest.fixture
def backend():
    return providers.load("trackmania")


def echo(call):
    return Reply.json(dict(call.headers), headers={"Set-Cookie": "session=players-own"})


def code_of(backend, url, **options):
    with pytest.raises(exceptions.SocialAuthBaseException) as caught:
        backend.request(url, **options)
    return caught.value.code


@pytest.fixture
def certificate(tmp_path, settings):
    settings.SOCIAL_AUTH_VERIFY_SSL, server = make_certificates(tmp_path)
    return server


class TestReuse:
    def test_one_connection_and_no_state(self, backend, serve, certificate, monkeypatch, tmp_path):
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login a password b")
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        server = serve(echo, certificate=certificate)
        backend.request(server.url, headers={"Authorization": "Bearer first"})
        assert not {"Cookie", "Authorization"} & set(backend.get_json(server.url))
        assert server.connections == 1

    def test_the_ca_bundle_is_read_once(self, backend, serve, certificate, settings):
        first, second = (serve(echo, certificate=certificate) for _ in range(2))
        backend.request(first.url)
        os.remove(settings.SOCIAL_AUTH_VERIFY_SSL)
        assert backend.request(second.url).ok

    def test_threads_get_their_own_replies_and_the_pool_stays_bounded(
        self, backend, serve, monkeypatch
    ):
        monkeypatch.setattr(pooling, "MAX_IDLE_CONNECTIONS", 3)
        server = serve(echo, round_trip=0.005)
        numbers = [str(number) for number in range(100)]
        with ThreadPoolExecutor(8) as pool:
            replies = pool.map(
                lambda number: backend.get_json(server.url, headers={"N": number}), numbers
            )
            assert [reply["N"] for reply in replies] == numbers
        assert eventually(lambda: len(server.open) == 3)

    @pytest.mark.parametrize("by", ["age", "hint"])
    def test_idle_connections_retire(self, backend, serve, monkeypatch, by):
        if by == "age":
            monkeypatch.setattr(pooling, "MAX_IDLE_SECONDS", 0)
        server = serve(
            lambda call: Reply(headers={"Keep-Alive": "timeout=1"} if by == "hint" else {})
        )
        backend.request(server.url)
        backend.request(server.url)
        assert server.connections == 2

    @pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork()")
    def test_a_forked_worker_opens_its_own_connection(self, serve, certificate, settings):
        server = serve(echo, certificate=certificate)
        program = f"""
import os, requests
from django_gameauth._http import transport
def call():
    request = requests.Request("GET", {server.url!r}).prepare()
    assert transport.send(request, timeout=5, verify={settings.SOCIAL_AUTH_VERIFY_SSL!r}).ok
call()
child = os.fork()
if child:
    assert os.wait()[1] == 0
call()
"""
        subprocess.run([sys.executable, "-c", program], check=True)
        assert server.connections == 2


class TestStaleConnections:
    @pytest.fixture
    def provider(self, db, serve, settings, certificate):
        script = Script(SHEETS["trackmania"])
        script.server = serve(script.handle, certificate=certificate)
        settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = script.server.url
        script.account(Client())
        return script

    def test_logins_share_a_connection(self, provider, client):
        provider.login(client)
        assert provider.server.connections == 1

    def test_closed_while_idle(self, provider, client):
        provider.server.hang_up()
        provider.login(client)
        assert signed_in(client)
        assert (len(provider.calls), provider.server.connections) == (2, 2)

    def test_a_get_is_sent_again(self, provider, client):
        replies = [Reply.json(provider.sheet.user), Raw()]
        provider.answer("/api/user", lambda call: replies.pop())
        provider.login(client)
        assert signed_in(client)

    def test_a_code_is_replaced_and_never_sent_again(self, provider, client):
        provider.token(lambda call: Raw())
        again = provider.login(client, next="/cups/")["Location"]
        assert again.startswith(f"{provider.server.url}/oauth/authorize?")
        assert len(provider.calls) == 1
        provider.token(provider.sheet.token)
        assert complete(client, "trackmania", query_of(again))["Location"] == "/cups/"

    def test_a_code_is_replaced_only_once(self, provider, client, backend):
        provider.token(lambda call: Raw())
        again = provider.login(client)["Location"]
        backend.request(provider.server.url + "/api/user")
        response = complete(client, "trackmania", query_of(again))
        assert "not answering" in messages_of(response)[0]

    def test_a_refresh_token_is_not_sent_again(self, provider, backend):
        provider.token(lambda call: Raw())
        with pytest.raises(exceptions.AuthProviderError):
            backend.refresh_token("single-use")
        assert len(provider.calls) == 1


class TestSettings:
    def test_user_agent(self, backend, serve, settings):
        url = serve(echo).url
        assert backend.get_json(url)["User-Agent"].startswith("social-auth-")
        settings.SOCIAL_AUTH_TRACKMANIA_USER_AGENT = "cups/1"
        assert backend.get_json(url)["User-Agent"] == "cups/1"

    @pytest.mark.filterwarnings("ignore::urllib3.exceptions.InsecureRequestWarning")
    def test_verify_ssl(self, backend, serve, certificate, settings, monkeypatch):
        url, ca = serve(echo, certificate=certificate).url, settings.SOCIAL_AUTH_VERIFY_SSL
        settings.SOCIAL_AUTH_VERIFY_SSL = False
        assert backend.request(url).ok
        for verify in (True, "/no/such/bundle.pem"):  # The unverified connection is still open.
            settings.SOCIAL_AUTH_VERIFY_SSL = verify
            assert code_of(backend, url) == "tls_error"
        settings.SOCIAL_AUTH_VERIFY_SSL = True
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", ca)
        assert backend.request(url).ok

    def test_the_host_name_is_verified(self, backend, serve, settings, tmp_path):
        settings.SOCIAL_AUTH_VERIFY_SSL, other = make_certificates(tmp_path, "127.0.0.2")
        assert code_of(backend, serve(echo, certificate=other).url) == "tls_error"

    @pytest.mark.parametrize("source", ["setting", "environment"])
    def test_proxies(self, backend, serve, settings, monkeypatch, source):
        proxy, target = serve(echo), serve(echo)
        if source == "setting":
            settings.SOCIAL_AUTH_PROXIES = {"http": proxy.url}
        else:
            monkeypatch.setenv("http_proxy", proxy.url)
        assert target.url.endswith(backend.get_json(target.url)["Host"])
        assert (proxy.connections, target.connections) == (1, 0)

    def test_https_through_a_proxy(self, backend, serve, settings, certificate):
        target = serve(echo, certificate=certificate)

        def tunnel():
            yield b"HTTP/1.1 200 OK\r\n\r\n"
            (near,) = proxy.open
            with socket.create_connection(target.server_address) as far:
                while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                    (far if source is near else near).sendall(data)

        proxy = serve(lambda call: Raw(tunnel()))
        settings.SOCIAL_AUTH_PROXIES = {"https": proxy.url}
        assert [backend.request(target.url).ok for _ in range(2)] == [True, True]
        assert (proxy.connections, target.connections) == (1, 1)

    def test_an_https_proxy_is_verified_against_the_same_bundle(
        self, backend, serve, settings, certificate, tmp_path_factory
    ):
        target = serve(echo).url
        _, stranger = make_certificates(tmp_path_factory.mktemp("stranger"))
        reached = []
        for served in (stranger, certificate):
            proxy = serve(lambda call: reached.append(call.method) or Raw(), certificate=served)
            settings.SOCIAL_AUTH_PROXIES = {"https": proxy.url}
            code_of(backend, target.replace("http", "https"))
            assert reached == ([] if served == stranger else ["CONNECT"])

    def test_a_bad_certificate_after_connection_close(
        self, backend, serve, certificate, tmp_path_factory
    ):
        server = serve(lambda call: Reply(headers={"Connection": "close"}), certificate=certificate)
        backend.request(server.url)
        server.tls.load_cert_chain(make_certificates(tmp_path_factory.mktemp("stranger"))[1])
        assert code_of(backend, server.url, method="POST") == "tls_error"

    def test_urls_are_redacted(self, backend, caplog):
        assert code_of(backend, f"http://127.0.0.1:{free_port()}/?key=hush") == "connection_failed"
        assert "hush" not in caplog.text


class TestRedirects:
    def test_a_get_follows_one_on_the_same_host(self, backend, serve):
        server = serve(
            lambda call: echo(call) if call.path == "/b" else Reply(308, headers={"Location": "/b"})
        )
        assert backend.get_json(server.url + "/a", headers={"X-Api-Key": "k"})["X-Api-Key"] == "k"

    def test_no_other_is_followed(self, backend, serve, certificate):
        elsewhere, calls = serve(echo), []

        def redirect(call):
            calls.append(call)
            return Reply(307, headers={"Location": call.query.get("to", "/again")})

        url = serve(redirect, certificate=certificate).url
        for to in (elsewhere.url, url.replace("https", "http"), f"{url}@127.0.0.2/"):
            assert code_of(backend, url, params={"to": to}) == "http_error"
        assert code_of(backend, url, params={"to": "http://["}) == "connection_failed"
        assert code_of(backend, url, method="POST", data={"code": "once"}) == "http_error"
        assert (len(calls), elsewhere.connections) == (5, 0)
        assert code_of(backend, url) == "http_error"  # A loop.


class TestOtherLibraries:
    @pytest.fixture
    def account(self, db, serve, settings, client):
        script = Script(SHEETS["trackmania"])
        settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = serve(script.handle).url
        account = script.account(client)
        account.server_calls = script.calls
        return account

    def test_a_sites_mock_intercepts_the_call(self, account, settings):
        with requests_mock.Mocker() as mock:
            mock.get(f"{settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL}/api/user", json={"mocked": True})
            assert account.api.get("/api/user") == {"mocked": True}
        assert not account.server_calls

    def test_tracing_sees_the_call(self, account):
        spans, tracing = InMemorySpanExporter(), TracerProvider()
        tracing.add_span_processor(SimpleSpanProcessor(spans))
        RequestsInstrumentor().instrument(tracer_provider=tracing)
        try:
            account.api.get("/api/user")
        finally:
            RequestsInstrumentor().uninstrument()
        assert [span.name for span in spans.get_finished_spans()] == ["GET"]


class TestLimits:
    @pytest.mark.parametrize(
        "start",
        [
            b"HTTP/1.1 200 OK\r\nX-Slow: ",
            b"HTTP/1.1 200 OK\r\nContent-Length: 200\r\n\r\n",
            b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n",
            b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nc8\r\n",
        ],
    )
    @pytest.mark.parametrize(
        ("setting", "timeout"), [("REQUESTS_TIMEOUT", 0.3), ("URLOPEN_TIMEOUT", (0.1, 0.2))]
    )
    def test_a_dripping_reply_meets_the_deadline(
        self, backend, serve, certificate, settings, start, setting, timeout
    ):
        setattr(settings, f"SOCIAL_AUTH_{setting}", timeout)
        drip = (time.sleep(0.02) or b" " for _ in range(200))
        server = serve(lambda call: Raw(itertools.chain([start], drip)), certificate=certificate)
        assert code_of(backend, server.url) == "timeout"

    @pytest.mark.parametrize("status", [b"200 OK", b"302 Found\r\nLocation: /"])
    def test_an_endless_reply_is_cut_off(self, backend, serve, status):
        megabytes = iter([b"HTTP/1.1 %s\r\n\r\n" % status, *[b" " * 2**20] * 200])
        assert code_of(backend, serve(lambda call: Raw(megabytes)).url) == "malformed_response"
        assert next(megabytes, None)

    def test_the_limit_counts_after_decompression(self, backend, serve):
        def serving(size):
            reply = Reply(200, gzip.compress(b" " * size, 1), {"Content-Encoding": "gzip"})
            return serve(lambda call: reply).url

        assert len(backend.request(serving(transport.MAX_REPLY_BYTES)).content) == 5 * 2**20
        bomb = serving(100 * 2**20)
        tracemalloc.start()
        try:
            assert code_of(backend, bomb) == "malformed_response"
            assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
        finally:
            tracemalloc.stop()


class PlainBackend(BaseOAuth2):
    name = "plain"
    ID_KEY = "accountId"
    AUTHORIZATION_URL = "/authorize"

    def access_token_url(self):
        return self.setting("HOST") + "/api/access_token"

    def user_data(self, access_token, *args, **kwargs):
        return self.get_json(self.setting("HOST") + "/api/user")

    def get_user_details(self, response):
        return {"username": "plain"}


@pytest.mark.django_db(transaction=True)
def test_queries_beyond_those_of_plain_social_auth(serve, settings, later):
    url = serve(Script(SHEETS["trackmania"]).handle).url
    settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = settings.SOCIAL_AUTH_PLAIN_HOST = url
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        f"{__name__}.PlainBackend",
    ]

    def queries(name):
        client = Client()
        query = begin(client, name)
        with CaptureQueriesContext(connection) as captured:
            complete(client, name, query)
        count = len(captured)
        assert signed_in(client)
        return count

    assert queries("trackmania") <= queries("plain") + 9  # A new player.
    later(1)  # Or the plain backend finds nothing new to store, not even the time.
    assert queries("trackmania") <= queries("plain") + 5
