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

from .acts import Act, get_act
from .message_table import ANY, TABLE
from .social import user_id
from .types import Backend

#: social-django gives its messages this tag, and we give it to ours.
TAG = "social-auth"

# Earlier releases had these names.
AWAITING_APPROVAL = TABLE["awaiting approval"][ANY]
ADDRESS_IS_SHARED = TABLE["address is shared"][ANY]
ADDRESS_IS_SHARED_SO_MOVE = TABLE["address is shared, and accounts can move"][ANY]

# Their sentences need names that only we supply, whereas a site's step can raise any code.
_ROWS_WITH_NAMES = ("finished", "other_player", "already_connected")


def tell(request: HttpRequest, level: int, words: object, provider: str) -> None:
    """Queue a message, unless the same one is waiting to be shown, as after a double click."""
    if Message(level, str(words)) not in messages.get_messages(request):
        messages.add_message(request, level, str(words), f"{TAG} {provider}", fail_silently=True)


def tell_ending(backend: Backend, level: int, ending: str, **names: str) -> None:
    """Queue the table's sentence for this ending of the request's act."""
    if request := getattr(backend.strategy, "request", None):
        names["provider"] = backend.get_title(backend.strategy)
        words = _sentence(ending, get_act(request), _username(request), names)
        tell(request, level, words, backend.name)


def take_ours(request: HttpRequest) -> list[dict[str, str]]:
    """Take the sign-in messages off the queue. The site's own stay."""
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


def drop_ours(request: HttpRequest | None, **signal: object) -> None:
    """Discard our unread messages when a user signs out. They speak of that user."""
    if request is None:
        return
    queue = messages.get_messages(request)
    # Reading would rescue the site's messages if they were cleared, or are to go with the session.
    if not (getattr(queue, "used", False) or isinstance(queue, SessionStorage)):
        take_ours(request)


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
    act = get_act(request) if request else Act.SIGN_IN
    ending, username = _ending_of(error), _username(request)
    if association_only:
        act = Act.CONNECT if act in (Act.SIGN_IN, Act.UNKNOWN) else act
        if isinstance(error, AuthSessionError) and not username:
            ending = "signed out, association only"
        elif f"{ending}, association only" in TABLE:
            ending += ", association only"
    elif error.code == "session_context_missing":  # A stock backend's record may be a newer tab's.
        act = Act.UNKNOWN
    return _sentence(ending, act, username, names)


def _ending_of(error: SocialAuthBaseException) -> str:
    has_its_names = error.code not in _ROWS_WITH_NAMES or "names" in error.context
    if error.code in TABLE and has_its_names:
        return error.code
    if isinstance(error, AuthConfigurationError):
        return "not set up"
    if error.recovery in ("restart_login", "reauthenticate", "correct_input"):
        return "try again"
    if error.recovery == "retry_later" or isinstance(error, AuthResponseError):
        return "try later"
    return "ask staff"


def _sentence(ending: str, act: Act, username: str, names: dict[str, str]) -> str:
    row = TABLE[ending]
    words = row[act if act in row else ANY] % {"user": username, **names}
    if act != Act.UNKNOWN:
        return words
    # We cannot say what became of the player's act, but we can say where they stand.
    if username:
        return f"{words} {_('You are signed in as %(name)s.') % {'name': username}}"
    return f"{words} {_('You are not signed in.')}"


def _username(request: HttpRequest | None) -> str:
    return str(request.user.get_username()) if request and user_id(request.user) else ""
