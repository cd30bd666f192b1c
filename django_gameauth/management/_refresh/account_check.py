"""The part of ``gameauth_refresh`` that asks for a player's groups or profile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthPolicyError, SocialAuthBaseException

from ..._accounts import group_records, links
from ..._grants import rows
from ..._grants.record import Record
from ..._grants.refreshing import AccountGrant, is_permanent_refusal
from ..._renames.daily_run import NameWatch
from ..._shared.errors import FETCHED_PROFILE, IDENTIFIED_UID, is_token_refusal
from ..._signin import link_storage
from ...api.base import client_for
from ...backends.base import GameOAuth2, Profile
from ...models import GameAccount
from .circuit_breaker import CircuitBreaker
from .profiles import renew_profile


@dataclass
class AccountCheck:
    """One run at one provider."""

    backend: GameOAuth2
    asking: CircuitBreaker  # It was released under this name.
    with_groups: bool
    with_profiles: bool
    #: Only a provider whose ids can change has one. It sees each account first.
    name_watch: NameWatch | None

    def check(self, account: GameAccount) -> str:
        """Fetch the account's groups, which brings the profile too, or else the profile alone.

        Returns the summary's word for what became of the account.
        """
        watch = self.name_watch
        # A player who has left loses their groups at the end, when their name is marked.
        if self._should_check_groups(account) and not (
            watch and watch.check_if_player_has_left(account)
        ):
            return self._update_groups_and_profile(account)
        if self.wants_profile(account) and (not watch or watch.token_was_just_accepted(account)):
            return self._update_profile(account)
        return "not due"

    def _should_check_groups(self, account: GameAccount) -> bool:
        return (
            self.with_groups
            and _can_fetch_groups(self.backend, rows.get_record(account))
            and links.matches_sandbox_mode(self.backend, account)
        )

    def wants_profile(self, account: GameAccount) -> bool:
        return (
            self.with_profiles
            and rows.get_record(account).is_usable
            and links.matches_sandbox_mode(self.backend, account)
        )

    def _update_groups_and_profile(self, account: GameAccount) -> str:
        backend = self.backend
        data = self._call_provider(account, partial(_fetch_data_with_groups, backend, account))
        if data is None:
            return "without the scope for groups"
        reported = backend.get_user_groups(data)
        if backend.get_user_id({}, data) == account.uid:
            if reported is not None:
                group_records.remove_lost_groups(backend, account, reported, needs_tokens=True)
            renew_profile(backend, account, data)
        return "checked"

    def _update_profile(self, account: GameAccount) -> str:
        backend = self.backend
        data = self._call_provider(
            account, partial(_fetch_profile_data, backend, account.uid), for_profile=True
        )
        if data is not None and backend.get_user_id({}, data) != account.uid:
            raise backend.malformed("The token now belongs to another id.")
        return renew_profile(backend, account, data)

    def _call_provider(
        self, account: GameAccount, call: Callable[[str], Any], *, for_profile: bool = False
    ) -> Any:
        client = client_for(self.backend, AccountGrant(account, lambda: self.backend), account.uid)
        with self.asking.about_an_account(self.backend, for_profile=for_profile):
            return client.with_token(call)


def _can_fetch_groups(backend: GameOAuth2, record: Record) -> bool:
    if (
        record.token_pair is None
        or record.refused
        or record.is_freed_or_renamed
        or record.groups == {}
    ):
        return False  # An account that gives nothing has nothing to lose.
    return record.scopes is None or backend.GROUP_SCOPE in (None, *record.scopes)


@sensitive_variables()
def _fetch_data_with_groups(
    backend: GameOAuth2, account: GameAccount, token: str
) -> dict[str, Any] | None:
    """Return the player's data with their groups, or ``None`` if only those are refused."""
    try:
        # No scopes, because they would only fetch things like an address.
        return backend.user_data_with_groups(token, scopes=[])
    except SocialAuthBaseException as error:
        if FETCHED_PROFILE in error.context:
            uid, profile = error.context[IDENTIFIED_UID], Profile(**error.context[FETCHED_PROFILE])
            link_storage.store_profile(backend, account, uid, profile, keep_facts=True)
        if is_token_refusal(error) and backend.GROUP_SCOPE and IDENTIFIED_UID in error.context:
            return None
        raise


@sensitive_variables()
def _fetch_profile_data(backend: GameOAuth2, uid: str, token: str) -> dict[str, Any] | None:
    """Return the profile, or ``None`` for a player who is banned or has lost the game.

    Such a player would otherwise count as a failure on every day.
    """
    try:
        return backend.profile_data(token, uid)
    except AuthPolicyError:
        return None
    except AuthCredentialError as error:
        if error.context.get("own_refusal") and not is_permanent_refusal(error):
            return None
        raise
