"""Addresses that never answer, and time that is gone before a request or its reply."""

import itertools
import json
import math
import socket
import struct
import threading
import time
from contextlib import ExitStack

import pytest
from social_core.exceptions import SocialAuthBaseException

from django_gameauth import providers
from django_gameauth._http import address_fallback, pooling, transport
from django_gameauth.sandbox.wire import Reply

from ..support.loopback import Raw, free_port, make_certificates
from ..support.scripted import Script, signed_in
from ..support.sheets import SHEETS

NAME = "provider.test"
URL = f"https://{NAME}"


@pytest.fixture
def backend():
    return providers.load("trackmania")


@pytest.fixture
def certificate(tmp_path, settings):
    settings.SOCIAL_AUTH_VERIFY_SSL, server = make_certificates(tmp_path, NAME)
    return server


@pytest.fixture
def dns(monkeypatch):
    """``dns(*addresses)`` is what NAME resolves to. ``meanwhile`` runs during each lookup."""
    resolve = socket.getaddrinfo

    def answer(*found, meanwhile=lambda: None):
        def getaddrinfo(host, *args, **kwargs):
            if host != NAME:
                return resolve(host, *args, **kwargs)
            meanwhile()
            if not found:
                raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
            return [
                (socket.AF_INET6 if ":" in address[0] else socket.AF_INET, 1, 6, "", address)
                for address in found
            ]

        monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)

    return answer


@pytest.fixture
def silent():
    """``silent()`` is a listener whose queue is full, so the system drops what is sent to it."""
    with ExitStack() as stack:

        def listen():
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
            stack.enter_context(socket.create_connection(listener.getsockname()))
            return listener

        yield listen


@pytest.fixture
def working(monkeypatch, elapse):
    """``working(server)`` is its address. Only turns that are meant to fail use up the deadline.

    A turn that is long enough for the server's own delay is not cut short by a slow machine.
    """
    connect, delays = socket.socket.connect, {}

    def connect_and_count(sock, address):
        turn = sock.gettimeout()
        if turn and turn >= delays.get(address, math.inf):
            sock.settimeout(60)
            return connect(sock, address)
        try:
            connect(sock, address)
        except TimeoutError:
            elapse(turn)
            raise
        return elapse(turn or 0)  # The handshake is going to stall.

    def working(server):
        delays[server.server_address] = 2 * server.round_trip
        return server.server_address

    monkeypatch.setattr(socket.socket, "connect", connect_and_count)
    return working


def refusing():
    return "127.0.0.1", free_port()


def host_header(call):
    return Reply.json(call.headers["Host"])


def error_of(backend, url=URL, **options):
    with pytest.raises(SocialAuthBaseException) as caught:
        backend.request(url, **options)
    return caught.value


class TestAddresses:
    def test_a_login_and_a_refresh_get_past_a_silent_one(
        self, db, client, settings, serve, certificate, dns, silent, working
    ):
        script = Script(SHEETS["trackmania"])
        server = serve(script.handle, certificate=certificate)
        dns(silent().getsockname(), working(server))
        settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = URL
        account = script.account(client)
        assert signed_in(client)
        pooling.pool().clear()
        script.token({**script.sheet.token, "access_token": "second"})
        account.refresh_token()
        assert (account.get_access_token(), server.connections) == ("second", 2)

    @pytest.mark.parametrize("scheme", ["http", "https"])
    def test_a_get_passes_several(self, backend, serve, certificate, dns, silent, working, scheme):
        server = serve(host_header, certificate=certificate if scheme == "https" else None)
        dns(silent().getsockname(), refusing(), silent().getsockname(), working(server))
        for _ in range(2):
            assert backend.get_json(f"{scheme}://{NAME}") == NAME
        assert server.connections == 1

    def test_one_that_goes_silent_in_the_handshake(self, backend, serve, certificate, dns, working):
        with socket.create_server(("127.0.0.1", 0)) as hole:
            dns(hole.getsockname(), working(serve(host_header, certificate=certificate)))
            assert backend.request(URL).ok

    def test_the_certificate_is_checked_against_the_name(
        self, backend, serve, settings, dns, tmp_path
    ):
        settings.SOCIAL_AUTH_VERIFY_SSL, for_the_address = make_certificates(tmp_path)
        dns(refusing(), serve(host_header, certificate=for_the_address).server_address)
        assert error_of(backend).code == "tls_error"

    def test_families_take_turns(self, dns):
        dns(("::1", 1), ("::1", 2), ("::1", 3), ("127.0.0.1", 4))
        assert [port for _, port in address_fallback.resolve_addresses(NAME, 443)] == [1, 4, 2, 3]

    @pytest.mark.parametrize(
        ("slow", "dead", "handshakes"), [(1, 0, 1), (1, 1, 3), (4, 0, 3)], ids=str
    )
    def test_a_slow_handshake_is_waited_for(
        self, backend, serve, certificate, dns, silent, working, slow, dead, handshakes
    ):
        server = serve(host_header, certificate=certificate, round_trip=1.1)
        dns(*[working(server)] * slow, *(silent().getsockname() for _ in range(dead)))
        assert backend.request(URL, method="POST").ok
        assert server.connections == handshakes

    def test_the_turns_grow_when_every_address_is_far_away(
        self, backend, serve, dns, monkeypatch, elapse
    ):
        connect = socket.socket.connect

        def connect_slowly(sock, address):
            elapse(min(sock.gettimeout(), 0.7))
            if sock.gettimeout() < 0.7:
                raise TimeoutError
            connect(sock, address)

        dns(*[serve(host_header).server_address] * 2)
        monkeypatch.setattr(socket.socket, "connect", connect_slowly)
        assert backend.request(f"http://{NAME}").ok

    def test_a_silent_one_gets_another_turn(self, backend, serve, dns, silent):
        server, busy = serve(host_header), silent()
        dns(busy.getsockname(), silent().getsockname())

        def recover():
            busy.accept()[0].close()
            server.process_request(*busy.accept())

        threading.Timer(0.7, recover).start()
        assert backend.request(f"http://{NAME}").ok

    def test_when_none_works_the_error_says_why(self, backend, dns, silent):
        dns(silent().getsockname(), silent().getsockname())
        assert error_of(backend, timeout=0.3, method="POST").code == "timeout"
        dns(refusing(), refusing())
        assert error_of(backend).code == "connection_failed"
        dns()
        assert error_of(backend).code == "connection_failed"


class TestProxies:
    def test_an_https_proxy_is_known_by_its_name(self, backend, serve, settings, certificate, dns):
        reached = []
        proxy = serve(lambda call: reached.append(call.method) or Raw(), certificate=certificate)
        dns(proxy.server_address)
        settings.SOCIAL_AUTH_PROXIES = {"https": URL}
        error_of(backend, "https://only-the-proxy-knows.test")
        assert reached == ["CONNECT"]

    def test_a_socks_proxy_is_given_the_name(self, backend, settings):
        asked = []

        def refuse(listener):
            with listener.accept()[0] as client:
                client.recv(16)
                client.sendall(b"\x05\x00")
                asked.append(client.recv(256))

        with socket.create_server(("127.0.0.1", 0)) as listener:
            threading.Thread(target=refuse, args=[listener], daemon=True).start()
            settings.SOCIAL_AUTH_PROXIES = {
                "https": f"socks5h://127.0.0.1:{listener.getsockname()[1]}"
            }
            error_of(backend)
        assert asked[0].endswith(NAME.encode() + struct.pack("!H", 443))


class TestSpending:
    def test_the_time_starts_again_for_all_but_a_get(self, backend, serve, dns, elapse):
        given_up = threading.Event()

        def answer_late(call):
            given_up.wait(60)
            time.sleep(0.2)  # A reply that had already arrived would be used anyway.
            return host_header(call)

        dns(serve(answer_late).server_address, meanwhile=lambda: elapse(31))
        assert error_of(backend, f"http://{NAME}", timeout=30).code == "timeout"
        given_up.set()
        assert backend.request(f"http://{NAME}", timeout=30, method="POST").ok

    @pytest.mark.parametrize("pause", [0.02, 0])
    def test_its_reply_still_has_a_deadline(self, backend, serve, monkeypatch, pause):
        monkeypatch.setattr(transport, "MAX_REPLY_BYTES", 200_000)
        drip = (time.sleep(pause) or b" " for _ in itertools.count())
        server = serve(lambda call: Raw(itertools.chain([b"HTTP/1.1 200 OK\r\n\r\n"], drip)))
        assert error_of(backend, server.url, timeout=0.1, method="POST").code == "timeout"

    def test_a_reply_that_has_arrived_is_used_however_late_we_read_it(
        self, backend, serve, certificate, dns, monkeypatch, elapse
    ):
        token, sent = "t" * 40_000, threading.Semaphore(0)

        def reply():
            body = json.dumps(token).encode()
            head = b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: %d\r\n\r\n"
            yield head % len(body) + body
            sent.release()

        class Stalled(pooling._DeadlineResponse):
            def begin(self):
                assert sent.acquire(timeout=60)
                elapse(31)
                super().begin()

        monkeypatch.setattr(pooling._KeepAliveConnection, "response_class", Stalled)
        dns(serve(lambda call: Raw(reply()), certificate=certificate).server_address)
        assert backend.get_json(URL, "POST", timeout=30) == token
        monkeypatch.setattr(pooling, "MAX_LATE_READS", 1)  # A flood cannot outlast the deadline.
        assert error_of(backend, method="POST", timeout=30).code == "timeout"

    @pytest.mark.parametrize(
        ("stage", "seconds"), [("token_exchange", 5), ("refresh", 5), ("user_info", 1)]
    )
    def test_the_rest_of_a_shared_deadline_is_not_enough(
        self, backend, monkeypatch, elapse, stage, seconds
    ):
        given = []

        def send(request, timeout, **options):
            given.append(round(timeout))
            return transport.build_reply(200, {}, b"")

        monkeypatch.setattr(transport, "send", send)
        with backend.one_deadline(1):
            backend.request(URL, method="POST", stage=stage)
        assert given == [seconds]
