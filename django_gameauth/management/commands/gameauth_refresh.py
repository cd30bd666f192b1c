from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from django.core.management.base import CommandError, CommandParser
from social_core.exceptions import AuthCredentialError

from ... import providers
from ..._accounts import group_records, group_settings, links
from ..._grants import rows
from ..._grants.refreshing import AccountGrant
from ..._renames.daily_run import NameWatch
from ..._shared import interrupts
from ..._shared.text import one_line
from ...backends._provider import GameBackend
from ...backends.base import GameOAuth2
from ...models import GameAccount, TokenState
from .._common import db_retry
from .._common.batch import BatchCommand, format_error_line
from .._refresh.account_check import AccountCheck
from .._refresh.circuit_breaker import CircuitBreaker
from .._refresh.profiles import PublicProfiles
from .._refresh.refusals import RefusalCounts


class Command(BatchCommand):
    help = "Refreshes idle grants, and follows renames, freed names and groups. Run it daily."
    done = "refreshed"

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--profiles",
            action="store_true",
            help="Also renew the name and avatar of every account that can be asked.",
        )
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
        self.verbosity = options["verbosity"]
        self.refusals = defaultdict[str, RefusalCounts](RefusalCounts)
        self.asking = CircuitBreaker(options["rate"], options["max_refusals"], self.stderr.write)
        self.backends = {backend.name: backend for backend in providers.load_all_oauth2()}
        self.name_watches = {
            name: self._build_name_watch(backend, options["max_refusals"])
            for name, backend in self.backends.items()
            if backend.ID_CAN_CHANGE
        }
        self.account_checks = {
            name: AccountCheck(
                backend,
                self.asking,
                with_groups=bool(group_settings.active_groups_map(backend)),
                with_profiles=options["profiles"],
                name_watch=self.name_watches.get(name),
            )
            for name, backend in self.backends.items()
        }
        self.public_profiles = {
            backend.name: PublicProfiles(backend, self.asking)
            for backend in (providers.load_all() if options["profiles"] else ())
            if isinstance(backend, GameBackend) and backend.PROFILES_PER_CALL
        }
        super().handle(*args, **options)

    def provider_names(self) -> list[str]:
        return [*super().provider_names(), *self.public_profiles]

    def _build_name_watch(self, backend: GameOAuth2, max_missing: int) -> NameWatch:
        return NameWatch(
            backend,
            GameAccount.objects.all(),
            backend.is_name_free,
            paced=partial(self.asking.about_a_name, backend),
            report=self.stderr.write,
            max_missing=max_missing,
        )

    def visit(self, account: GameAccount, dry_run: bool) -> str:
        if public_profiles := self.public_profiles.get(account.provider):
            return public_profiles.renew(account, dry_run)
        backend = self.backends.get(account.provider)
        if backend is None:
            return "not due"
        if dry_run:
            wants_profile = self.account_checks[backend.name].wants_profile(account)
            return "due" if wants_profile else super().visit(account, dry_run)
        renamed = backend.ID_CAN_CHANGE and self.name_watches[backend.name].follow_rename(account)
        if account.pk is None:  # The user had both names linked, and the old link is gone now.
            return "renamed"
        outcome = checked = "not due"
        try:
            outcome = super().visit(account, dry_run)
            checked = self.account_checks[backend.name].check(account)
        except interrupts.Interrupted:  # Count what was done. The walk stops right afterwards.
            if not renamed and outcome == "not due":
                raise
        finally:
            now = rows.get_record(account)
            if now.issued_at != self.record_before_visit(account).issued_at:
                self.refusals[backend.name].has_accepted_a_refresh = True
            if (now.refused or now.freed_at) and now.groups != {}:
                group_records.clear_groups_if_link_unusable(backend, account)
        if renamed:
            return "renamed"
        return checked if outcome == "not due" else outcome

    def report_failure(self, account: GameAccount, error: Exception) -> str:
        if not (isinstance(error, AuthCredentialError) and _was_refused_by_provider(account)):
            return super().report_failure(account, error)
        refusals = self.refusals[account.provider]
        tokens = self.record_before_visit(account).tokens()
        refusals.uids.append(account.uid)
        refusals.refreshes += self.is_due(account) or bool(tokens and tokens.expiring)
        if self.verbosity:
            self.stdout.write(format_error_line(account, error))
        return "refused"

    def describe_problems(self, counts: Counter[str]) -> Iterator[str]:
        yield from super().describe_problems(counts)
        for subject in self.asking.stopped:
            yield f"The run did not finish for {subject}."
        for name, refusals in self.refusals.items():
            watch = self.name_watches.get(name)
            accepted = name in self.asking.accepted or bool(watch and watch.any_token_accepted)
            if sign := refusals.describe_if_keys_look_wrong(has_accepted_a_grant=accepted):
                yield f"{name} {sign}, so check your keys."
            if refusals.uids and (sign or name in self.asking.stopped.values()):
                # Cron often drops stdout, and the next run does not ask about these again.
                self.stderr.write(f"{name} refused: {', '.join(map(one_line, refusals.uids))}")

    def finish(self, counts: Counter[str]) -> None:
        """Look names up. It waits until now so that no renamed player's link is taken for freed."""
        for watch in self.name_watches.values():
            try:
                db_retry.run_with_reconnect(watch.mark_freed_names)
            finally:
                counts.update(watch.counts)

    def is_due(self, account: GameAccount) -> bool:
        backend, record = self.backends[account.provider], self.record_before_visit(account)
        if backend.KEEP_ALIVE_AFTER is None or record.refused:
            return False
        if links.is_sandbox_link_in_production(account):
            return False  # The provider would refuse it, and that would count towards a stop.
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= backend.KEEP_ALIVE_AFTER.total_seconds()

    def process(self, account: GameAccount) -> None:
        backend = self.backends[account.provider]
        with self.asking.about_an_account(backend):
            AccountGrant(account, lambda: backend).refresh_now(self.record_before_visit(account))


def _was_refused_by_provider(account: GameAccount) -> bool:
    record = rows.get_record(account)
    tokens = record.tokens()
    # A token that runs out and cannot be refreshed is marked too, but no provider was asked.
    return record.refused and tokens is not None and (bool(tokens.refresh) or not tokens.expired)
