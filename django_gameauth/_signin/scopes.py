"""Which scopes a player has yet to grant, and which optional ones a button asks for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from django.core.exceptions import ImproperlyConfigured

from .._accounts.links import user_links_except_freed
from .._grants import rows
from .._grants.record import Record
from .._shared import conf
from .._shared.social_auth import authenticated_user_id, get_strategy
from .._shared.types import Link
from . import intents

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

SCOPE_FIELD = "gameauth_scope"


@dataclass
class AuthorizeButton:
    #: The hidden fields of its form.
    fields: dict[str, object]
    #: The link that it reconnects, or ``None`` if it connects a new one.
    link: Link | None
    #: Whether that link's grant works, so that the button says "Allow more access".
    has_access: bool


def missing_scopes(backend: GameOAuth2, record: Record, further: Iterable[str] = ()) -> set[str]:
    """Return what the grant lacks of ``SCOPE`` and of the ``further`` scopes."""
    # The login has shown that it has the default ones, however the provider spells them.
    wanted = {*backend.get_scope(), *further} - set(backend.DEFAULT_SCOPE or ())
    return wanted - set(backend.granted_scopes(record))


def link_with_scopes(backend: GameOAuth2, links: list[Link], scopes: list[str]) -> Link | None:
    """Return the first link whose grant works, and has these scopes and those of ``SCOPE``."""
    for link in links:
        record = rows.get_record(link)
        if record.is_usable and not missing_scopes(backend, record, scopes):
            return link
    return None


def build_authorize_button(
    backend: GameOAuth2, user: object, scopes: list[str]
) -> AuthorizeButton | None:
    """Return the button with which the user grants these scopes, or ``None`` if none is needed."""
    allowed = {*backend.get_scope(), *backend.get_optional_scope()}
    if unknown := [scope for scope in scopes if scope not in allowed]:
        raise ImproperlyConfigured(
            f"gameauth_authorize_button: the site does not ask for the scope {unknown[0]!r}. "
            f"Add it to {backend.setting_name('OPTIONAL_SCOPE')}."
        )
    if authenticated_user_id(user) is None or conf.token_storage(backend.name) == "none":
        return None
    own = user_links_except_freed(backend, user)
    if link_with_scopes(backend, own, scopes):
        return None
    oldest = own[0] if own else None
    has_access = oldest is not None and rows.get_record(oldest).is_usable
    fields: dict[str, object] = {
        intents.INTENT_FIELD: intents.RECONNECT if oldest else intents.CONNECT,
        intents.USER_FIELD: authenticated_user_id(user),
        intents.ACCOUNT_FIELD: str(oldest.pk) if oldest else "",
        intents.ALLOW_MORE_FIELD: "1" if has_access else "",
        SCOPE_FIELD: " ".join(scopes),
    }
    return AuthorizeButton(fields, oldest, has_access)


def optional_scopes_to_request(backend: GameOAuth2) -> list[str]:
    """Return the scopes of ``OPTIONAL_SCOPE`` that the attempt which begins now asks for."""
    optional = backend.get_optional_scope()
    if not optional:
        return []
    # At a callback, the code was lost and we repeat the attempt.
    wanted = (
        backend.attempt["scopes"] if "scopes" in backend.attempt else _scopes_from_button(backend)
    )
    return [scope for scope in optional if scope in wanted]


def _scopes_from_button(backend: GameOAuth2) -> list[str]:
    """Return the scopes that the button names, and those of the account that it reconnects."""
    strategy = get_strategy(backend)
    form, user = strategy.request_data(merge=False), getattr(strategy.request, "user", None)
    button = intents.parse_button(form, user)
    if button["intent"] not in (intents.CONNECT, intents.RECONNECT):
        return []
    wanted = conf.words(form.get(SCOPE_FIELD))
    for link in user_links_except_freed(backend, user):
        if str(link.pk) == button["account"]:
            wanted += backend.granted_scopes(rows.get_record(link))
    return wanted


def adds_scope_for_another_user(backend: GameOAuth2, link: Link) -> bool:
    """Return whether another user's button has asked for an optional scope that the link lacks."""
    asked = set(backend.attempt.get("scopes", ())) & set(backend.get_optional_scope())
    added = asked - {*backend.get_scope(), *backend.granted_scopes(rows.get_record(link))}
    return bool(added) and backend.attempt.get("user") != authenticated_user_id(link.user)
