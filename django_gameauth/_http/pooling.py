"""Teaches urllib3's connection pool a deadline, an idle limit and a shared TLS context."""

import http.client
import io
import math
import os
import re
import socket
import ssl
import time
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import requests
from requests.adapters import BaseAdapter, HTTPAdapter
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.util import create_urllib3_context

from .address_fallback import AddressFallbackConnection

MAX_IDLE_CONNECTIONS = 20  # per host
MAX_IDLE_SECONDS = 30.0
MAX_LATE_READS = 64

Verify = bool | str


@dataclass
class CallState:
    """The deadline and the progress of the call that is under way."""

    deadline: float
    #: For a request that may spend something, how long its reply has once it is sent.
    reply_seconds: float | None
    #: Whether the request went out on a kept connection, and no reply has begun.
    awaits_kept_connection: bool = False


current_call: ContextVar[CallState] = ContextVar("exchange")


def time_left() -> float:
    """Return the seconds until the call's deadline, or raise ``TimeoutError``."""
    seconds = current_call.get().deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


class _DeadlineReader(io.RawIOBase):
    """A socket's timeout starts again with every byte. This one keeps counting down."""

    def __init__(self, sock: socket.socket, stream: io.RawIOBase) -> None:
        self._sock, self._stream = sock, stream
        self._late_reads = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        try:
            self._sock.settimeout(time_left())
        except TimeoutError:
            # We may be the slow side, so we still take what has arrived, without waiting for more.
            self._late_reads += 1
            if self._late_reads > MAX_LATE_READS:
                raise
            self._sock.settimeout(0.001)
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()


class _DeadlineResponse(http.client.HTTPResponse):
    def __init__(self, sock: socket.socket, *args: Any, **kwargs: Any) -> None:
        super().__init__(sock, *args, **kwargs)
        self.fp = io.BufferedReader(_DeadlineReader(sock, self.fp.detach()))


class _KeepAliveConnection(HTTPConnection):
    response_class = _DeadlineResponse
    _retire_at = math.inf  # Until it has carried a reply.

    def connect(self) -> None:
        self._retire_at = math.inf
        super().connect()

    @property
    def is_connected(self) -> bool:
        # urllib3 asks before it reuses a connection, and opens a new one if told no.
        return time.monotonic() < self._retire_at and super().is_connected

    def request(self, *args: Any, **kwargs: Any) -> None:
        current_call.get().awaits_kept_connection = bool(self.sock) and self._retire_at < math.inf
        super().request(*args, **kwargs)

    def getresponse(self) -> Any:
        if seconds := current_call.get().reply_seconds:
            current_call.get().deadline = time.monotonic() + seconds
        reply = super().getresponse()
        current_call.get().awaits_kept_connection = False
        # Leave a second before the server would, so that it does not close under a request.
        hint = re.search(r"timeout=(\d{1,6})", reply.headers.get("Keep-Alive", ""))
        seconds = min(int(hint[1]) - 1 if hint else math.inf, MAX_IDLE_SECONDS)
        self._retire_at = time.monotonic() + seconds
        return reply


@cache
def _keep_alive_class(connection_class: type) -> type:
    # Made on demand, because urllib3 picks the class: plain, TLS or SOCKS.
    is_direct = connection_class in (HTTPConnection, HTTPSConnection)
    ours = (
        (_KeepAliveConnection, AddressFallbackConnection) if is_direct else (_KeepAliveConnection,)
    )
    return type(connection_class.__name__, (*ours, connection_class), {})


@lru_cache(maxsize=8)
def tls_context(verify: Verify) -> ssl.SSLContext:
    """Return the shared TLS context. Parsing a CA bundle costs more than the rest of a login."""
    path = verify if isinstance(verify, str) else requests.utils.DEFAULT_CA_BUNDLE_PATH
    context = create_urllib3_context()
    try:
        if os.path.isdir(path):
            context.load_verify_locations(capath=path)
        else:
            context.load_verify_locations(cafile=path)
    except OSError as error:
        raise requests.exceptions.SSLError(f"Cannot load the CA bundle: {error}") from None
    return context


class _Adapter(HTTPAdapter):
    """The connections that were opened under one value of ``VERIFY_SSL``."""

    def __init__(self, verify: Verify) -> None:
        super().__init__(pool_maxsize=MAX_IDLE_CONNECTIONS)
        self._verify = verify

    def build_connection_pool_key_attributes(
        self, request: Any, verify: Any, cert: Any = None
    ) -> Any:
        host, options = super().build_connection_pool_key_attributes(request, verify, cert)
        if verify and host["scheme"] == "https":
            return host, {"cert_reqs": "CERT_REQUIRED", "ssl_context": tls_context(verify)}
        return host, options

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        """Do nothing: the shared context verifies, and this step would load the bundle again."""

    def proxy_manager_for(self, proxy: str, **proxy_kwargs: Any) -> Any:
        if self._verify and proxy.lower().startswith("https:"):
            proxy_kwargs["proxy_ssl_context"] = tls_context(self._verify)
        return super().proxy_manager_for(proxy, **proxy_kwargs)

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        urllib3_pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        urllib3_pool.ConnectionCls = _keep_alive_class(type(urllib3_pool).ConnectionCls)
        return urllib3_pool


class Pool(BaseAdapter):
    """A process's connections. One that was not verified never serves a call that verifies."""

    def __init__(self) -> None:
        super().__init__()
        self._adapter = cache(_Adapter)

    def send(self, request: Any, *args: Any, **options: Any) -> requests.Response:
        return self._adapter(options["verify"]).send(request, *args, **options)

    def clear(self) -> None:
        """Drop every connection. urllib3 closes each once no call is using it."""
        self._adapter.cache_clear()

    close = clear


@lru_cache(maxsize=1)
def _pool_for_process(pid: int) -> Pool:
    return Pool()


def pool() -> Pool:
    # By process id, so that a forked worker never shares its parent's sockets or locks.
    return _pool_for_process(os.getpid())
