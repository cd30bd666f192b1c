import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthConfigurationError,
    AuthCredentialError,
    SocialAuthBaseException,
)

from ... import providers
from ..._accounts import group_records, groups, links
from ..._grants import rows
from ..._grants.record import Record
from ..._grants.refreshing import AccountGrant
from ..._names.daily import NameWatch
from ..._shared.errors import IDENTIFIED, is_refusal
from ...api.base import client_for
from ...backends.base import GameOAuth2
from ...models import GameAccount, TokenState
from ..batch import BatchCommand, Skipped
from ..pace import Pace


class Command(BatchCommand):
    help = "Refreshes idle grants, and follows renames, freed names and groups. Run it daily."
    done = "refreshed"

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--rate", type=float, default=2, help="Requests per second, at most. Default: 2."
        )
        parser.add_argument(
            "--max-refusals",
            type=int,
            default=5,
            help="Leave a provider after this many refusals in a row. 0: never. Default: 5.",
        )

    def handle(self, *args: object, **options: Any) -> None:
        if not options["rate"] > 0:
            raise CommandError("--rate must be more than 0.")
        self.refreshes, self.lookups = Pace(options["rate"]), Pace(options["rate"])
        self.max_refusals = options["max_refusals"]
        self.refusals: Counter[str] = Counter()
        self.backends = {backend.name: backend for backend in providers.load_all_oauth2()}
        self.with_groups = {name for name, b in self.backends.items() if groups.map_in_use(b)}
        self.name_watches = {
            name: self._name_watch(backend)
            for name, backend in self.backends.items()
            if backend.ID_CAN_CHANGE
        }
        super().handle(*args, **options)

    def _name_watch(self, backend: GameOAuth2) -> NameWatch:
        return NameWatch(
            backend,
            GameAccount.objects.all(),
            backend.is_name_free,
            paced=partial(self.lookups.asking, backend),
            report=self.stderr.write,
            max_missing=self.max_refusals,
        )

    def visit(self, account: GameAccount, dry_run: bool) -> str:
        backend = self.backends.get(account.provider)
        if dry_run or backend is None:
            return super().visit(account, dry_run)
        renamed = backend.ID_CAN_CHANGE and self.name_watches[backend.name].follow_rename(account)
        if account.pk is None:  # The user had both names linked, and the old link is gone now.
            return "renamed"
        try:
            outcome = super().visit(account, dry_run)
            if self._should_ask_for_groups(backend, account):
                checked = self._ask_for_groups(backend, account)
                outcome = checked if outcome == "not due" else outcome
        finally:
            record = rows.current(account)
            if (record.refused or record.freed_at) and record.groups != {}:
                group_records.take_away_if_out_of_use(backend, account)
        return "renamed" if renamed else outcome

    def _should_ask_for_groups(self, backend: GameOAuth2, account: GameAccount) -> bool:
        return (
            backend.name in self.with_groups
            and _can_ask_for_groups(backend, rows.current(account))
            and links.matches_sandbox_mode(backend, account)
            # A player who has left loses their groups at the end, when their name is marked.
            and not (backend.ID_CAN_CHANGE and self.name_watches[backend.name].has_left(account))
        )

    def _ask_for_groups(self, backend: GameOAuth2, account: GameAccount) -> str:
        client = client_for(backend, AccountGrant(account, lambda: backend), account.uid)
        with self._asking(backend):
            data = client.with_token(partial(_data_with_groups, backend))
        if data is None:
            return "without the scope for groups"
        told = backend.get_user_groups(data)
        if told is not None and backend.get_user_id({}, data) == account.uid:
            group_records.take_away_lost(backend, account, told)
        return "checked"

    def finish(self, counts: Counter[str]) -> None:
        """Names are looked up only now, so that no renamed player's link is taken for freed."""
        for watch in self.name_watches.values():
            counts.update(watch.mark_freed_names())

    def is_due(self, account: GameAccount) -> bool:
        backend, record = self.backends.get(account.provider), rows.current(account)
        if backend is None or backend.KEEP_ALIVE_AFTER is None or record.refused:
            return False
        if links.is_sandbox_link_in_production(account):
            return False  # The provider would refuse it, and that would count towards a stop.
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= backend.KEEP_ALIVE_AFTER.total_seconds()

    def process(self, account: GameAccount) -> None:
        backend = self.backends[account.provider]
        with self._asking(backend):
            AccountGrant(account, lambda: backend).refresh_now()

    @contextmanager
    def _asking(self, backend: GameOAuth2) -> Iterator[None]:
        if 0 < self.max_refusals <= self.refusals[backend.name]:
            raise Skipped
        time.sleep(self.refreshes.delay())
        try:
            with self.refreshes.asking(backend):
                yield
        except (AuthCredentialError, AuthConfigurationError) as error:
            # Count only refusals that came from the provider.
            if error.backend or error.code == "token_revoked":
                self._count_refusal(backend.name)
            raise
        self.refusals[backend.name] = 0

    def _count_refusal(self, provider: str) -> None:
        self.refusals[provider] += 1
        if self.refusals[provider] == self.max_refusals:
            self.stderr.write(
                f"Stopped for {provider}: it refused {self.max_refusals} grants in a row, which "
                "points to wrong keys or a fault at the provider. If these grants really have "
                "ended, run it again with --max-refusals=0."
            )


def _can_ask_for_groups(backend: GameOAuth2, record: Record) -> bool:
    if record.pair is None or record.refused or record.name_is_in_doubt or record.groups == {}:
        return False  # An account that gives nothing has nothing to lose.
    return record.scopes is None or backend.GROUP_SCOPE in (None, *record.scopes)


@sensitive_variables()
def _data_with_groups(backend: GameOAuth2, token: str) -> dict[str, Any] | None:
    """``None`` if the token works for the profile, and is refused for the groups."""
    try:
        # No scopes, because they would only fetch things like an address.
        return backend.user_data_with_groups(token, scopes=[])
    except SocialAuthBaseException as error:
        if is_refusal(error) and backend.GROUP_SCOPE and IDENTIFIED in error.context:
            return None
        raise
