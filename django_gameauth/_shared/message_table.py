"""What a player is told, by how their action has ended and by that action.

A row's key is an error's ``code``, or else a result in words. ``ANY_ACTION`` covers each action
that has no sentence of its own in that row. A sentence claims only what holds in every such case,
so a cancel does not say that nothing was changed: a group may have been lost meanwhile.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _

from .actions import Action

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise

ANY_ACTION = None

MESSAGE_TABLE: dict[str, dict[Action | None, _StrOrPromise]] = {
    # A finished sign-in needs no message, since the site's next page shows it.
    "finished": {
        ANY_ACTION: _(
            "Your %(provider)s account %(account)s is now connected. You are signed in here as "
            "%(user)s."
        ),
        Action.RECONNECT: _("Your %(provider)s account %(account)s has been reconnected."),
        Action.ALLOW_MORE: _(
            "You have allowed more access to your %(provider)s account %(account)s."
        ),
        Action.MOVE: _(
            "Your %(provider)s account %(account)s has been moved, and is now connected to "
            "%(user)s."
        ),
        Action.DISCONNECT: _("Your %(provider)s account %(account)s has been disconnected."),
    },
    "already finished": {
        Action.MOVE: _("Your %(provider)s account %(account)s had already been moved to %(user)s."),
        Action.DISCONNECT: _(
            "That %(provider)s account had already been disconnected from %(user)s."
        ),
    },
    "authorization_declined": {
        Action.SIGN_IN: _("You cancelled signing in with %(provider)s."),
        Action.CONNECT: _("You cancelled connecting %(provider)s."),
        Action.RECONNECT: _("You cancelled reconnecting %(provider)s."),
        Action.ALLOW_MORE: _("You cancelled allowing more access to %(provider)s."),
        Action.MOVE: _("You cancelled moving your %(provider)s account."),
        ANY_ACTION: _("You cancelled at %(provider)s."),
    },
    "response_expired": {
        Action.SIGN_IN: _(
            "That page has expired, or was already completed. Please sign in again with "
            "%(provider)s."
        ),
        # Signing in again would enter the user whom the account was to leave.
        Action.MOVE: _(
            "That page has expired. Check who is signed in here. To move your %(provider)s "
            "account, connect it again."
        ),
        ANY_ACTION: _("That page has expired, or was already completed."),
    },
    "user_mismatch": {
        Action.SIGN_IN: _(
            "Signing in with %(provider)s was stopped, because someone signed in or out on this "
            "site in the meantime. Check who is signed in, and try again."
        ),
        Action.RECONNECT: _(
            "Reconnecting %(provider)s was stopped, because someone signed in or out on this site "
            "in the meantime. Check who is signed in, and try again."
        ),
        Action.DISCONNECT: _(
            "Nothing was disconnected, because someone signed in or out on this site in the "
            "meantime. Check who is signed in, and try again."
        ),
        ANY_ACTION: _(
            "Nothing was connected, because someone signed in or out on this site in the meantime. "
            "Check who is signed in, and try %(provider)s again."
        ),
    },
    "authentication_disallowed": {
        Action.SIGN_IN: _("This %(provider)s account may not sign in to this site."),
        Action.CONNECT: _("This %(provider)s account may not be connected to this site."),
        ANY_ACTION: _("This site does not allow that for this %(provider)s account."),
    },
    # These four are for an error whose code has no row.
    "try again": {
        Action.SIGN_IN: _("Signing in with %(provider)s did not go through. Please try again."),
        Action.CONNECT: _("Connecting %(provider)s did not go through. Please try again."),
        Action.RECONNECT: _("Reconnecting %(provider)s did not go through. Please try again."),
        Action.ALLOW_MORE: _(
            "Allowing more access to %(provider)s did not go through. Please try again."
        ),
        Action.MOVE: _("Moving your %(provider)s account did not go through. Please try again."),
        Action.DISCONNECT: _("Disconnecting %(provider)s did not go through. Please try again."),
        Action.UNKNOWN: _(
            "That did not go through, perhaps because the %(provider)s page had expired. Please "
            "try again."
        ),
    },
    "try later": {
        ANY_ACTION: _("%(provider)s is not answering properly. Please try again in a few minutes."),
    },
    "not set up": {
        Action.SIGN_IN: _(
            "Signing in with %(provider)s is not set up correctly. Please contact the site's staff."
        ),
        Action.CONNECT: _(
            "Connecting %(provider)s is not set up correctly. Please contact the site's staff."
        ),
        ANY_ACTION: _(
            "%(provider)s is not set up correctly on this site. Please contact the site's staff."
        ),
    },
    "ask staff": {
        Action.SIGN_IN: _(
            "Signing in with %(provider)s failed. If it happens again, contact the site's staff."
        ),
        Action.CONNECT: _(
            "Connecting %(provider)s failed. If it happens again, contact the site's staff."
        ),
        ANY_ACTION: _(
            "Something went wrong with %(provider)s. If it happens again, contact the site's staff."
        ),
    },
    # While one of our pages waits.
    "approved again": {
        ANY_ACTION: _(
            "That %(provider)s page had expired, and your answer there was not used. You are "
            "continuing with the account %(account)s. If that is the wrong one, cancel and start "
            "again."
        ),
    },
    "asked again": {
        Action.MOVE: _(
            "Nothing was moved yet, because something has changed. Please read this page again."
        ),
    },
    # A new user.
    "awaiting approval": {
        ANY_ACTION: _(
            "Your account is waiting for approval. You can sign in once it has been approved."
        ),
    },
    "address is shared": {
        ANY_ACTION: _(
            "You have a new account, but another account on this site has the same email address. "
            "If that one is yours, ask the site's staff to delete the new one. Then sign in as "
            "usual and connect %(provider)s."
        ),
    },
    "address is shared, and accounts can move": {
        ANY_ACTION: _(
            "You have a new account, but another account on this site has the same email address. "
            "If that one is yours, sign out, sign in to it as usual, and connect %(provider)s "
            "there."
        ),
    },
    "email_in_use": {
        ANY_ACTION: _(
            "This email address already has an account on this site. If it is yours, sign in as "
            "usual and then connect %(provider)s."
        ),
    },
    "profile_email_missing": {
        ANY_ACTION: _(
            "This site needs an email address, and %(provider)s did not give one. Sign in another "
            "way and then connect %(provider)s."
        ),
    },
    # Whose account it is.
    "other_player": {
        ANY_ACTION: _(
            "You came back from %(provider)s as %(arrived)s, but the account to reconnect is "
            "%(linked)s. Sign in to %(provider)s as %(linked)s and try again."
        ),
    },
    "account_gone": {
        ANY_ACTION: _("The %(provider)s account to reconnect is no longer connected to %(user)s."),
    },
    "already_connected": {
        ANY_ACTION: _(
            "%(arrived)s was not connected, because you already have the %(provider)s account "
            "%(linked)s here."
        ),
    },
    "identity_in_use": {
        ANY_ACTION: _(
            "This %(provider)s account is already connected to another account on this site. To "
            "move it, sign out, sign in with %(provider)s, connect a different account there and "
            "then disconnect this one. If you have no other account to connect, ask the site's "
            "staff."
        ),
    },
    "uid_collision": {
        ANY_ACTION: _(
            "This site cannot tell your %(provider)s name from another player's. Please contact "
            "the site's staff."
        ),
    },
    "rename_conflict": {
        ANY_ACTION: _(
            "A rename on %(provider)s has left it unclear whose name this is here. Please contact "
            "the site's staff."
        ),
    },
    "disconnect_disallowed": {
        ANY_ACTION: _("%(provider)s is your only way to sign in. Connect another account first."),
    },
    # These replace the row of their code for a provider that signs nobody in.
    "identity_in_use, association only": {
        ANY_ACTION: _(
            "This %(provider)s account is already connected to another account on this site. To "
            "move it, sign in to that account and disconnect it there, or ask the site's staff."
        ),
    },
    "disconnect_disallowed, association only": {
        ANY_ACTION: _("You have no other way to sign in, so connect another account now."),
    },
    "signed out, association only": {
        ANY_ACTION: _("To connect %(provider)s, first sign in to this site in another way."),
    },
}
