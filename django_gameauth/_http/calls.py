"""How a backend calls its provider and reports what went wrong."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import requests
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthCanceled,
    AuthResponseError,
    ErrorStage,
    SocialAuthBaseException,
)
from social_core.utils import redact_request_error, user_agent

from .._grants.tokens import read_token
from .._shared.text import one_line
from . import failures, replies, transport
from .configuration import Configuration

logger = logging.getLogger(__name__)

ShapeT = TypeVar("ShapeT")


class Calls(Configuration):
    def api_headers(self, access_token: str) -> dict[str, str]:
        return {"Authorization": f"Bearer {access_token}"}

    def classify(
        self, body: dict[str, Any], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        """Name the family and code of a refusal. Override it for a provider's own dialect."""
        return failures.of_refusal(body, stage, status)

    @sensitive_variables()
    def request(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str | bytes] | None = None,
        data: Any = None,
        json: Any = None,
        auth: Any = None,
        params: Any = None,
        timeout: float | None = None,
        stage: ErrorStage = "user_info",
    ) -> requests.Response:
        """social-core's ``request()``, over kept connections and with a deadline."""
        sent: Any = requests.utils.default_headers()
        sent["Accept"] = "application/json"
        if self.SEND_USER_AGENT:
            sent["User-Agent"] = self.setting("USER_AGENT") or user_agent()
        sent.update(headers or {})
        request = requests.Request(method, url, sent, None, data, params, auth, json=json)
        try:
            reply = self._send(request.prepare(), timeout)
        except requests.RequestException as cause:
            redact_request_error(cause, request_url=url)
            family, code = failures.of_transport(cause)
            stale = isinstance(cause, transport.StaleConnection)
            error = family(self, cause, code=code, stage=stage, context={"stale_connection": stale})
        else:
            if reply.ok:
                return reply
            error = self._refusal_in(reply, stage)
        # Raised out here, so that it is not chained to an exception that holds the request.
        raise self.reported(error, _secrets_in(sent, data))

    def _send(self, request: requests.PreparedRequest, timeout: Any) -> requests.Response:
        if imitation := self.imitation():
            return imitation.send(request)
        timeout = timeout or self.setting("REQUESTS_TIMEOUT") or self.setting("URLOPEN_TIMEOUT")
        if isinstance(timeout, tuple | list):  # Requests' (connect, read) form
            timeout = sum(filter(None, timeout))
        verify = self.setting("VERIFY_SSL", True)
        return transport.send(
            request,
            timeout=float(timeout or 5),
            proxies=self.setting("PROXIES"),
            verify=os.fspath(verify) if isinstance(verify, os.PathLike) else verify,
        )

    def _refusal_in(self, reply: requests.Response, stage: ErrorStage) -> SocialAuthBaseException:
        body = None
        with suppress(ValueError):
            body = replies.decode(reply.content)
        retry_after = one_line(reply.headers.get("Retry-After"), 64) or None
        return self._refusal(
            body if isinstance(body, dict) else {}, stage, reply.status_code, retry_after
        )

    def _refusal(
        self, body: dict[str, Any], stage: ErrorStage, status: int | None, retry_after: str | None
    ) -> SocialAuthBaseException:
        family, code = failures.of_outage(status) or self.classify(body, stage, status)
        return family(
            self,
            failures.explanation(body),
            code=code,
            source=None if code == "invalid_setting" else "provider_response",
            stage=stage,
            provider_code=body["error"] if isinstance(body.get("error"), str) else None,
            status_code=status,
            retry_after=retry_after,
        )

    def get_provider_error(
        self,
        data: object,
        *,
        stage: ErrorStage = "callback",
        status_code: int | None = None,
        retry_after: str | None = None,
    ) -> SocialAuthBaseException | None:
        if isinstance(data, dict) and data.get("error"):
            return self._refusal(data, stage, status_code, retry_after)
        return None

    def reported(
        self, error: SocialAuthBaseException, secrets: Iterable[str] = ()
    ) -> SocialAuthBaseException:
        """Reduce the provider's words to one line without any secret it echoed, and log them."""
        detail, provider_code = error.detail, str(error.provider_code or "")
        for secret in secrets:
            detail = detail.replace(secret, "[hidden]")
            provider_code = provider_code.replace(secret, "[hidden]")
        error.detail = one_line(detail, 500)
        error.provider_code = one_line(provider_code, 100) or None
        level = logging.INFO if isinstance(error, AuthCanceled) else logging.WARNING
        status = f" (HTTP {error.status_code})" if error.status_code else ""
        logger.log(
            level, "%s %s: %s%s %s", self.name, error.stage, error.code, status, error.detail
        )
        return error

    def malformed(self, sentence: str, stage: ErrorStage = "user_info") -> SocialAuthBaseException:
        return self.reported(AuthResponseError(self, sentence, stage=stage))

    def decode(self, reply: requests.Response, stage: ErrorStage = "user_info") -> Any:
        with suppress(ValueError):
            return replies.decode(reply.content)
        raise self.malformed("The reply is not usable JSON.", stage)

    def expect(self, value: Any, shape: type[ShapeT], stage: ErrorStage = "user_info") -> ShapeT:
        if not isinstance(value, shape):
            raise self.malformed(f"Expected {shape.__name__}, got {type(value).__name__}.", stage)
        return value

    @sensitive_variables()
    def get_json(self, url: str, method: str = "GET", *args: Any, **kwargs: Any) -> Any:
        reply = self.request(url, *args, method=method, **kwargs)
        return self.decode(reply, kwargs.get("stage", "user_info"))

    @sensitive_variables()
    def request_access_token(
        self, url: str, *args: Any, stage: ErrorStage = "token_exchange", **kwargs: Any
    ) -> dict[str, Any]:
        """Call the token endpoint, for any grant. The reply has a usable ``access_token``."""
        reply = self.expect(self.get_json(url, *args, stage=stage, **kwargs), dict, stage)
        if error := self.get_provider_error(reply, stage=stage):
            raise self.reported(error, _secrets_in({}, kwargs.get("data")))
        if not read_token(reply.get("access_token")):
            raise self.reported(
                AuthResponseError(
                    self,
                    "No usable token.",
                    code="missing_claim",
                    claim="access_token",
                    stage=stage,
                )
            )
        return reply

    @sensitive_variables()
    def request_tokens(self, form: dict[str, str], stage: ErrorStage) -> dict[str, Any]:
        refresh_url = self.REFRESH_TOKEN_URL if stage == "refresh" else None
        return self.request_access_token(
            self.url(refresh_url) if refresh_url else self.access_token_url(),
            method="POST",
            data=form,
            headers=self.auth_headers(),
            auth=self.get_key_and_secret() if self.use_basic_auth() else None,
            stage=stage,
        )

    @sensitive_variables()
    def refresh_token(self, token: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return self.request_tokens(self.refresh_token_params(token, *args, **kwargs), "refresh")


def _secrets_in(headers: Mapping[str, Any], form: object) -> list[str]:
    values = [headers.get("Authorization"), headers.get("X-Api-Key")]
    if isinstance(form, dict):
        values += [form.get(name) for name in ("client_secret", "refresh_token", "code")]
    return [str(value).removeprefix("Bearer ") for value in values if value]
