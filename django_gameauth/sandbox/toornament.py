import re
from collections.abc import Mapping
from functools import partial

from .base import CREDENTIALS, DAY, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply

# Path: scope, and the word in each item's name.
LISTS = {
    "/organizer/v2/tournaments": ("organizer:view", "Weekly Cup"),
    "/organizer/v2/registrations": ("organizer:registration", "Team"),
    "/organizer/v2/participants": ("organizer:participant", "Team"),
    "/participant/v2/me/registrations": ("participant:manage_registrations", "Entry"),
    "/participant/v2/me/participants": ("participant:manage_participations", "Entry"),
}


class Toornament(Imitation):
    TOKEN_PATH = "/oauth/v2/token"
    ACCESS_LIFETIME = 90000
    REFRESH_LIFETIME = 14 * DAY
    SCOPES = (
        "user:info",
        *(f"participant:manage_{what}" for what in ("registrations", "participations")),
        *(f"organizer:{what}" for what in ("view", "admin", "result", "participant", "placement")),
        *(f"organizer:{what}" for what in ("registration", "permission", "delete", "file")),
        *(f"platform:{what}" for what in ("admin", "user", "team")),
    )
    PLAYERS = ("Pixel Fox", "Zoë", "玩家")

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.lengths = {path: 3 if "/me/" in path else 120 for path in LISTS}

    def uid(self, player: Player) -> str:
        return player.uid or str(7 * 10**18 + player.uuid.int % 10**18)

    def cancel(self, query: Mapping[str, str]) -> str:
        return self.callback(query)

    def routes(self) -> Routes:
        lists: Routes = {f"GET {path}": partial(self.page, *LISTS[path]) for path in LISTS}
        return lists | {"GET /account/v2/me/info": self.info}

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        if call.headers.get("X-Api-Key") != CREDENTIALS["API_KEY"]:
            raise Refusal(Reply.json({"errors": [{"message": "Invalid API key."}]}, 403))
        return super().authorized(call, scope)

    def info(self, call: Call) -> Reply:
        player = self.player(call, "user:info")
        return Reply.json(
            {"id": self.uid(player), "name": player.name, "country": "FR"} | player.fields
        )

    def page(self, scope: str, word: str, call: Call) -> Reply:
        (self.player if "/me/" in call.path else self.authorized)(call, scope)
        window = re.fullmatch(r"(\w+)=(\d+)-(\d+)", call.headers.get("Range", ""))
        if not window:
            return Reply.json({"errors": [{"message": "Missing or malformed Range."}]}, 400)
        unit, first, last, total = (
            window[1],
            int(window[2]),
            int(window[3]),
            self.lengths[call.path],
        )
        if unit != call.path.rpartition("/")[2] or first >= total or not 0 <= last - first < 50:
            return Reply(416)
        last = min(last, total - 1)
        items = [{"id": str(10**18 + n), "name": f"{word} {n + 1}"} for n in range(first, last + 1)]
        return Reply.json(items, 206, {"Content-Range": f"{unit} {first}-{last}/{total}"})
