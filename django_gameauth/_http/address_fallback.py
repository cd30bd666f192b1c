"""Connects to a host of which only some addresses answer, as on a network with broken IPv6."""

import socket
import time
from collections import deque
from itertools import chain, zip_longest

from urllib3.connection import HTTPConnection
from urllib3.exceptions import ConnectTimeoutError, NameResolutionError, NewConnectionError
from urllib3.util import connection

FIRST_TIMEOUT_SHARE = 0.1  # This is a share of the whole time to connect.

Address = tuple[str, int]


class AddressFallbackConnection(HTTPConnection):
    """Gives each address a short timeout. urllib3 would give the first one all the time."""

    def connect(self) -> None:
        if self.proxy:  # It looks the provider up itself.
            return super().connect()
        host, port, timeout = self.host, self.port, self.timeout
        try:
            addresses = resolve_addresses(host, port)
        except socket.gaierror as error:
            raise NameResolutionError(host, self, error) from error
        self.server_hostname = host  # The certificate has to be for the name, not the address.
        try:
            return self._connect_to_any(deque(addresses), float(str(timeout)))
        finally:
            self.host, self.port, self.timeout = host, port, timeout

    def _connect_to_any(self, waiting: deque[Address], seconds: float) -> None:
        """Try the addresses in turn, with growing timeouts, until one connects."""
        deadline, turn = time.monotonic() + seconds, seconds * FIRST_TIMEOUT_SHARE
        has_stalled = False
        while (left := deadline - time.monotonic()) > 0:
            self.host, self.port = address = waiting.popleft()
            self.timeout = min(left, turn) if waiting else left
            try:
                return super().connect()
            except NewConnectionError:
                if not waiting:
                    raise
            except ConnectTimeoutError:
                waiting.append(address)
                turn *= 2  # Every address may be far away, and none dead.
            except TimeoutError:
                # One stalled TLS handshake may be the address's fault. Two mean a busy host.
                waiting = deque([address] if has_stalled else [*waiting, address])
                has_stalled = True
        raise ConnectTimeoutError(self, f"No connection within {seconds:g} seconds.")


def resolve_addresses(host: str, port: int) -> list[Address]:
    """Return the host's addresses, IPv6 and IPv4 by turns, since a whole family fails together."""
    families: dict[int, list[Address]] = {}
    found = socket.getaddrinfo(host, port, connection.allowed_gai_family(), socket.SOCK_STREAM)
    for family, *_, address in found:
        families.setdefault(family, []).append((str(address[0]), int(address[1])))
    return list(filter(None, chain(*zip_longest(*families.values()))))
