"""social-core errors that tell a developer what is wrong."""

from typing import TypeVar

from social_core.exceptions import AuthConfigurationError, SocialAuthBaseException

ErrorT = TypeVar("ErrorT", bound=SocialAuthBaseException)


def spelled_out(error: ErrorT) -> ErrorT:
    """Show the detail in place of social-core's stock message. Only for our own sentences."""
    error.args = (error.detail,)
    return error


def misconfigured(
    sentence: str, setting: str | None = None, code: str = "invalid_setting"
) -> AuthConfigurationError:
    return spelled_out(AuthConfigurationError(None, sentence, code=code, parameter=setting))


def describe(error: Exception) -> str:
    """One line for an operator. Text of other exceptions is left out: it may quote a row."""
    if isinstance(error, SocialAuthBaseException):
        return f"{error.code}: {error.detail or error}"
    return type(error).__name__
