"""The one place that talks HTTP."""

import io
import math
import re
import time
from collections.abc import Mapping
from urllib.parse import urljoin

import requests
import urllib3
from requests.utils import select_proxy

from .._shared.text import origin, same_origin
from .pooling import Connection, Verify, deadline, pool, time_left

MAX_REPLY_BYTES = 5 * 1024 * 1024
MAX_REDIRECTS = 3

# Reads the proxy and CA variables. It sends nothing, so no cookie or netrc entry comes into play.
_environment = requests.Session()


class ReplyTooLarge(requests.RequestException):
    pass


class RedirectRefused(requests.RequestException):
    pass


class StaleConnection(requests.ConnectionError):
    """A kept connection broke before any reply. The request may or may not have arrived."""


def send(
    request: requests.PreparedRequest,
    *,
    timeout: float,
    proxies: Mapping[str, str] | None = None,
    verify: Verify = True,
) -> requests.Response:
    """Return the whole reply within ``timeout`` seconds, or raise a ``RequestException``.

    Only a GET is ever sent twice or follows a redirect, and never to another origin.
    """
    url = str(request.url)
    found = _environment.merge_environment_settings(url, dict(proxies or {}), True, verify, None)
    proxies, verify = dict(found["proxies"]), found["verify"] or False
    deadline.set(time.monotonic() + timeout)
    try:
        for _ in range(MAX_REDIRECTS + 1):
            reply = _send_on_kept_connection(request, proxies, verify)
            if not 300 <= reply.status_code < 400 or reply.status_code == 304:
                return reply
            request = _redirected(request, reply)
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        if time.monotonic() >= deadline.get():
            raise requests.Timeout(f"No whole reply within {timeout:g} seconds.") from None
        if isinstance(error, requests.RequestException):
            raise
        raise requests.ConnectionError(f"Unreadable reply ({type(error).__name__}).") from None
    raise RedirectRefused("Too many redirects.")


def build_reply(status: int, headers: Mapping[str, str], body: bytes) -> requests.Response:
    """A reply that refers to no socket and to no request, hence to no credential."""
    reply = requests.Response()
    reply.status_code = status
    reply.headers.update(headers)
    reply.raw = io.BytesIO(body)
    return reply


def _redirected(
    request: requests.PreparedRequest, reply: requests.Response
) -> requests.PreparedRequest:
    target = urljoin(str(request.url), reply.headers.get("Location", ""))
    if not same_origin(target, str(request.url)):
        raise RedirectRefused("Refused a redirect to another host or scheme.")
    if request.method != "GET" or "Location" not in reply.headers:
        raise RedirectRefused(f"Did not follow a {reply.status_code} to a {request.method}.")
    request = request.copy()
    request.prepare_url(target, None)
    return request


def _send_on_kept_connection(
    request: requests.PreparedRequest, proxies: dict[str, str], verify: Verify
) -> requests.Response:
    url = str(request.url)
    route = (origin(url), verify, select_proxy(url, proxies))
    try:
        return _exchange(pool().take(route), request, proxies)
    except StaleConnection:
        pool().clear(route)  # Its neighbours have been idle for even longer.
        if request.method != "GET":
            raise
    return _exchange(Connection(route), request, proxies)


def _exchange(
    connection: Connection, request: requests.PreparedRequest, proxies: dict[str, str]
) -> requests.Response:
    _, verify, _ = connection.route
    reply = None
    try:
        reply = connection.send(
            request, stream=True, timeout=time_left(), verify=verify, proxies=proxies
        )
        with reply:
            body = _read(reply)
    except BaseException as error:
        connection.close()
        if connection.reused and reply is None and isinstance(error, requests.ConnectionError):
            raise StaleConnection("The provider closed a kept connection.") from None
        raise
    # Leave a second before the server would, so that it does not close under a request.
    hint = re.search(r"timeout=(\d{1,6})", reply.headers.get("Keep-Alive", ""))
    pool().keep(connection, int(hint[1]) - 1 if hint else math.inf)
    return build_reply(reply.status_code, reply.headers, body)


def _read(reply: requests.Response) -> bytes:
    body = bytearray()
    for chunk in reply.iter_content(64 * 1024):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise ReplyTooLarge(f"The reply is larger than {MAX_REPLY_BYTES} bytes.")
    return bytes(body)
