"""How a backend calls its provider and reports what went wrong."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import requests
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import ErrorStage, SocialAuthBaseException
from social_core.utils import redact_request_error, user_agent

from .._shared.text import one_line
from . import failures, replies, transport

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


class Calls:
    def __init__(self, backend: "GameOAuth2") -> None:
        self._backend = backend

    @sensitive_variables()
    def send(self, request: requests.Request, timeout: Any, stage: ErrorStage) -> requests.Response:
        """Return a successful reply, or raise one of social-core's errors."""
        backend = self._backend
        headers: Any = requests.utils.default_headers()
        headers["Accept"] = "application/json"
        if backend.SEND_USER_AGENT:
            headers["User-Agent"] = backend.setting("USER_AGENT") or user_agent()
        headers.update(request.headers)
        request.headers = headers
        try:
            reply = self._deliver(request.prepare(), timeout)
        except requests.RequestException as cause:
            redact_request_error(cause, request_url=str(request.url))
            family, code = failures.of_transport(cause)
            context = {"stale_connection": isinstance(cause, transport.StaleConnection)}
            error = family(backend, cause, code=code, stage=stage, context=context)
        else:
            if reply.ok:
                return reply
            error = self._refusal_in(reply, stage)
        # Raised out here, so that it is not chained to an exception that holds the request.
        raise backend.reported(error, secrets_in(headers, request.data, request.auth))

    def _deliver(self, request: requests.PreparedRequest, timeout: Any) -> requests.Response:
        if imitation := self._backend.imitation():
            return imitation.send(request)
        return transport.send(request, **transport_options(self._backend, timeout))

    def _refusal_in(self, reply: requests.Response, stage: ErrorStage) -> SocialAuthBaseException:
        body = None
        with suppress(ValueError):
            body = replies.decode(reply.content)
        body = body if isinstance(body, dict) else {}
        retry_after = one_line(reply.headers.get("Retry-After"), 64) or None
        error = self.refusal(body, stage, reply.status_code, retry_after)
        challenged = "invalid_token" in reply.headers.get("WWW-Authenticate", "")
        error.context["own_refusal"] = challenged or self._backend.is_own_refusal(body)
        error.context["empty"] = not reply.content
        return error

    def refusal(
        self, body: dict[str, Any], stage: ErrorStage, status: int | None, retry_after: str | None
    ) -> SocialAuthBaseException:
        family, code = failures.of_outage(status) or self._backend.classify(body, stage, status)
        return family(
            self._backend,
            failures.explanation(body),
            code=code,
            source=None if code == "invalid_setting" else "provider_response",
            stage=stage,
            provider_code=body["error"] if isinstance(body.get("error"), str) else None,
            status_code=status,
            retry_after=retry_after,
        )


def transport_options(source: Any, timeout: Any = None) -> dict[str, Any]:
    """social-auth's network settings, as a backend or a strategy has them."""
    timeout = timeout or source.setting("REQUESTS_TIMEOUT") or source.setting("URLOPEN_TIMEOUT")
    if isinstance(timeout, tuple | list):  # Requests' (connect, read) form
        timeout = sum(filter(None, timeout))
    verify = source.setting("VERIFY_SSL", True)
    return {
        "timeout": float(timeout or 5),
        "proxies": source.setting("PROXIES"),
        "verify": os.fspath(verify) if isinstance(verify, os.PathLike) else verify,
    }


def secrets_in(headers: Mapping[str, Any], form: object, auth: object = None) -> list[str]:
    values = [headers.get("Authorization"), headers.get("X-Api-Key")]
    if isinstance(form, dict):
        names = ("client_secret", "refresh_token", "code", "code_verifier", "token")
        values += [form.get(name) for name in names]
    if isinstance(auth, tuple):
        values.append(auth[1])
    return [str(value).removeprefix("Bearer ") for value in values if value]
