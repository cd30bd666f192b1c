import time
from typing import Any

from django.core.management.base import CommandError, CommandParser
from social_core.exceptions import AuthProviderError

from ... import providers
from ..._grants.record import Record
from ..._grants.tokens import read_seconds
from ...models import GameAccount, TokenState
from ..batch import BatchCommand

MAX_PAUSE_SECONDS = 60


class Command(BatchCommand):
    help = "Refreshes idle grants before their refresh tokens run out. Run it daily."
    done = "refreshed"

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--rate", type=float, default=2, help="Requests per second, at most. Default: 2."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not options["rate"] > 0:
            raise CommandError("--rate must be more than 0.")
        self.interval = 1 / options["rate"]
        self.next_request_at = 0.0
        self.due_after = {name: cls.KEEP_ALIVE_AFTER for name, cls in providers.enabled().items()}
        super().handle(*args, **options)

    def is_due(self, account: GameAccount) -> bool:
        record, due_after = Record(account.extra_data), self.due_after.get(account.provider)
        if due_after is None or record.refused:
            return False
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= due_after.total_seconds()

    def process(self, account: GameAccount) -> None:
        time.sleep(max(0, self.next_request_at - time.monotonic()))
        self.next_request_at = time.monotonic() + self.interval
        try:
            account.refresh_token()
        except AuthProviderError as error:
            if error.code == "rate_limited":
                pause = min(read_seconds(error.retry_after) or MAX_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
                self.next_request_at = max(self.next_request_at, time.monotonic() + pause)
            raise
