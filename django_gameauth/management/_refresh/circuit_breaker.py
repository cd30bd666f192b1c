"""Throttles the daily run's calls, and stops calling a provider after many refusals in a row."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from social_core.exceptions import AuthConfigurationError, AuthCredentialError

from ..._shared import interrupts
from ..._shared.errors import suppress_refusal_logs
from ...backends._provider import GameBackend
from .._common.batch import Skipped
from .throttle import Throttle


class CircuitBreaker:
    def __init__(self, rate: float, max_refusals: int, report: Callable[[str], None]) -> None:
        self._max_refusals, self._report = max_refusals, report
        self._refusals: Counter[str] = Counter()
        #: The providers that have accepted a grant.
        self.accepted: set[str] = set()
        #: What the run has stopped asking for, with its provider.
        self.stopped: dict[str, str] = {}
        # Where ids can change, every link is asked about. That need not hold up other providers.
        self._throttle, self._throttle_for_names = Throttle(rate), Throttle(rate)

    def about_a_name(self, backend: GameBackend) -> AbstractContextManager[None]:
        """Return the context in which a name is looked up. It waits for its turn."""
        interrupts.raise_if_interrupted()  # A run can end with thousands of these.
        return self._throttle_for_names.asking(backend)

    @contextmanager
    def about_an_account(
        self, backend: GameBackend, *, for_profile: bool = False
    ) -> Iterator[None]:
        """Wait for a turn, and count a refusal in the block. Raise ``Skipped`` after too many."""
        # Profiles have a count of their own, so that they never keep a demotion from being seen.
        subject = f"{backend.name}'s profiles" if for_profile else backend.name
        if 0 < self._max_refusals <= max(self._refusals[backend.name], self._refusals[subject]):
            raise Skipped
        throttle = self._throttle_for_names if backend.ID_CAN_CHANGE else self._throttle
        interrupts.sleep(throttle.delay())
        try:
            # The command reports a refusal itself. A warning on stderr would make cron send mail.
            with throttle.asking(backend), suppress_refusal_logs():
                yield
        except (AuthCredentialError, AuthConfigurationError) as error:
            # Count only refusals that came from the provider.
            if error.backend or error.code == "token_revoked":
                self._count_refusal(subject, backend.name)
            raise
        self._refusals[subject] = 0
        self.accepted.add(backend.name)

    def _count_refusal(self, subject: str, provider: str) -> None:
        self._refusals[subject] += 1
        if self._refusals[subject] == self._max_refusals:
            self.stopped[subject] = provider
            self._report(
                f"Stopped for {subject}: it refused {self._max_refusals} grants in a row, which "
                "points to wrong keys or a fault at the provider. If these grants really have "
                "ended, run it again with --max-refusals=0."
            )
