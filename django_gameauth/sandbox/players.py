"""The people that an imitation signs in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import NAMESPACE_URL, UUID, uuid5


@dataclass(frozen=True)
class Player:
    """A player. Without ``uid``, the same name always gets the same id."""

    #: The name in the game.
    name: str
    #: The id at the provider.
    uid: str | None = None
    #: The address, where the provider gives one. The default is made from the name.
    email: str | None = None
    #: Merged into the provider's profile reply, under the provider's own keys. Four values make a
    #: provider misbehave instead. With ``{"retry_after": 0.3}``, Discord answers every second
    #: question about a server with a 429. With ``{"throttled": True}``, Steam answers the call for
    #: the profile with a 429. With ``{"XErr": 2148916233}``, Xbox refuses the Minecraft login. With
    #: ``{"refresh_error": "consent_required"}``, Microsoft refuses every refresh.
    fields: dict[str, Any] = field(default_factory=dict)
    #: The Trackmania clubs that the player administers, as ids or as ``{id: name}``.
    clubs: Sequence[int] | Mapping[int, str] | None = None
    #: The ContentDB rank. The default is ``"member"``.
    rank: str | None = None
    #: The player's Discord servers, as ``{server id: [role ids]}``.
    servers: Mapping[int, Sequence[int]] | Mapping[str, Sequence[str]] | None = None

    @property
    def uuid(self) -> UUID:
        return uuid5(NAMESPACE_URL, f"gameauth-sandbox:{self.name!a}")

    @property
    def address(self) -> str:
        return f"player-{self.uuid.hex[:8]}@example.org" if self.email is None else self.email
