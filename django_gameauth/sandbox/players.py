"""The people that an imitation signs in."""

from dataclasses import dataclass, field
from typing import Any
from uuid import NAMESPACE_URL, UUID, uuid5


@dataclass(frozen=True)
class Player:
    """A player. Without ``uid``, the same name always gets the same id."""

    name: str
    uid: str | None = None
    email: str | None = None
    #: Merged into the provider's profile reply, under the provider's own keys.
    fields: dict[str, Any] = field(default_factory=dict)

    @property
    def uuid(self) -> UUID:
        return uuid5(NAMESPACE_URL, f"gameauth-sandbox:{self.name!a}")

    @property
    def address(self) -> str:
        return f"player-{self.uuid.hex[:8]}@example.org" if self.email is None else self.email
