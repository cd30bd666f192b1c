"""Makes a call with a grant's token, and renews the token if the provider refuses it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthProviderError

from .tokens import Tokens

ResultT = TypeVar("ResultT")


class Grant(Protocol):
    """A player's grant, or the site's own."""

    @property
    def scopes(self) -> list[str] | None: ...

    def tokens(self) -> Tokens: ...

    def renew(self, stale: Tokens | None, *, revoked: bool = False) -> Tokens: ...


@sensitive_variables()
def call_with_token(grant: Grant, call: Callable[[str], ResultT], *, as_player: bool) -> ResultT:
    """Run ``call(token)``, and once more with a new token if the provider refuses that one."""
    tokens = grant.tokens()
    try:
        return call(tokens.access)
    except AuthCredentialError as error:
        revoked = error.code == "token_revoked"
        if error.status_code not in (401, 403) and not revoked:
            raise
        if as_player and not tokens.refresh:  # Then renewing would end the grant.
            _raise_unless_provider_refused(error)
            if error.status_code == 403 and not revoked:
                raise  # A ban or unaccepted rules, which may well pass.
        tokens = grant.renew(tokens, revoked=revoked)
    try:
        return call(tokens.access)
    except AuthCredentialError as error:
        if not error.context.get("empty"):
            _raise_unless_provider_refused(error)
        raise


def _raise_unless_provider_refused(error: AuthCredentialError) -> None:
    """Raise an outage if the refusal came from something else, such as a proxy."""
    if not error.context.get("own_refusal", True):
        raise AuthProviderError(
            error.backend,
            "Something other than the provider refused the call.",
            code="unavailable",
            stage=error.stage,
            status_code=error.status_code,
        ) from None
