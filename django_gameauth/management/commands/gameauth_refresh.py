import time
from collections import Counter
from typing import Any

from django.core.management.base import CommandError, CommandParser
from social_core.exceptions import AuthConfigurationError, AuthCredentialError, AuthProviderError

from ... import providers
from ..._grants import locking
from ..._grants.tokens import read_seconds
from ...models import GameAccount, TokenState
from ..batch import BatchCommand, Skipped

MAX_PAUSE_SECONDS = 60


class Command(BatchCommand):
    help = "Refreshes idle grants before their refresh tokens run out. Run it daily."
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
        self.interval = 1 / options["rate"]
        self.next_request_at = 0.0
        self.max_refusals = options["max_refusals"]
        self.refusals: Counter[str] = Counter()
        self.due_after = {name: cls.KEEP_ALIVE_AFTER for name, cls in providers.enabled().items()}
        super().handle(*args, **options)

    def is_due(self, account: GameAccount) -> bool:
        record, due_after = locking.current(account), self.due_after.get(account.provider)
        if due_after is None or record.refused:
            return False
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= due_after.total_seconds()

    def process(self, account: GameAccount) -> None:
        provider = account.provider
        if 0 < self.max_refusals <= self.refusals[provider]:
            raise Skipped
        time.sleep(max(0, self.next_request_at - time.monotonic()))
        self.next_request_at = time.monotonic() + self.interval
        try:
            account.refresh_token()
        except AuthProviderError as error:
            if error.code == "rate_limited":
                pause = min(read_seconds(error.retry_after) or MAX_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
                self.next_request_at = max(self.next_request_at, time.monotonic() + pause)
            raise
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
