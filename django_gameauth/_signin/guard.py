"""Decides before which step a login has to ask for the second factor."""

from __future__ import annotations

from collections.abc import Sequence

from .._pages.second_factor import owes_a_code
from .._shared.types import Arguments, User
from .steps import CREATE_USER


class Guard:
    """It is consulted before each step and after the last, since any step can find a user."""

    def __init__(self, steps: Sequence[str]) -> None:
        self._steps = steps
        self._checked: User | None = None
        self._made: User | None = None

    def must_ask(self, next_step: int, context: Arguments) -> bool:
        user = context.get("user")
        if self._steps[next_step - 1] == CREATE_USER and context.get("is_new"):
            self._made = user
        # A site may give each new user a device. Asking at once would leave them without a link.
        can_wait = user is self._made and next_step < len(self._steps)
        if can_wait or user is self._checked:
            return False
        self._checked = user
        return owes_a_code(context)
