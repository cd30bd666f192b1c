"""Signing in, connecting and reconnecting are three acts. A button posts which one it means.

A form without these fields is a site's own, and does what social-auth does.
"""

from typing import TYPE_CHECKING, Any

from social_core.exceptions import AuthAssociationError, AuthSessionError
from social_core.utils import user_is_authenticated

from .links import name_of

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

INTENT_FIELD, USER_FIELD, ACCOUNT_FIELD = "gameauth_intent", "gameauth_user", "gameauth_account"

LOGIN, CONNECT, CONNECT_ANOTHER, RECONNECT = "login", "connect", "connect_another", "reconnect"


def user_id(user: Any) -> str | None:
    return str(user.pk) if user_is_authenticated(user) else None


def read(form: Any, user: Any) -> dict[str, Any]:
    """What a press asks for, and on whose behalf."""
    intent = form.get(INTENT_FIELD)
    return {
        "intent": intent,
        "user": None if intent == LOGIN else form.get(USER_FIELD) or user_id(user),
        "account": form.get(ACCOUNT_FIELD),
    }


def require_intended(
    backend: "GameOAuth2", attempt: dict[str, Any], user: Any, uid: str, name: str
) -> None:
    """Raise unless the button that was pressed stands for linking this player to this user."""
    intent, present = attempt.get("intent"), user_id(user)
    if not intent or (intent == LOGIN and present is None):
        return
    links: Any = backend.strategy.storage.user
    own = list(links.get_social_auth_for_user(user, backend.name)) if present else []
    if intent == RECONNECT:
        own = [link for link in own if str(link.pk) == attempt.get("account")]
    if any(link.uid == uid for link in own):
        return
    if present is None or present != attempt.get("user") or (intent == RECONNECT and not own):
        sentence = "The button was pressed for another user than the one who is signed in."
        raise AuthSessionError(backend, sentence, code="user_mismatch", stage="callback")
    if own and intent != CONNECT_ANOTHER:
        raise AuthAssociationError(
            backend,
            "The user already has another player of this provider.",
            code="other_player" if intent == RECONNECT else "already_connected",
            source="local_policy",
            recovery="restart_login",
            stage="callback",
            context={"names": {"arrived": name, "linked": name_of(own[0])}},
        )
