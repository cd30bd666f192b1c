"""What a player is told when something fails. It never quotes the provider."""

from django.utils.translation import gettext_lazy as _
from social_core.exceptions import (
    AuthConfigurationError,
    AuthResponseError,
    SocialAuthBaseException,
)

_BY_CODE = {
    "authorization_declined": _("You cancelled signing in with %(provider)s. Nothing was changed."),
    "identity_in_use": _(
        "This %(provider)s account is linked to another user on this site. To move it, sign out, "
        "sign in with %(provider)s and disconnect it there. Then connect it here."
    ),
    "email_in_use": _(
        "Another user on this site has that email address. If that is you, sign in as usual "
        "and then connect %(provider)s."
    ),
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
