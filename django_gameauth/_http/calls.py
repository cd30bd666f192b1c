"""How a backend calls its provider and reports what went wrong."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Protocol, TypedDict

import requests
from django.views.decorators.debug import sensitive_variables
from requests.structures import CaseInsensitiveDict
from social_core.exceptions import ErrorStage, SocialAuthBaseException
from social_core.utils import redact_request_error

from .._shared.text import one_line
from . import failures, replies, transport

if TYPE_CHECKING:
    from ..backends._provider import GameBackend


class BackendOrStrategy(Protocol):
    def setting(self, name: str, default: object = None) -> Any: ...


class Calls:
    """Sends one backend's requests, and turns each failure into a social-core error."""

    def __init__(self, backend: GameBackend) -> None:
        self._backend = backend
        self._deadline: float | None = None
        self.sent = 0

    @contextmanager
    def shared_deadline(self, default_seconds: float) -> Iterator[None]:
        """Give all the calls in the block one timeout together. An enclosing block's stays."""
        enclosing = self._deadline
        if not enclosing:
            self._deadline = time.monotonic() + configured_timeout(self._backend, default_seconds)
        try:
            yield
        finally:
            self._deadline = enclosing

    @sensitive_variables()
    def send(
        self, request: requests.Request, timeout: float | None, stage: ErrorStage
    ) -> requests.Response:
        """Return a successful reply, or raise one of social-core's errors."""
        backend = self._backend
        headers = CaseInsensitiveDict[str | bytes](requests.utils.default_headers())
        headers["Accept"] = "application/json"
        if backend.SEND_USER_AGENT:
            headers["User-Agent"] = backend.setting("USER_AGENT") or backend.user_agent()
        headers.update(request.headers)
        request.headers = headers
        self.sent += 1
        try:
            reply = backend.deliver(request.prepare(), self._timeout_for_call(timeout, stage))
        except requests.RequestException as cause:
            redact_request_error(cause, request_url=str(request.url))
            family, code = failures.of_transport(cause)
            context = {"stale_connection": isinstance(cause, transport.StaleConnection)}
            error = family(None, cause, code=code, stage=stage, context=context)
        else:
            if reply.ok:
                return reply
            error = self._error_from_reply(reply, stage)
        # Raised out here, so that it is not chained to an exception that holds the request.
        secrets = [
            *find_secrets(headers, request.data, request.auth),
            *_find_json_tokens(request.json),
        ]
        raise backend.reported(error, secrets)

    def _timeout_for_call(self, timeout: float | None, stage: ErrorStage) -> float:
        """Return the seconds that the next call gets. Raise if a shared deadline has passed."""
        if self._deadline is None:
            return _total_timeout(timeout) or configured_timeout(self._backend)
        if (left := self._deadline - time.monotonic()) <= 0:
            raise requests.Timeout("The earlier calls have used up the time.")
        # A code or a refresh token works only once, so its reply is worth a whole wait.
        spends = stage in ("token_exchange", "refresh")
        return max(left, configured_timeout(self._backend)) if spends else left

    def _error_from_reply(
        self, reply: requests.Response, stage: ErrorStage
    ) -> SocialAuthBaseException:
        body = None
        with suppress(ValueError):
            body = replies.decode(reply.content)
        body = self._backend.refusal_body(body if isinstance(body, dict) else {}, reply.headers)
        retry_after = one_line(self._backend.retry_after(body, reply.headers), 64) or None
        error = self.build_error(body, stage, reply.status_code, retry_after)
        challenged = "invalid_token" in reply.headers.get("WWW-Authenticate", "")
        error.context["own_refusal"] = challenged or self._backend.is_own_refusal(body)
        error.context["empty"] = not reply.content
        return error

    def build_error(
        self,
        body: dict[str, object],
        stage: ErrorStage,
        status: int | None,
        retry_after: str | None,
    ) -> SocialAuthBaseException:
        """Return the social-core error for the body of a provider's error reply."""
        family, code = failures.of_outage(status) or self._backend.classify(body, stage, status)
        provider_code = body.get(self._backend.ERROR_CODE_KEY)
        return family(
            None,
            failures.explanation(body),
            code=code,
            source=None if code == "invalid_setting" else "provider_response",
            stage=stage,
            provider_code=provider_code if isinstance(provider_code, str | int) else None,
            status_code=status,
            retry_after=retry_after,
        )


def _total_timeout(timeout: float | Iterable[float | None] | None) -> float:
    if isinstance(timeout, tuple | list):  # Requests also takes a (connect, read) pair.
        return float(sum(filter(None, timeout)))
    return float(str(timeout or 0))


def configured_timeout(source: BackendOrStrategy, default: float = 5) -> float:
    configured = source.setting("REQUESTS_TIMEOUT") or source.setting("URLOPEN_TIMEOUT")
    return _total_timeout(configured) or default


class NetworkOptions(TypedDict):
    proxies: Mapping[str, str] | None
    verify: bool | str


def network_options(source: BackendOrStrategy) -> NetworkOptions:
    """Return social-auth's proxy and TLS settings, from a backend or a strategy."""
    verify = source.setting("VERIFY_SSL", True)
    return {
        "proxies": source.setting("PROXIES"),
        "verify": os.fspath(verify) if isinstance(verify, os.PathLike) else verify,
    }


def _find_json_tokens(body: object, name: str = "") -> list[str]:
    """Return the tokens in a JSON body, without a prefix such as ``d=``."""
    if isinstance(body, dict):
        return [token for key in body for token in _find_json_tokens(body[key], str(key))]
    if isinstance(body, list):
        return [token for item in body for token in _find_json_tokens(item, name)]
    if isinstance(body, str) and re.search("(tokens?|ticket)$", name, re.IGNORECASE):
        return [re.sub(r"^(.*;|\w=)", "", body) or name]
    return []


def find_secrets(headers: Mapping[str, object], form: object, auth: object = None) -> list[str]:
    """Return the credentials in a request, so that they can be kept out of the log."""
    values = [headers.get(name) for name in ("Authorization", "X-Api-Key", "x-webapi-key")]
    if isinstance(form, dict):
        names = ("client_secret", "refresh_token", "code", "code_verifier", "token")
        values += [form.get(name) for name in names]
    if isinstance(auth, tuple):
        values.append(auth[1])
    return [str(value).removeprefix("Bearer ") for value in values if value]
