"""Sorts a failed call into social-core's error families."""

import re

import requests
from social_core.exceptions import (
    AuthCanceled,
    AuthConfigurationError,
    AuthCredentialError,
    AuthProviderError,
    AuthResponseError,
    ErrorStage,
    SocialAuthBaseException,
)

from . import transport

Failure = tuple[type[SocialAuthBaseException], str]  # family and code

BAD_CLIENT: Failure = (AuthConfigurationError, "invalid_setting")
BAD_TOKEN: Failure = (AuthCredentialError, "credential_rejected")
REVOKED: Failure = (AuthCredentialError, "token_revoked")
UNAVAILABLE: Failure = (AuthProviderError, "unavailable")
OTHER: Failure = (AuthProviderError, "http_error")

_CANCELS = ("access_denied", "user_denied", "cancelled", "canceled")
_CLIENT_ERRORS = (
    "invalid_client",
    "unauthorized_client",
    "invalid_scope",
    "unsupported_grant_type",
    "unsupported_response_type",
)
# The providers' OAuth library says invalid_request both for a dead token and, with this
# hint, for a request that it could not read.
_OTHER_PARAMETER = re.compile(r"Check the `(?!refresh_token`)")
# And, with this one, for a valid token that another app's keys came with.
_OTHER_CLIENT = "not linked to client"


def of_outage(status: int | None) -> Failure | None:
    """Classify a 429 or a 5xx, and return ``None`` for any other status.

    The body does not count, because an outage must never end a grant.
    """
    if status == 429:
        return AuthProviderError, "rate_limited"
    return UNAVAILABLE if status and status >= 500 else None


def is_outage(error: SocialAuthBaseException) -> bool:
    """Return whether a call timed out, could not connect, or got a 429 or a 5xx."""
    if error.status_code:
        return of_outage(error.status_code) is not None
    return error.code in ("timeout", "connection_failed", "tls_error", "unavailable")


def of_refusal(body: dict[str, object], stage: ErrorStage, status: int | None) -> Failure:
    """Classify the provider's error reply by its OAuth error code."""
    error = body.get("error")
    if error in ("server_error", "temporarily_unavailable"):
        return UNAVAILABLE
    if stage not in ("callback", "token_exchange", "refresh"):
        return BAD_TOKEN if status == 401 or error == "invalid_token" else OTHER
    if error in _CLIENT_ERRORS:
        return BAD_CLIENT
    if stage == "callback":
        return (AuthCanceled, "authorization_declined") if error in _CANCELS else OTHER
    stale = error in ("invalid_grant", "invalid_request")
    if stage == "token_exchange" and (stale or (error and status == 400)):
        return AuthCredentialError, "authorization_code_rejected"
    if stage == "refresh" and _OTHER_CLIENT in explanation(body):
        return BAD_CLIENT
    if stage == "refresh" and stale and not _OTHER_PARAMETER.search(explanation(body)):
        return AuthCredentialError, "reauthentication_required"
    return OTHER


def of_transport(error: requests.RequestException) -> Failure:
    """Classify a call that got no usable reply."""
    kinds: tuple[tuple[type[Exception], Failure], ...] = (
        (requests.exceptions.SSLError, (AuthProviderError, "tls_error")),
        (requests.Timeout, (AuthProviderError, "timeout")),
        (transport.RedirectRefused, OTHER),
        (transport.ReplyTooLarge, (AuthResponseError, "malformed_response")),
        (requests.exceptions.ContentDecodingError, (AuthResponseError, "malformed_response")),
        (requests.exceptions.InvalidURL, BAD_CLIENT),
        (requests.exceptions.InvalidSchema, BAD_CLIENT),
        (requests.exceptions.MissingSchema, BAD_CLIENT),
    )
    found = (failure for kind, failure in kinds if isinstance(error, kind))
    return next(found, (AuthProviderError, "connection_failed"))


def explanation(body: dict[str, object]) -> str:
    """Return the provider's own text, from every field in which any provider puts some."""
    names = ("error", "error_description", "error_message", "message", "hint")
    parts = [body.get(name) for name in names]
    if isinstance(errors := body.get("errors"), list):
        parts += [item.get("message") for item in errors if isinstance(item, dict)]
    return "; ".join(dict.fromkeys(part for part in parts if part and isinstance(part, str)))
