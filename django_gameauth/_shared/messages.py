"""Tells a player what has happened, in the words of message_table.py and never the provider's."""

from django.contrib import messages
from django.contrib.messages.storage.base import Message
from django.contrib.messages.storage.session import SessionStorage
from django.http import HttpRequest
from django.utils.translation import gettext as _
from social_core.exceptions import (
    AuthConfigurationError,
    AuthResponseError,
    AuthSessionError,
    SocialAuthBaseException,
)

from .actions import Action, get_action
from .message_table import ANY_ACTION, MESSAGE_TABLE
from .social_auth import authenticated_user_id
from .types import Backend

#: social-django gives its messages this tag, and we give it to ours.
TAG = "social-auth"

# Earlier releases had these names.
AWAITING_APPROVAL = MESSAGE_TABLE["awaiting approval"][ANY_ACTION]
ADDRESS_IS_SHARED = MESSAGE_TABLE["address is shared"][ANY_ACTION]
ADDRESS_IS_SHARED_SO_MOVE = MESSAGE_TABLE["address is shared, and accounts can move"][ANY_ACTION]

# Their sentences need names that only we supply, whereas a site's step can raise any code.
_ROWS_WITH_NAMES = ("finished", "other_player", "already_connected")


def add_message_once(request: HttpRequest, level: int, words: object, provider: str) -> None:
    """Queue a message, unless the same one is waiting to be shown, as after a double click."""
    if Message(level, str(words)) not in messages.get_messages(request):
        messages.add_message(request, level, str(words), f"{TAG} {provider}", fail_silently=True)


def add_result_message(backend: Backend, level: int, result: str, **names: str) -> None:
    """Queue the table's message for this result of the request's action."""
    if request := getattr(backend.strategy, "request", None):
        names["provider"] = backend.get_title(backend.strategy)
        words = _format_message(result, get_action(request), _signed_in_username(request), names)
        add_message_once(request, level, words, backend.name)


def pop_auth_messages(request: HttpRequest) -> list[dict[str, str]]:
    """Remove the sign-in messages from the queue, and return them. The site's own stay."""
    waiting, taken = list(messages.get_messages(request)), []
    if not waiting:
        return []
    sites_level = messages.get_level(request)
    messages.set_level(request, 0)  # Each has passed the site's level once already.
    for message in waiting:
        if TAG in str(message.extra_tags).split():
            level = messages.DEFAULT_TAGS.get(message.level, "info")
            taken.append({"level": level, "text": str(message)})
        else:
            messages.add_message(request, message.level, message.message, message.extra_tags or "")
    messages.set_level(request, sites_level)
    return taken


def discard_auth_messages(request: HttpRequest | None, **signal: object) -> None:
    """Discard our unread messages when a user signs out. They speak of that user."""
    if request is None:
        return
    queue = messages.get_messages(request)
    # Reading would rescue the site's messages if they were cleared, or are to go with the session.
    if not (getattr(queue, "used", False) or isinstance(queue, SessionStorage)):
        pop_auth_messages(request)


def for_error(
    error: SocialAuthBaseException,
    provider: str,
    *,
    request: HttpRequest | None = None,
    association_only: bool = False,
) -> str:
    """Return the sentence for an error. A backend's own ``MESSAGES`` come before the table."""
    names = {"provider": provider, **error.context.get("names", {})}
    own = getattr(error.backend, "MESSAGES", {})
    if words := ("groups" in names and own.get("not_in_groups")) or own.get(error.code):
        return str(words % names)
    action = get_action(request) if request else Action.SIGN_IN
    result, username = _table_key_for_error(error), _signed_in_username(request)
    if association_only:
        action = Action.CONNECT if action in (Action.SIGN_IN, Action.UNKNOWN) else action
        if isinstance(error, AuthSessionError) and not username:
            result = "signed out, association only"
        elif f"{result}, association only" in MESSAGE_TABLE:
            result += ", association only"
    elif error.code == "session_context_missing":  # A stock backend's record may be a newer tab's.
        action = Action.UNKNOWN
    return _format_message(result, action, username, names)


def _table_key_for_error(error: SocialAuthBaseException) -> str:
    has_its_names = error.code not in _ROWS_WITH_NAMES or "names" in error.context
    if error.code in MESSAGE_TABLE and has_its_names:
        return error.code
    if isinstance(error, AuthConfigurationError):
        return "not set up"
    if error.recovery in ("restart_login", "reauthenticate", "correct_input"):
        return "try again"
    if error.recovery == "retry_later" or isinstance(error, AuthResponseError):
        return "try later"
    return "ask staff"


def _format_message(result: str, action: Action, username: str, names: dict[str, str]) -> str:
    row = MESSAGE_TABLE[result]
    words = row[action if action in row else ANY_ACTION] % {"user": username, **names}
    if action != Action.UNKNOWN:
        return words
    # We cannot say what became of the player's action, but we can say where they stand.
    if username:
        return f"{words} {_('You are signed in as %(name)s.') % {'name': username}}"
    return f"{words} {_('You are not signed in.')}"


def _signed_in_username(request: HttpRequest | None) -> str:
    return (
        str(request.user.get_username()) if request and authenticated_user_id(request.user) else ""
    )
