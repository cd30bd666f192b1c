"""What a player is told, by how their act has ended and by that act.

An ending is an error's ``code``, or else one of the names in words. ``ANY`` stands for each act
that has no sentence of its own in that row. A sentence claims only what holds in every such case,
so a cancel does not say that nothing was changed: a group may have been lost meanwhile.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _

from .acts import Act

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise

ANY = None

TABLE: dict[str, dict[Act | None, _StrOrPromise]] = {
    # A finished sign-in needs no message, since the site's next page shows it.
    "finished": {
        ANY: _(
            "Your %(provider)s account %(account)s is now connected. You are signed in here as "
            "%(user)s."
        ),
        Act.RECONNECT: _("Your %(provider)s account %(account)s has been reconnected."),
        Act.ALLOW_MORE: _("You have allowed more access to your %(provider)s account %(account)s."),
        Act.MOVE: _(
            "Your %(provider)s account %(account)s has been moved, and is now connected to "
            "%(user)s."
        ),
        Act.DISCONNECT: _("Your %(provider)s account %(account)s has been disconnected."),
    },
    "already finished": {
        Act.MOVE: _("Your %(provider)s account %(account)s had already been moved to %(user)s."),
        Act.DISCONNECT: _("That %(provider)s account had already been disconnected from %(user)s."),
    },
    "authorization_declined": {
        Act.SIGN_IN: _("You cancelled signing in with %(provider)s."),
        Act.CONNECT: _("You cancelled connecting %(provider)s."),
        Act.RECONNECT: _("You cancelled reconnecting %(provider)s."),
        Act.ALLOW_MORE: _("You cancelled allowing more access to %(provider)s."),
        Act.MOVE: _("You cancelled moving your %(provider)s account."),
        ANY: _("You cancelled at %(provider)s."),
    },
    "response_expired": {
        Act.SIGN_IN: _(
            "That page has expired, or was already completed. Please sign in again with "
            "%(provider)s."
        ),
        # Signing in again would enter the user whom the account was to leave.
        Act.MOVE: _(
            "That page has expired. Check who is signed in here. To move your %(provider)s "
            "account, connect it again."
        ),
        ANY: _("That page has expired, or was already completed."),
    },
    "user_mismatch": {
        Act.SIGN_IN: _(
            "Signing in with %(provider)s was stopped, because someone signed in or out on this "
            "site in the meantime. Check who is signed in, and try again."
        ),
        Act.RECONNECT: _(
            "Reconnecting %(provider)s was stopped, because someone signed in or out on this site "
            "in the meantime. Check who is signed in, and try again."
        ),
        Act.DISCONNECT: _(
            "Nothing was disconnected, because someone signed in or out on this site in the "
            "meantime. Check who is signed in, and try again."
        ),
        ANY: _(
            "Nothing was connected, because someone signed in or out on this site in the meantime. "
            "Check who is signed in, and try %(provider)s again."
        ),
    },
    "authentication_disallowed": {
        Act.SIGN_IN: _("This %(provider)s account may not sign in to this site."),
        Act.CONNECT: _("This %(provider)s account may not be connected to this site."),
        ANY: _("This site does not allow that for this %(provider)s account."),
    },
    # These four are for an error whose code has no row.
    "try again": {
        Act.SIGN_IN: _("Signing in with %(provider)s did not go through. Please try again."),
        Act.CONNECT: _("Connecting %(provider)s did not go through. Please try again."),
        Act.RECONNECT: _("Reconnecting %(provider)s did not go through. Please try again."),
        Act.ALLOW_MORE: _(
            "Allowing more access to %(provider)s did not go through. Please try again."
        ),
        Act.MOVE: _("Moving your %(provider)s account did not go through. Please try again."),
        Act.DISCONNECT: _("Disconnecting %(provider)s did not go through. Please try again."),
        Act.UNKNOWN: _(
            "That did not go through, perhaps because the %(provider)s page had expired. Please "
            "try again."
        ),
    },
    "try later": {
        ANY: _("%(provider)s is not answering properly. Please try again in a few minutes."),
    },
    "not set up": {
        Act.SIGN_IN: _(
            "Signing in with %(provider)s is not set up correctly. Please contact the site's staff."
        ),
        Act.CONNECT: _(
            "Connecting %(provider)s is not set up correctly. Please contact the site's staff."
        ),
        ANY: _(
            "%(provider)s is not set up correctly on this site. Please contact the site's staff."
        ),
    },
    "ask staff": {
        Act.SIGN_IN: _(
            "Signing in with %(provider)s failed. If it happens again, contact the site's staff."
        ),
        Act.CONNECT: _(
            "Connecting %(provider)s failed. If it happens again, contact the site's staff."
        ),
        ANY: _(
            "Something went wrong with %(provider)s. If it happens again, contact the site's staff."
        ),
    },
    # While one of our pages waits.
    "approved again": {
        ANY: _(
            "That %(provider)s page had expired, and your answer there was not used. You are "
            "continuing with the account %(account)s. If that is the wrong one, cancel and start "
            "again."
        ),
    },
    "asked again": {
        Act.MOVE: _(
            "Nothing was moved yet, because something has changed. Please read this page again."
        ),
    },
    # A new user.
    "awaiting approval": {
        ANY: _("Your account is waiting for approval. You can sign in once it has been approved."),
    },
    "address is shared": {
        ANY: _(
            "You have a new account, but another account on this site has the same email address. "
            "If that one is yours, ask the site's staff to delete the new one. Then sign in as "
            "usual and connect %(provider)s."
        ),
    },
    "address is shared, and accounts can move": {
        ANY: _(
            "You have a new account, but another account on this site has the same email address. "
            "If that one is yours, sign out, sign in to it as usual, and connect %(provider)s "
            "there."
        ),
    },
    "email_in_use": {
        ANY: _(
            "This email address already has an account on this site. If it is yours, sign in as "
            "usual and then connect %(provider)s."
        ),
    },
    "profile_email_missing": {
        ANY: _(
            "This site needs an email address, and %(provider)s did not give one. Sign in another "
            "way and then connect %(provider)s."
        ),
    },
    # Whose account it is.
    "other_player": {
        ANY: _(
            "You came back from %(provider)s as %(arrived)s, but the account to reconnect is "
            "%(linked)s. Sign in to %(provider)s as %(linked)s and try again."
        ),
    },
    "account_gone": {
        ANY: _("The %(provider)s account to reconnect is no longer connected to %(user)s."),
    },
    "already_connected": {
        ANY: _(
            "%(arrived)s was not connected, because you already have the %(provider)s account "
            "%(linked)s here."
        ),
    },
    "identity_in_use": {
        ANY: _(
            "This %(provider)s account is already connected to another account on this site. To "
            "move it, sign out, sign in with %(provider)s, connect a different account there and "
            "then disconnect this one. If you have no other account to connect, ask the site's "
            "staff."
        ),
    },
    "uid_collision": {
        ANY: _(
            "This site cannot tell your %(provider)s name from another player's. Please contact "
            "the site's staff."
        ),
    },
    "rename_conflict": {
        ANY: _(
            "A rename on %(provider)s has left it unclear whose name this is here. Please contact "
            "the site's staff."
        ),
    },
    "disconnect_disallowed": {
        ANY: _("%(provider)s is your only way to sign in. Connect another account first."),
    },
    # These replace the row of their code for a provider that signs nobody in.
    "identity_in_use, association only": {
        ANY: _(
            "This %(provider)s account is already connected to another account on this site. To "
            "move it, sign in to that account and disconnect it there, or ask the site's staff."
        ),
    },
    "disconnect_disallowed, association only": {
        ANY: _("You have no other way to sign in, so connect another account now."),
    },
    "signed out, association only": {
        ANY: _("To connect %(provider)s, first sign in to this site in another way."),
    },
}
