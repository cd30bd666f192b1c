"""The codes and tokens that an imitation hands out."""

import secrets
import time
from collections import defaultdict
from dataclasses import asdict, dataclass, field

from django.core import signing

from .players import Player


@dataclass(frozen=True)
class Ticket:
    client_id: str
    player: Player | None  # None: the app acts for itself
    scopes: list[str]
    redirect_uri: str = ""
    issued_at: float = field(default_factory=lambda: time.time())
    id: str = field(default_factory=lambda: secrets.token_hex(8))


class Tickets:
    """Tickets describe themselves, so they outlive a restart of the development server.

    Only the list of spent and revoked ones is kept, in memory.
    """

    def __init__(self, provider: str) -> None:
        # The key is public: it tells tickets from garbage, and guards nothing.
        self._signer = signing.Signer(key="sandbox", salt=provider, fallback_keys=[])
        self.of_player: defaultdict[str | None, list[str]] = defaultdict(list)
        self.void: set[str] = set()
        self.expired: set[str] = set()

    def write(self, kind: str, ticket: Ticket, uid: str | None) -> str:
        self.of_player[uid].append(ticket.id)
        fields = asdict(ticket)
        if ticket.player:  # Without what is unset, so that an earlier release can read it too.
            fields["player"] = {k: v for k, v in fields["player"].items() if v is not None}
        return self._signer.sign_object([kind, fields], compress=True)

    def read(self, kind: str, text: str, lifetime: float | None = None) -> Ticket | None:
        """Return the ticket, void or not, or ``None`` if it is garbage or has run out."""
        try:
            written_kind, fields = self._signer.unsign_object(text)
        except signing.BadSignature:
            return None
        ticket = Ticket(**fields | {"player": fields["player"] and Player(**fields["player"])})
        ran_out = lifetime is not None and time.time() - ticket.issued_at >= lifetime
        if written_kind != kind or ran_out or (kind == "access" and ticket.id in self.expired):
            return None
        return ticket

    def live(self, kind: str, text: str, lifetime: float | None = None) -> Ticket | None:
        ticket = self.read(kind, text, lifetime)
        return ticket if ticket and ticket.id not in self.void else None
