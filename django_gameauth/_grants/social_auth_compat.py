"""Gives social-auth's own ``UserSocialAuth`` methods our lock, and keeps tokens from their frames.

Its refresh asks the backend for a token, has it refreshed, and has the reply turned into
``extra_data``. Only that last call says which link it is about, so all the work waits for it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError

from .._shared.types import Link
from . import extra_data, locking, rows
from .record import Record, TokenState
from .refreshing import AccountGrant
from .tokens import Tokens

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


def _no_grant_error() -> AuthCredentialError:
    return AuthCredentialError(code="reauthentication_required", stage="refresh")


class RefreshTokenPlaceholder(str):
    """A string that social-auth passes on in place of a record's refresh token."""

    record: Record

    @classmethod
    def for_record(cls, record: Record) -> RefreshTokenPlaceholder | None:
        if (
            not (record.token_pair and record.token_pair[1])
            and record.state != TokenState.UNREADABLE
        ):
            return None
        placeholder = cls("[stored]")
        placeholder.record = record
        return placeholder

    def require_tokens(self) -> Tokens:
        tokens = self.record.tokens()
        if not (tokens and tokens.refresh):
            raise _no_grant_error()
        return tokens


class DeferredRefresh(dict[str, object]):
    """A refresh that has yet to be made, in place of its reply. It holds the call's arguments."""

    @sensitive_variables()
    def run(
        self, backend: GameOAuth2, link: Link | None, callers_data: object
    ) -> dict[str, object]:
        """Refresh the link's grant under its lock, and return the caller's new ``extra_data``.

        ``callers_data`` is its ``extra_data`` as the caller has it, which may be out of date.
        """
        if link is None:
            raise _no_grant_error()
        record = rows.get_record(link)
        stale = (
            record.tokens()
            if rows.merge_extra_data_and_row(callers_data, None).revision == record.revision
            else None
        )
        AccountGrant(link, lambda: backend).renew(stale, options=dict(self))
        return extra_data.with_stored_grant_keys(callers_data, link.extra_data)


@sensitive_variables()
def store_external_refresh(
    link: Link | None, reply: dict[str, object], callers_data: object
) -> dict[str, object]:
    """Store the reply to a refresh that the site has made itself, and return ``extra_data``.

    The old tokens are spent by now.
    """
    if link is None:
        raise _no_grant_error()
    with locking.locked(link) as grant:
        grant.record = grant.record.with_new_tokens(Tokens.from_reply(reply, grant.record.scopes))
    return extra_data.with_stored_grant_keys(callers_data, link.extra_data)
