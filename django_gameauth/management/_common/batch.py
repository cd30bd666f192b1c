"""What the commands that walk over all accounts have in common."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from django.core.exceptions import ObjectDoesNotExist
from django.core.management.base import CommandError, CommandParser
from django.db import reset_queries
from django.db.models import QuerySet
from social_core.exceptions import AuthCredentialError

from ... import providers
from ..._grants import rows
from ..._grants.record import Record
from ..._shared import conf, interrupts
from ..._shared.errors import describe
from ..._shared.social_auth import ModelT
from ..._shared.text import one_line
from ...models import GameAccount
from . import db_retry
from .interruptible import InterruptibleCommand

BATCH_SIZE = 500


def in_batches(rows: QuerySet[ModelT]) -> Iterator[ModelT]:
    """Walk by primary key: memory stays flat, and no cursor is open while rows are written."""
    batch = _first_batch(rows)
    while batch:
        last = batch[-1].pk  # Read now, because deleting an account clears it.
        yield from batch
        reset_queries()  # Under DEBUG, Django keeps each query and its parameters.
        batch = _first_batch(rows.filter(pk__gt=last))


def _first_batch(rows: QuerySet[ModelT]) -> list[ModelT]:
    interrupts.raise_if_interrupted()
    return db_retry.run_with_reconnect(lambda: list(rows.order_by("pk")[:BATCH_SIZE]))


class WalkingCommand(InterruptibleCommand):
    def walk(
        self,
        rows: QuerySet[ModelT],
        visit: Callable[[ModelT], str],
        counts: Counter[str],
        verbosity: int,
    ) -> None:
        """Visit one row at a time, and count the word that ``visit`` returns."""

        def outcomes() -> Iterator[str]:
            for row in in_batches(rows):
                interrupts.raise_if_interrupted()
                yield visit(row)

        self.count_outcomes(rows, outcomes(), counts, verbosity)

    def count_outcomes(
        self, rows: QuerySet[ModelT], outcomes: Iterator[str], counts: Counter[str], verbosity: int
    ) -> None:
        """Count a word for each of the rows, with progress and a summary."""
        total = (
            db_retry.run_with_reconnect(rows.count) if self.stdout.isatty() and verbosity else None
        )
        is_complete = False
        try:
            for number, outcome in enumerate(outcomes, start=1):
                counts[outcome] += 1
                if total and (outcome != "not due" or number % 100 == 0 or number == total):
                    self.stdout.write(f"{number}/{total}", ending="\r")
                    self.stdout.flush()
            interrupts.raise_if_interrupted()
            self.finish(counts)
            is_complete = True
        finally:
            if verbosity:
                self.stdout.write(", ".join(f"{count} {word}" for word, count in counts.items()))
            problems = " ".join(self.describe_problems(counts))
            if problems and not is_complete:  # The next run may not come across them.
                self.stderr.write(problems)
        if problems:
            raise CommandError(problems)

    def describe_problems(self, counts: Counter[str]) -> Iterator[str]:
        """Yield a sentence for each thing that someone has to look at."""
        if counts["failed"]:
            yield f"{counts['failed']} failed."

    def finish(self, counts: Counter[str]) -> None:
        """Do what has to wait until every row has been visited."""


class Skipped(Exception):
    """The account is due, and is left for the next run."""


class BatchCommand(WalkingCommand):
    """A command that visits the game accounts."""

    #: The summary's word for an account that was processed.
    done: str
    _in_hand: tuple[GameAccount, Record] | None = None

    def record_before_visit(self, account: GameAccount) -> Record:
        """Return the account's grant, as it was when the walk came to it.

        So work that was stored just before the connection was lost still counts on the second try.
        """
        if self._in_hand and self._in_hand[0] is account:
            return self._in_hand[1]
        return rows.get_record(account)

    def is_due(self, account: GameAccount) -> bool:
        raise NotImplementedError

    def process(self, account: GameAccount) -> None:
        raise NotImplementedError

    def visit(self, account: GameAccount, dry_run: bool) -> str:
        """Return the summary's word for what became of the account."""
        if not self.is_due(account):
            return "not due"
        if dry_run:
            return "due"
        self.process(account)
        return self.done

    def provider_names(self) -> list[str]:
        return list(filter(conf.keeps_grants, providers.names()))

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--dry-run", action="store_true", help="Count what is due. Change nothing."
        )
        parser.add_argument(
            "--provider",
            action="append",
            choices=providers.names(),
            help="Only this provider. May be repeated.",
        )

    def handle(self, *args: object, **options: Any) -> None:
        accounts = GameAccount.objects.filter(provider__in=self.provider_names())
        if options["provider"]:
            accounts = accounts.filter(provider__in=options["provider"])
        done = "due" if options["dry_run"] else self.done
        counts = Counter({done: 0, "not due": 0, "failed": 0})
        visit = partial(self._visit_and_catch_errors, dry_run=options["dry_run"])
        self.walk(accounts, visit, counts, options["verbosity"])

    def _visit_and_catch_errors(self, account: GameAccount, dry_run: bool) -> str:
        """Visit the account, and return the summary's word for it, even after an error."""
        try:
            self._in_hand = account, rows.get_record(account)
            visit = partial(self.visit, account, dry_run)
            return db_retry.run_with_reconnect(visit, reload=account.refresh_from_db)
        except Skipped:
            return "skipped"
        except db_retry.DatabaseUnavailable:
            raise
        except Exception as error:  # One bad account must not stop the rest.
            may_be_gone = isinstance(error, ObjectDoesNotExist | AuthCredentialError)
            stored = GameAccount.objects.filter(pk=account.pk)
            if may_be_gone and not db_retry.run_with_reconnect(stored.exists):
                return "disconnected meanwhile"
            return self.report_failure(account, error)

    def report_failure(self, account: GameAccount, error: Exception) -> str:
        """Name an account whose visit has raised, and return the summary's word for it."""
        self.stderr.write(format_error_line(account, error))
        return "failed"


def format_error_line(account: GameAccount, error: Exception) -> str:
    return f"{account.provider} {one_line(account.uid)}: {describe(error)}"
