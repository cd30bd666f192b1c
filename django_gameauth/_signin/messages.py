"""What a player is told when something fails. It never quotes the provider."""

from django.utils.translation import gettext_lazy as _
from social_core.exceptions import (
    AuthConfigurationError,
    AuthResponseError,
    SocialAuthBaseException,
)

NAME_TAKEN = _("This name is taken or reserved, or looks too much like one that is.")
ADDRESS_TAKEN = _(
    "Another user on this site has that email address. If that is you, sign in as usual "
    "and then connect %(provider)s."
)

_BY_CODE = {
    "authorization_declined": _("You cancelled signing in with %(provider)s. Nothing was changed."),
    "identity_in_use": _(
        "This %(provider)s account is linked to another user on this site. To move it, sign out, "
        "sign in with %(provider)s, connect a different account there and then disconnect this "
        "one. If you have no other account to connect, ask the site's staff to remove the link."
    ),
    "email_in_use": ADDRESS_TAKEN,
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
        "That page has expired, or was already completed. Please go through %(provider)s again."
    ),
    "disconnect_disallowed": _(
        "%(provider)s is your only way to sign in. Connect another account first."
    ),
    "authentication_disallowed": _("This %(provider)s account may not sign in to this site."),
}
_WITH_NAMES = {
    "other_player": _(
        "You came back from %(provider)s as %(arrived)s, but the account to reconnect is "
        "%(linked)s. Nothing was changed. Sign in to %(provider)s as %(linked)s and try again."
    ),
    "already_connected": _(
        "%(arrived)s was not connected, because you already have the %(provider)s account "
        "%(linked)s here."
    ),
}
_BY_KIND_OF_GROUP = {
    "rank": _("This site is only for %(provider)s users who have one of these ranks: %(groups)s."),
    "zone": _("This site is only for %(provider)s players from these zones: %(groups)s."),
    "club-admin": _(
        "This site is only for the admins of certain %(provider)s clubs, and this account "
        "administers none of them."
    ),
}
_NOT_SET_UP = _(
    "Signing in with %(provider)s is not set up correctly. Please contact the site's staff."
)
_TRY_AGAIN = _("Signing in with %(provider)s did not go through. Please try again.")
_TRY_LATER = _("%(provider)s is not answering properly. Please try again in a few minutes.")
_ASK_STAFF = _(
    "Signing in with %(provider)s failed. If it happens again, contact the site's staff."
)


def for_error(error: SocialAuthBaseException, provider: str) -> str:
    names = error.context.get("names", {})
    if names and error.code in _WITH_NAMES:
        message = _WITH_NAMES[error.code]
    elif names.get("kind") in _BY_KIND_OF_GROUP:
        message = _BY_KIND_OF_GROUP[names["kind"]]
    elif error.code in _BY_CODE:
        message = _BY_CODE[error.code]
    elif isinstance(error, AuthConfigurationError):
        message = _NOT_SET_UP
    elif error.recovery in ("restart_login", "reauthenticate", "correct_input"):
        message = _TRY_AGAIN
    elif error.recovery == "retry_later" or isinstance(error, AuthResponseError):
        message = _TRY_LATER
    else:
        message = _ASK_STAFF
    return message % {"provider": provider, **names}
