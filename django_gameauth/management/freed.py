"""Finds the linked names that nobody holds. It needs no token."""

from collections import Counter
from collections.abc import Iterable, Iterator

from django.core.management.base import BaseCommand
from social_core.exceptions import SocialAuthBaseException

from .._accounts import freed_names
from .._grants import rows
from .._shared.errors import describe
from .._shared.text import one_line
from ..backends.base import GameOAuth2
from ..models import GameAccount
from .pace import Pace


class NameWatch:
    def __init__(self, command: BaseCommand, backend: GameOAuth2, pace: Pace, limit: int) -> None:
        self._stderr, self._backend, self._pace, self._limit = command.stderr, backend, pace, limit
        self._counts: Counter[str] = Counter()

    def look(self, unsure: list[int], held: list[int]) -> Counter[str]:
        """Mark the free names among ``unsure``. A token has just vouched for those of ``held``.

        A missing name waits until another one answers: at a wrong address, all are missing.
        """
        missing: list[GameAccount] = []
        witness = next(_accounts(reversed(held)), None)
        for account in _accounts(unsure):
            is_free = self._is_free(account)
            if is_free:
                missing.append(account)
            elif is_free is not None:
                self._mark(missing)
                missing, witness = [], account
        if not 0 < self._limit <= len(missing) or (witness and self._is_free(witness) is False):
            self._mark(missing)
        else:
            self._counts["failed"] += len(missing)
            self._stderr.write(
                f"Marked nothing for {self._backend.name}: {len(missing)} names in a row are "
                "missing and no other answers, which points to a wrong BASE_URL or a fault at the "
                "provider. If they really are gone, run it again with --max-refusals=0."
            )
        return self._counts

    def _is_free(self, account: GameAccount) -> bool | None:
        try:
            with self._pace.request(self._backend.MAX_RATE):
                return self._backend.is_name_free(account.uid)
        except SocialAuthBaseException as error:
            self._counts["failed"] += 1
            self._stderr.write(f"{account.provider} {one_line(account.uid)}: {describe(error)}")
            return None

    def _mark(self, accounts: list[GameAccount]) -> None:
        for account in accounts:
            if freed_names.mark(self._backend, account):
                self._counts["freed"] += 1


def _accounts(keys: Iterable[int]) -> Iterator[GameAccount]:
    """Each is read when its turn comes, since the run is long. Marked links need no look."""
    for key in keys:
        account = GameAccount.objects.filter(pk=key).first()
        if account and not (rows.current(account).freed_at or rows.current(account).renamed_to):
            yield account
