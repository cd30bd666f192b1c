"""Signing in, connecting and reconnecting are three intents. A button posts which one it means.

A form without these fields is a site's own, and does what social-auth does.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypedDict

from social_core.exceptions import AuthAssociationError, AuthSessionError

from .._accounts.links import display_name, user_links_except_freed
from .._shared.actions import Action
from .._shared.social_auth import authenticated_user_id
from .._shared.types import Backend

INTENT_FIELD, USER_FIELD, ACCOUNT_FIELD = "gameauth_intent", "gameauth_user", "gameauth_account"
# Set on a reconnect button that says "Allow more access". It changes only what the player is told.
ALLOW_MORE_FIELD = "gameauth_allow_more"
MAX_FIELD_LENGTH = 255

LOGIN, CONNECT, CONNECT_ANOTHER, RECONNECT = "login", "connect", "connect_another", "reconnect"


class ButtonData(TypedDict, total=False):
    """What a button asked for, and on whose behalf."""

    #: ``None`` for a site's own form. If the key is missing, nothing is known of the button.
    intent: str | None
    user: str | None
    account: str | None
    allows_more: bool


def parse_button(form: Mapping[str, object], user: object) -> ButtonData:
    """Return what the posted button asks for, and for which user."""
    intent, named, account = (
        str(form[name]) if form.get(name) else None
        for name in (INTENT_FIELD, USER_FIELD, ACCOUNT_FIELD)
    )
    on_behalf_of = None if intent == LOGIN else named or authenticated_user_id(user)
    allows_more = ALLOW_MORE_FIELD in form
    return {"intent": intent, "user": on_behalf_of, "account": account, "allows_more": allows_more}


def action_for_button(button: ButtonData) -> Action:
    """Return what a button does. A site's own form connects if someone is signed in."""
    intent = button.get("intent") or (CONNECT if button.get("user") else LOGIN)
    if intent == RECONNECT:
        return Action.ALLOW_MORE if button.get("allows_more") else Action.RECONNECT
    return Action.SIGN_IN if intent == LOGIN else Action.CONNECT


def is_oversized(button: ButtonData) -> bool:
    return any(len(str(value)) > MAX_FIELD_LENGTH for value in button.values())


def require_matching_intent(
    backend: Backend, button: ButtonData, user: object, uid: str, name: str
) -> None:
    """Raise unless the button that was pressed stands for linking this player to this user."""
    intent, present = button.get("intent", LOGIN), authenticated_user_id(user)
    if not intent or (intent == LOGIN and present is None):
        return
    own = user_links_except_freed(backend, user) if present else []
    if intent == RECONNECT:
        own = [link for link in own if str(link.pk) == button.get("account")]
    if any(link.uid == uid for link in own):
        return
    pressed_for_this_user = intent != LOGIN and present and present == button.get("user")
    if not pressed_for_this_user:
        sentence = "The button was not pressed for the user who is signed in."
        raise AuthSessionError(backend, sentence, code="user_mismatch", stage="callback")
    if intent == RECONNECT and not own:
        sentence = "The account to reconnect was disconnected, moved or freed meanwhile."
        raise AuthSessionError(backend, sentence, code="account_gone", stage="callback")
    if own and intent != CONNECT_ANOTHER:
        names = {"arrived": name, "linked": display_name(own[0])}
        if name == names["linked"]:
            names = {"arrived": f"{name} ({uid})", "linked": f"{name} ({own[0].uid})"}
        raise AuthAssociationError(
            backend,
            "The user already has another player of this provider.",
            code="other_player" if intent == RECONNECT else "already_connected",
            source="local_policy",
            recovery="restart_login",
            stage="callback",
            context={"names": names},
        )
