"""Gives social-auth's own ``UserSocialAuth`` methods our lock, and keeps tokens from their frames.

Its refresh asks the backend for a token, has it refreshed, and has the reply turned into
``extra_data``. Only that last call says which link it is about, so all the work waits for it.
"""

from __future__ import annotations

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError

from .._shared.types import Link
from . import extra_data, locking, rows
from .record import Record, TokenState
from .refreshing import AccountGrant, Refresher
from .tokens import Tokens


def _no_grant() -> AuthCredentialError:
    return AuthCredentialError(code="reauthentication_required", stage="refresh")


class StoredToken(str):
    """Stands in for the refresh token of a record."""

    record: Record

    @classmethod
    def of(cls, record: Record) -> StoredToken | None:
        if not (record.pair and record.pair[1]) and record.state != TokenState.UNREADABLE:
            return None
        stand_in = cls("[stored]")
        stand_in.record = record
        return stand_in

    def reveal(self) -> Tokens:
        tokens = self.record.tokens()
        if not (tokens and tokens.refresh):
            raise _no_grant()
        return tokens


class PutOffRefresh(dict[str, object]):
    """Stands in for the reply. Its items are the arguments that the refresh was asked with."""

    @sensitive_variables()
    def carry_out(self, backend: Refresher, link: Link | None, held: object) -> dict[str, object]:
        """``held`` is the ``extra_data`` of the caller's link, which may have been loaded early."""
        if link is None:
            raise _no_grant()
        record = rows.current(link)
        stale = record.tokens() if rows.resolve(held, None).revision == record.revision else None
        AccountGrant(link, lambda: backend).renew(stale, options=dict(self))
        return extra_data.with_grant_of(held, link.extra_data)


@sensitive_variables()
def store_sites_refresh(
    link: Link | None, reply: dict[str, object], held: object
) -> dict[str, object]:
    """A site that has refreshed by itself passes the reply. The old pair is spent by now."""
    if link is None:
        raise _no_grant()
    with locking.locked(link) as grant:
        grant.record = grant.record.with_new_tokens(Tokens.from_reply(reply, grant.record.scopes))
    return extra_data.with_grant_of(held, link.extra_data)
