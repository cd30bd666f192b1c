"""The one place that talks HTTP."""

import io
import time
from collections.abc import Mapping
from functools import lru_cache
from http.cookiejar import DefaultCookiePolicy
from urllib.parse import urljoin

import requests
import urllib3

from .._shared.text import same_origin
from .pooling import CallState, Pool, Verify, current_call, pool, time_left

MAX_REPLY_BYTES = 5 * 1024 * 1024
MAX_REDIRECTS = 3


class ReplyTooLarge(requests.RequestException):
    pass


class RedirectRefused(requests.RequestException):
    pass


class StaleConnection(requests.ConnectionError):
    """A kept connection broke before any reply. The request may or may not have arrived."""


class _Session(requests.Session):
    """Sites' mocks and tracing hook into ``Session``, so every call goes through one.

    It is given prepared requests only, to which it adds no cookie and no netrc entry.
    """

    def __init__(self, connections: Pool) -> None:
        super().__init__()
        self.cookies.set_policy(DefaultCookiePolicy(allowed_domains=[]))
        self.mount("http://", connections)
        self.mount("https://", connections)

    def get_redirect_target(self, resp: requests.Response) -> None:
        """Find none: Requests would read a redirect's body without a limit."""


_session = lru_cache(maxsize=1)(_Session)


def send(
    request: requests.PreparedRequest,
    *,
    timeout: float,
    proxies: Mapping[str, str] | None = None,
    verify: Verify = True,
) -> requests.Response:
    """Return the whole reply within ``timeout`` seconds, or raise a ``RequestException``.

    Only a GET is ever sent twice or follows a redirect, and never to another origin. Any other
    request may spend a code or a token, so its time starts again once it has been sent.
    """
    url, session = str(request.url), _session(pool())
    found = session.merge_environment_settings(url, dict(proxies or {}), True, verify, None)
    proxies, verify = dict(found["proxies"]), found["verify"] or False
    current_call.set(
        CallState(time.monotonic() + timeout, None if request.method == "GET" else timeout)
    )
    try:
        for _ in range(MAX_REDIRECTS + 1):
            reply = _send_with_get_retry(request, proxies, verify)
            if not 300 <= reply.status_code < 400 or reply.status_code == 304:
                return reply
            request = _build_redirect_request(request, reply)
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        if time.monotonic() >= current_call.get().deadline:
            raise requests.Timeout(f"No whole reply within {timeout:g} seconds.") from None
        if isinstance(error, requests.RequestException):
            raise
        raise requests.ConnectionError(f"Unreadable reply ({type(error).__name__}).") from None
    raise RedirectRefused("Too many redirects.")


def build_reply(status: int, headers: Mapping[str, str], body: bytes) -> requests.Response:
    """Return a reply that refers to no socket and no request, and so to no credential."""
    reply = requests.Response()
    reply.status_code = status
    reply.headers.update(headers)
    reply.raw = io.BytesIO(body)
    return reply


def _build_redirect_request(
    request: requests.PreparedRequest, reply: requests.Response
) -> requests.PreparedRequest:
    """Return the request that follows a redirect, or raise ``RedirectRefused``."""
    target = urljoin(str(request.url), reply.headers.get("Location", ""))
    if not same_origin(target, str(request.url)):
        raise RedirectRefused("Refused a redirect to another host or scheme.")
    if request.method != "GET" or "Location" not in reply.headers:
        raise RedirectRefused(f"Did not follow a {reply.status_code} to a {request.method}.")
    request = request.copy()
    request.prepare_url(target, None)
    return request


def _send_with_get_retry(
    request: requests.PreparedRequest, proxies: dict[str, str], verify: Verify
) -> requests.Response:
    """Send the request. Repeat a GET once if the provider had closed the connection."""
    try:
        return _send_once(request, proxies, verify)
    except StaleConnection:
        pool().clear()  # Its neighbours have been idle for even longer.
        if request.method != "GET":
            raise
    return _send_once(request, proxies, verify)


def _send_once(
    request: requests.PreparedRequest, proxies: dict[str, str], verify: Verify
) -> requests.Response:
    current_call.get().awaits_kept_connection = False
    try:
        reply = _session(pool()).send(
            request,
            allow_redirects=False,
            stream=True,
            timeout=time_left(),
            verify=verify,
            proxies=proxies,
        )
    except requests.ConnectionError:
        if current_call.get().awaits_kept_connection:
            raise StaleConnection("The provider closed a kept connection.") from None
        raise
    with reply:
        return build_reply(reply.status_code, reply.headers, _read_limited_body(reply))


def _read_limited_body(reply: requests.Response) -> bytes:
    body = bytearray()
    for chunk in reply.iter_content(64 * 1024):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise ReplyTooLarge(f"The reply is larger than {MAX_REPLY_BYTES} bytes.")
    return bytes(body)
