"""What a player is told. It never quotes the provider."""

from django.contrib import messages
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _
from social_core.exceptions import (
    AuthConfigurationError,
    AuthResponseError,
    SocialAuthBaseException,
)

from .._accounts import addresses

#: social-django gives its messages this tag, and we give it to ours.
TAG = "social-auth"

AWAITING_APPROVAL = _(
    "Your account is waiting for approval. You can sign in once it has been approved."
)

ADDRESS_IS_SHARED = _(
    "You have a new account, but another account on this site has the same email address. If that "
    "one is yours, ask the site's staff to delete the new one. Then sign in as usual and connect "
    "%(provider)s."
)
ADDRESS_IS_SHARED_SO_MOVE = _(
    "You have a new account, but another account on this site has the same email address. If that "
    "one is yours, sign out, sign in to it as usual, and connect %(provider)s there."
)

_BY_CODE = {
    "authorization_declined": _("You cancelled signing in with %(provider)s. Nothing was changed."),
    "identity_in_use": _(
        "This %(provider)s account is already connected to another account on this site. To move "
        "it, sign out, sign in with %(provider)s, connect a different account there and then "
        "disconnect this one. If you have no other account to connect, ask the site's staff."
    ),
    "email_in_use": addresses.TAKEN,
    "profile_email_missing": _(
        "This site needs an email address, and %(provider)s did not give one. Sign in another "
        "way and then connect %(provider)s."
    ),
    "uid_collision": _(
        "This site cannot tell your %(provider)s name from another player's. "
        "Please contact the site's staff."
    ),
    "rename_conflict": _(
        "A rename on %(provider)s has left it unclear whose name this is here. "
        "Please contact the site's staff."
    ),
    "user_mismatch": _(
        "Nothing was connected, because someone signed in or out on this site in the meantime. "
        "Check who is signed in, and try %(provider)s again."
    ),
    "response_expired": _(
        "That page has expired, or was already completed. Please sign in again with %(provider)s."
    ),
    "disconnect_disallowed": _(
        "%(provider)s is your only way to sign in. Connect another account first."
    ),
    "authentication_disallowed": _("This %(provider)s account may not sign in to this site."),
}
_WITH_NAMES = {
    "other_player": _(
        "You came back from %(provider)s as %(arrived)s, but the account to reconnect is "
        "%(linked)s. Sign in to %(provider)s as %(linked)s and try again."
    ),
    "already_connected": _(
        "%(arrived)s was not connected, because you already have the %(provider)s account "
        "%(linked)s here."
    ),
}
_BY_KIND = {
    "not set up": _(
        "Signing in with %(provider)s is not set up correctly. Please contact the site's staff."
    ),
    "try again": _("Signing in with %(provider)s did not go through. Please try again."),
    "try later": _("%(provider)s is not answering properly. Please try again in a few minutes."),
    "ask staff": _(
        "Signing in with %(provider)s failed. If it happens again, contact the site's staff."
    ),
}
# These take the place of the words above for a provider that signs nobody in.
_ASSOCIATION_ONLY = {
    "authorization_declined": _("You cancelled connecting %(provider)s. Nothing was changed."),
    "identity_in_use": _(
        "This %(provider)s account is already connected to another account on this site. To move "
        "it, sign in to that account and disconnect it there, or ask the site's staff."
    ),
    "response_expired": _(
        "That page has expired, or was already completed. If %(provider)s is not connected, please "
        "try again."
    ),
    "disconnect_disallowed": _("You have no other way to sign in, so connect another account now."),
    "authentication_disallowed": _("This %(provider)s account may not be connected to this site."),
    "not set up": _(
        "Connecting %(provider)s is not set up correctly. Please contact the site's staff."
    ),
    "try again": _("Connecting %(provider)s did not go through. Please try again."),
    "ask staff": _(
        "Connecting %(provider)s failed. If it happens again, contact the site's staff."
    ),
}


def tell(request: HttpRequest, level: int, words: object, provider: str) -> None:
    messages.add_message(request, level, str(words), f"{TAG} {provider}", fail_silently=True)


def take_ours(request: HttpRequest) -> list[dict[str, str]]:
    """Take the sign-in messages off the queue. The site's own stay."""
    queue, taken = messages.get_messages(request), []
    waiting = list(queue)
    if waiting:
        messages.set_level(request, 0)  # Each has passed the site's level once already.
    for message in waiting:
        if TAG in str(message.extra_tags).split():
            level = messages.DEFAULT_TAGS.get(message.level, "info")
            taken.append({"level": level, "text": str(message)})
        else:
            messages.add_message(request, message.level, message.message, message.extra_tags or "")
    return taken


def for_error(
    error: SocialAuthBaseException, provider: str, *, association_only: bool = False
) -> str:
    names, own = error.context.get("names", {}), getattr(error.backend, "MESSAGES", {})
    if names and error.code in _WITH_NAMES:
        message = _WITH_NAMES[error.code]
    elif "groups" in names and "not_in_groups" in own:
        message = own["not_in_groups"]
    elif error.code in own:
        message = own[error.code]
    else:
        words = _BY_CODE | _BY_KIND | (_ASSOCIATION_ONLY if association_only else {})
        message = words[error.code if error.code in _BY_CODE else _kind_of(error)]
    return message % {"provider": provider, **names}


def _kind_of(error: SocialAuthBaseException) -> str:
    if isinstance(error, AuthConfigurationError):
        return "not set up"
    if error.recovery in ("restart_login", "reauthenticate", "correct_input"):
        return "try again"
    if error.recovery == "retry_later" or isinstance(error, AuthResponseError):
        return "try later"
    return "ask staff"
