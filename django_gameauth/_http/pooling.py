"""Connections kept between provider calls, and the deadline on their sockets."""

import http.client
import io
import os
import socket
import ssl
import threading
import time
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import create_urllib3_context

MAX_IDLE_CONNECTIONS = 20
MAX_IDLE_SECONDS = 30.0

Verify = bool | str
Route = tuple[str, Verify, str | None]  # origin, VERIFY_SSL, proxy

deadline: ContextVar[float] = ContextVar("deadline")


def time_left() -> float:
    seconds = deadline.get() - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


class _DeadlineReader(io.RawIOBase):
    """A socket's timeout starts again with every byte. This one keeps counting down."""

    def __init__(self, sock: socket.socket, stream: io.RawIOBase) -> None:
        self._sock, self._stream = sock, stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._sock.settimeout(time_left())
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()


class _DeadlineResponse(http.client.HTTPResponse):
    def __init__(self, sock: socket.socket, *args: Any, **kwargs: Any) -> None:
        super().__init__(sock, *args, **kwargs)
        self.fp = io.BufferedReader(_DeadlineReader(sock, self.fp.detach()))


@cache
def _with_deadline(connection_class: type) -> type:
    # Made on demand, because urllib3 picks the class: plain, TLS or SOCKS.
    attributes = {"response_class": _DeadlineResponse}
    return type(connection_class.__name__, (connection_class,), attributes)


@lru_cache(maxsize=8)
def tls_context(verify: Verify) -> ssl.SSLContext:
    """Load a CA bundle once. Parsing it costs more than all the rest of a login."""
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


class Connection(HTTPAdapter):
    """One socket to one origin, used by one thread at a time. It has no cookie jar."""

    def __init__(self, route: Route) -> None:
        super().__init__(pool_connections=1, pool_maxsize=1)
        self.route = route
        self.reused = False
        self.retire_at = 0.0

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
        _, verify, _ = self.route
        if verify and proxy.lower().startswith("https:"):
            proxy_kwargs["proxy_ssl_context"] = tls_context(verify)
        return super().proxy_manager_for(proxy, **proxy_kwargs)

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        urllib3_pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        urllib3_pool.ConnectionCls = _with_deadline(type(urllib3_pool).ConnectionCls)
        return urllib3_pool


class Pool:
    """The idle connections of one process, oldest first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Connection] = []

    def take(self, route: Route) -> Connection:
        with self._lock:
            now = time.monotonic()
            self._retire([idle for idle in self._idle if idle.retire_at <= now])
            for idle in reversed(self._idle):
                if idle.route == route:
                    self._idle.remove(idle)
                    return idle
        return Connection(route)

    def keep(self, connection: Connection, seconds: float) -> None:
        connection.reused = True
        connection.retire_at = time.monotonic() + min(seconds, MAX_IDLE_SECONDS)
        with self._lock:
            self._idle.append(connection)
            self._retire(self._idle[:-MAX_IDLE_CONNECTIONS])

    def clear(self, route: Route | None = None) -> None:
        with self._lock:
            self._retire([idle for idle in self._idle if route in (None, idle.route)])

    def _retire(self, connections: list[Connection]) -> None:
        for connection in connections:
            self._idle.remove(connection)
            connection.close()


@lru_cache(maxsize=1)
def _pool_of(pid: int) -> Pool:
    return Pool()


def pool() -> Pool:
    # By process id, so that a forked worker never shares its parent's sockets or lock.
    return _pool_of(os.getpid())
