"""Renews names and avatars for ``gameauth_refresh``."""

from itertools import islice
from typing import Any

from ..._accounts.links import matches_sandbox_mode
from ..._signin import link_storage
from ...backends._provider import GameBackend
from ...models import GameAccount
from .._common.batch import Skipped, in_batches
from .circuit_breaker import CircuitBreaker


def renew_profile(backend: GameBackend, account: GameAccount, data: dict[str, Any] | None) -> str:
    """Store the profile that the provider has sent, and return the summary's word for that."""
    profile = backend.read_profile(data) if data else None
    if not (profile and profile.complete and profile.display_name):
        return "without a profile"
    # The run asks for less than a login does, and a site's subclass may have stored further facts.
    link_storage.store_profile(backend, account, account.uid, profile, keep_facts=True)
    return "checked"


class PublicProfiles:
    """Asks a provider that needs no token. Give it the accounts in the order of their keys."""

    def __init__(self, backend: GameBackend, asking: CircuitBreaker) -> None:
        self._backend, self._breaker = backend, asking
        self._asked_for: list[str] = []
        self._found: dict[str, dict[str, Any]] | None = None  # None: that call failed.

    def renew(self, account: GameAccount, dry_run: bool) -> str:
        """Renew the account's profile, and return the summary's word for what became of it."""
        backend, uid = self._backend, account.uid
        if not matches_sandbox_mode(backend, account):
            return "not due"
        if not backend.has_public_profiles():
            return "skipped without an API key"
        if dry_run:
            return "due"
        if uid not in self._asked_for:
            self._fetch_batch_starting_at(account)
        if self._found is None:
            raise Skipped
        return renew_profile(backend, account, self._found.get(uid))

    def _fetch_batch_starting_at(self, first: GameAccount) -> None:
        """Ask for this account, and in the same call for the next ones.

        If the call fails, this account counts as failed, and the others as skipped.
        """
        backend = self._backend
        later = in_batches(GameAccount.objects.filter(provider=backend.name, pk__gt=first.pk))
        uids = (account.uid for account in later if matches_sandbox_mode(backend, account))
        self._asked_for = [first.uid, *islice(uids, backend.PROFILES_PER_CALL - 1)]
        self._found = None
        with self._breaker.about_an_account(backend):
            self._found = backend.public_data_of(self._asked_for)
