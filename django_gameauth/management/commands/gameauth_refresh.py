import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.management.base import CommandError, CommandParser
from social_core.exceptions import AuthConfigurationError, AuthCredentialError, AuthProviderError

from ... import providers
from ..._grants import locking
from ..._grants.tokens import read_seconds
from ..._shared import conf
from ..._signin import renames
from ...models import GameAccount, TokenState
from ..batch import BatchCommand, Skipped

MAX_PAUSE_SECONDS = 60


class Pace:
    def __init__(self, rate: float) -> None:
        self._interval, self._next_at = 1 / rate, 0.0

    def delay(self) -> float:
        return max(0, self._next_at - time.monotonic())

    @contextmanager
    def request(self) -> Iterator[None]:
        self._next_at = time.monotonic() + self._interval
        try:
            yield
        except AuthProviderError as error:
            if error.code == "rate_limited":
                pause = min(read_seconds(error.retry_after) or MAX_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
                self._next_at = max(self._next_at, time.monotonic() + pause)
            raise


class Command(BatchCommand):
    help = "Refreshes idle grants before they run out, and follows renames. Run it daily."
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

    def handle(self, *args: Any, **options: Any) -> None:
        if not options["rate"] > 0:
            raise CommandError("--rate must be more than 0.")
        self.refreshes, self.lookups = Pace(options["rate"]), Pace(options["rate"])
        self.max_refusals = options["max_refusals"]
        self.refusals: Counter[str] = Counter()
        self.due_after = {name: cls.KEEP_ALIVE_AFTER for name, cls in providers.enabled().items()}
        super().handle(*args, **options)

    def visit(self, account: GameAccount, dry_run: bool) -> str:
        backend = providers.enabled().get(account.provider)
        usable = account.token_state == TokenState.VALID or locking.current(account).renamed_to
        if backend and backend.ID_CAN_CHANGE and usable and not dry_run:
            if delay := self.lookups.delay():
                time.sleep(delay)
            with self.lookups.request():
                if renames.check(providers.load(account.provider), account):
                    return "renamed"
        return super().visit(account, dry_run)

    def is_due(self, account: GameAccount) -> bool:
        record, due_after = locking.current(account), self.due_after.get(account.provider)
        if due_after is None or record.refused:
            return False
        if account.from_sandbox and not conf.sandbox_active():
            return False  # The provider would refuse it, and that would count towards a stop.
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= due_after.total_seconds()

    def process(self, account: GameAccount) -> None:
        provider = account.provider
        if 0 < self.max_refusals <= self.refusals[provider]:
            raise Skipped
        time.sleep(self.refreshes.delay())
        try:
            with self.refreshes.request():
                account.refresh_token()
        except (AuthCredentialError, AuthConfigurationError) as error:
            if error.backend:  # Otherwise the provider was never asked.
                self._count_refusal(provider)
            raise
        self.refusals[provider] = 0

    def _count_refusal(self, provider: str) -> None:
        self.refusals[provider] += 1
        if self.refusals[provider] == self.max_refusals:
            self.stderr.write(
                f"Stopped for {provider}: it refused {self.max_refusals} grants in a row, which "
                "points to wrong keys or a fault at the provider. If these grants really have "
                "ended, run it again with --max-refusals=0."
            )
