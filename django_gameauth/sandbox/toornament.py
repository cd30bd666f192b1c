import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from . import toornament_items as items
from .base import CREDENTIALS, DAY, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .toornament_items import Item
from .wire import Call, Refusal, Reply


@dataclass(frozen=True)
class Listing:
    scope: str
    #: The name in its ``Range`` header.
    unit: str
    #: Makes the item that has this number. Without it, the list is empty.
    item: Callable[[int], Item] | None = None
    length: int = 120
    largest_page: int = 50


LISTS = {
    "/organizer/v2/tournaments": Listing("organizer:view", "tournaments", items.tournament),
    "/organizer/v2/registrations": Listing(
        "organizer:registration", "registrations", items.registration
    ),
    "/organizer/v2/participants": Listing(
        "organizer:participant", "participants", items.participant
    ),
    "/organizer/v2/matches": Listing("organizer:result", "matches", items.match, 90, 128),
    "/organizer/v2/bracket-nodes": Listing("organizer:result", "nodes", largest_page=128),
    "/organizer/v2/ranking-items": Listing("organizer:result", "items"),
    "/organizer/v2/standing-items": Listing("organizer:result", "items"),
    "/participant/v2/me/registrations": Listing(
        "participant:manage_registrations", "registrations", items.own_registration, 3
    ),
    "/participant/v2/me/participants": Listing(
        "participant:manage_participations", "participants", items.own_participation, 3
    ),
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
        self.lengths = {path: listing.length for path, listing in LISTS.items()}

    def uid(self, player: Player) -> str:
        return player.uid or str(7 * 10**18 + player.uuid.int % 10**18)

    def cancel(self, query: Mapping[str, str]) -> str:
        return self.callback(query)

    def routes(self) -> Routes:
        lists: Routes = {f"GET {path}": self.list_items for path in LISTS}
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

    def list_items(self, call: Call) -> Reply:
        listing = LISTS[call.path]
        (self.player if "/me/" in call.path else self.authorized)(call, listing.scope)
        made = map(listing.item, range(self.lengths[call.path])) if listing.item else ()
        return _paginated_reply(call, [item for item in made if _passes_filters(item, call.query)])

    def reply_with(self, call: Call, data: object) -> Reply:
        is_paged = call.method == "GET" and (call.path in LISTS or "Range" in call.headers)
        return (
            _paginated_reply(call, data)
            if is_paged and isinstance(data, list)
            else Reply.json(data)
        )


def _passes_filters(item: Item, query: Mapping[str, str]) -> bool:
    values = {
        "tournament_ids": item.get("tournament_id", item["id"]),
        "statuses": item.get("status"),
    }
    return all(
        value in query[name].split(",") for name, value in values.items() if value and name in query
    )


def _paginated_reply(call: Call, everything: list[Item]) -> Reply:
    window = re.fullmatch(r"([\w-]+)=(\d+)-(\d+)", call.headers.get("Range", ""))
    if not window:
        return Reply.json({"errors": [{"message": "Missing or malformed Range."}]}, 400)
    unit, first, last = window[1], int(window[2]), int(window[3])
    known = LISTS.get(call.path)
    is_refused = known and (unit != known.unit or last - first >= known.largest_page)
    page = everything[first : last + 1]
    if is_refused or not page:
        return Reply(416)
    content_range = f"{unit} {first}-{first + len(page) - 1}/{len(everything)}"
    return Reply.json(page, 206, {"Content-Range": content_range})
