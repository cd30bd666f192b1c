"""social-core errors that tell a developer what is wrong."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from social_core.exceptions import (
    AuthCanceled,
    AuthConfigurationError,
    AuthCredentialError,
    SocialAuthBaseException,
)

from .text import one_line

logger = logging.getLogger(__name__)

ErrorT = TypeVar("ErrorT", bound=SocialAuthBaseException)

#: The key in an error's context for the player's id, if the token had worked before the error.
IDENTIFIED_UID = "identified_as"
#: The key for that player's profile, without their address, if it had been fetched too.
FETCHED_PROFILE = "fetched_profile"

_refusal_expected = ContextVar("refusal_expected", default=False)


def spelled_out(error: ErrorT) -> ErrorT:
    """Make the error show its detail in place of social-core's stock message, and return it.

    Use it only for our own sentences, and never for a provider's text.
    """
    error.args = (error.detail,)
    return error


def misconfigured(
    sentence: str, setting: str | None = None, code: str = "invalid_setting"
) -> AuthConfigurationError:
    """Return an ``AuthConfigurationError`` that shows this sentence."""
    return spelled_out(AuthConfigurationError(None, sentence, code=code, parameter=setting))


@contextmanager
def suppress_refusal_logs() -> Iterator[None]:
    """Keep a refused token or a 404 out of the log, for a call to which that is a usual answer."""
    expecting = _refusal_expected.set(True)
    try:
        yield
    finally:
        _refusal_expected.reset(expecting)


def log_error(name: str, error: ErrorT, secrets: Iterable[str] = ()) -> ErrorT:
    """Log the error once, as one line without any secret that the provider echoed. Return it."""
    if error.context.get("logged"):
        return error
    detail, provider_code = error.detail, str(error.provider_code or "")
    for secret in secrets:
        detail = detail.replace(secret, "[hidden]")
        provider_code = provider_code.replace(secret, "[hidden]")
    error.detail = one_line(detail, 500)
    error.provider_code = one_line(provider_code, 100) or None
    error.context["logged"] = True
    level = logging.INFO if isinstance(error, AuthCanceled) else logging.WARNING
    refusal = isinstance(error, AuthCredentialError) or error.status_code == 404
    if refusal and _refusal_expected.get():
        level = logging.DEBUG
    status = f" (HTTP {error.status_code})" if error.status_code else ""
    logger.log(level, "%s %s: %s%s %s", name, error.stage, error.code, status, error.detail)
    return error


def copy_without_detail(error: SocialAuthBaseException) -> SocialAuthBaseException:
    """Return a copy of a stock backend's error without its text, which may hold a secret."""
    family = AuthCanceled if isinstance(error, AuthCanceled) else SocialAuthBaseException
    return family(code=error.code, stage=error.stage, status_code=error.status_code)


def is_token_refusal(error: SocialAuthBaseException) -> bool:
    """Return whether a call was turned down for its token, and did not merely fail."""
    return error.status_code in (401, 403) and error.code != "unavailable"


def describe(error: Exception) -> str:
    """Return one line about the error for an operator.

    The text of any exception but social-core's is left out, because it may quote a row.
    """
    if isinstance(error, SocialAuthBaseException):
        return f"{error.code}: {error.detail or error}"
    return type(error).__name__
