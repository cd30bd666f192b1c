"""The actions of the admin's list of game accounts, and what staff are told of each account."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from social_core.exceptions import (
    AuthAssociationError,
    AuthConfigurationError,
    AuthCredentialError,
    AuthPolicyError,
    SocialAuthBaseException,
)

from . import providers
from ._grants import rows
from ._renames.tracker import RenameTracker
from .backends._provider import GameBackend
from .models import GameAccount, TokenState

if TYPE_CHECKING:
    ModelAdmin = admin.ModelAdmin[GameAccount]
else:
    ModelAdmin = admin.ModelAdmin

MAX_ACCOUNTS_SHOWN = 10


class _Skipped(Exception):
    """The action has nothing to do for this account. Its text says why."""


class AccountActions(ModelAdmin):
    @admin.action(description=_("Sync the selected profiles"), permissions=["change"])
    def sync_profiles(self, request: HttpRequest, accounts: QuerySet[GameAccount]) -> None:
        def sync(account: GameAccount) -> None:
            if _lacks_profile_api_key(providers.load(account.provider)):
                raise _Skipped(gettext("The provider gives no profile without an API key."))
            account.sync_profile()

        self._run_action_and_report(request, accounts, sync, _("Profile synced"))

    @admin.action(description=_("Forget the selected accounts' tokens"), permissions=["change"])
    def forget_tokens(self, request: HttpRequest, accounts: QuerySet[GameAccount]) -> None:
        def forget(account: GameAccount) -> None:
            had_none = account.token_state == TokenState.NONE
            account.forget_tokens()  # A refusal or a lone refresh token may still be stored.
            if had_none:
                raise _Skipped(gettext("No token is stored."))

        self._run_action_and_report(request, accounts, forget, _("Tokens forgotten"))

    @admin.action(description=_("Give the selected freed links back"), permissions=["change"])
    def give_back(self, request: HttpRequest, accounts: QuerySet[GameAccount]) -> None:
        def give_back(account: GameAccount) -> None:
            if not rows.get_record(account).freed_at:
                raise _Skipped(gettext("This link is not freed, so there is nothing to give back."))
            if newer := RenameTracker(providers.load(account.provider)).restore_freed_link(account):
                names = {"name": account.uid, "user": newer.user.get_username()}
                words = _("The newer link for %(name)s, of the user %(user)s, was set aside.")
                self.message_user(request, words % names, messages.WARNING)

        self._run_action_and_report(request, accounts, give_back, _("Link given back"))

    def _run_action_and_report(
        self,
        request: HttpRequest,
        accounts: QuerySet[GameAccount],
        action: Callable[[GameAccount], None],
        outcome: object,
    ) -> None:
        done, skipped, failed = 0, [], []
        for account in accounts:
            try:
                action(account)
            except _Skipped as reason:
                skipped.append(f"{account}: {reason}")
            except SocialAuthBaseException as error:
                failed.append(f"{account}: {_error_message_for_staff(error, account)}")
            else:
                done += 1
                self.log_change(request, account, str(outcome))
        if done:
            self.message_user(request, f"{outcome}: {done}", messages.SUCCESS)
        for lines, words, level in (
            (skipped, _("Skipped: %(count)d. %(accounts)s"), messages.WARNING),
            (failed, _("Failed: %(count)d. %(accounts)s"), messages.ERROR),
        ):
            if lines:
                values = {"count": len(lines), "accounts": " ".join(lines[:MAX_ACCOUNTS_SHOWN])}
                self.message_user(request, words % values, level)


def _lacks_profile_api_key(backend: object) -> bool:
    if not isinstance(backend, GameBackend) or not backend.PROFILES_PER_CALL:
        return False
    return not backend.has_public_profiles()


def _error_message_for_staff(error: SocialAuthBaseException, account: GameAccount) -> str:
    """Return a sentence for staff on why the provider could not be asked about this account."""
    if error.code == "backend_missing":
        return gettext("This site no longer offers %(provider)s.") % {
            "provider": account.provider_title
        }
    if error.code == "unsupported_feature":
        return gettext("This provider's profile is renewed only when the player signs in.")
    if isinstance(error, AuthConfigurationError | AuthCredentialError):
        if account.token_state == TokenState.NONE and error.parameter != "GAMEAUTH_SANDBOX":
            return gettext("No token is stored, so the provider cannot be asked.")
        if account.token_state == TokenState.UNREADABLE:
            return gettext("None of this site's keys opens the stored tokens.")
    if isinstance(error, AuthConfigurationError):
        words = gettext("This site's settings do not allow it (%(setting)s).")
        return words % {"setting": error.parameter or error.code}
    if isinstance(error, AuthCredentialError | AuthPolicyError):
        return gettext("The provider no longer gives this site access to the account.")
    if isinstance(error, AuthAssociationError):
        return gettext("The player was renamed, and another user's link has the new name.")
    return gettext("The provider did not answer properly.")
