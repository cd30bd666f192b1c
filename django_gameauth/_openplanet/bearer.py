"""The site's own token for a plugin. It is signed, so it needs no table."""

from django.core import signing
from django.views.decorators.debug import sensitive_variables

from .._shared import conf

PREFIX = "gameauth."
LIFETIME_SECONDS = 3600


@sensitive_variables()
def _signer(secret: str) -> signing.TimestampSigner:
    # A new plugin secret ends every token, and one from the sandbox is void outside it.
    return signing.TimestampSigner(salt=f"gameauth.openplanet:{conf.sandbox_active()}:{secret}")


@sensitive_variables()
def issue_token(account_id: str, display_name: str, secret: str) -> str:
    return PREFIX + _signer(secret).sign_object([account_id, display_name])


@sensitive_variables()
def verify_token(token: str, secret: str) -> tuple[str, str] | None:
    """Return the account id and the name in one of our tokens, or ``None`` if it is invalid."""
    if not (secret and token.startswith(PREFIX) and token.isascii()):
        return None
    try:
        account_id, display_name = _signer(secret).unsign_object(
            token.removeprefix(PREFIX), max_age=LIFETIME_SECONDS
        )
    except signing.BadSignature:
        return None
    return account_id, display_name


@sensitive_variables()
def token_from_header(authorization: str) -> str:
    scheme, _, token = authorization.strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""
