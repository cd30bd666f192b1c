from collections.abc import Mapping
from typing import Any
from urllib.parse import quote
from uuid import NAMESPACE_URL, uuid5

from django.conf import settings

from .base import Imitation, Routes
from .players import Player
from .wire import Call, Refusal, Reply

MAP_NAMES = {
    "SandboxMap1": "$o$0afIce Loop",
    "SandboxMap2": "Dirt $f80Sprint",
    "SandboxMap3": "Full Speed",
}


class Trackmania(Imitation):
    TOKEN_PATH = "/api/access_token"
    TOKEN_TYPE = "bearer"
    SCOPES = ("clubs", "read_favorite", "write_favorite")
    PLAYERS = ("Turbo.Fox-42", "Apex_Otter", "IceQueen")
    CLUB = "Otter Racing (1001)"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.names = {self.uid(Player(name)): name for name in self.PLAYERS}
        self.favorites: dict[str, list[str]] = {}

    def uid(self, player: Player) -> str:
        return player.uid or str(player.uuid)

    def known(self) -> dict[str, str]:
        given = getattr(settings, "GAMEAUTH_SANDBOX_NAMES", {})
        return {str(uid): name for uid, name in given.items()} | self.names

    def chosen_player(self, name: str, form: Mapping[str, object]) -> Player:
        if form.get("club") in ("yes", "no"):
            self.change(Player(name, clubs=None if form["club"] == "yes" else []))
        return self.as_now(Player(name))

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        self.names[self.uid(player)] = player.name
        return super().approve(query, player)

    def stale(self, what: str) -> Refusal:
        return self.error(400, "invalid_grant", f"The {what} is invalid")

    def routes(self) -> Routes:
        return {
            "GET /api/user": self.user,
            "GET /api/display-names": lambda call: self.convert(call, "accountId[]", self.known()),
            "GET /api/display-names/account-ids": lambda call: self.convert(
                call, "displayName[]", {name: uid for uid, name in self.known().items()}
            ),
            "GET /api/user/clubs/admin": self.clubs,
            "GET /api/user/maps/favorite": self.favorite_maps,
            "POST /api/user/maps/favorite/add": self.change_favorite,
            "POST /api/user/maps/favorite/remove": self.change_favorite,
            "GET /api/user/map-records": self.records,
        }

    def user(self, call: Call) -> Reply:
        player = self.player(call)
        return Reply.json(
            {"accountId": self.uid(player), "displayName": player.name} | player.fields
        )

    def convert(self, call: Call, parameter: str, table: dict[str, str]) -> Reply:
        self.authorized(call)
        wanted = {value.lower() for value in call.lists.get(parameter, [])}
        if not 0 < len(wanted) <= 50:
            return Reply.html("Between 1 and 50 values", 400)
        return Reply.json({key: table[key] for key in table if key.lower() in wanted} or [])

    def clubs(self, call: Call) -> Reply:
        clubs: Any = self.player(call, "clubs").clubs
        if not isinstance(clubs, dict):
            clubs = {1001: "Otter Racing"} if clubs is None else {n: f"Club {n}" for n in clubs}
        return Reply.json({"clubs": [{"id": int(n), "name": name} for n, name in clubs.items()]})

    def _favorites(self, call: Call, scope: str) -> list[str]:
        return self.favorites.setdefault(self.uid(self.player(call, scope)), list(MAP_NAMES))

    def favorite_maps(self, call: Call) -> Reply:
        uids = self._favorites(call, "read_favorite")
        length, offset = call.query.get("length", "10"), call.query.get("offset", "0")
        if not (length.isdecimal() and offset.isdecimal()) or int(length) > 100:
            return Reply.html("Bad length or offset", 400)
        author = next(iter(self.names))
        page = uids[int(offset) :][: int(length)]
        maps = [
            {"uid": uid, "name": MAP_NAMES.get(uid, uid), "author": author}
            | {"thumbnailUrl": f"https://maps.example/{quote(uid, safe='')}.jpg"}
            for uid in page
        ]
        return Reply.json({"list": maps})

    def change_favorite(self, call: Call) -> Reply:
        uids, uid = self._favorites(call, "write_favorite"), call.json.get("uid")
        if not isinstance(uid, str):
            return Reply.html("Missing uid", 400)
        if uid in uids:
            uids.remove(uid)
        if call.path.endswith("/add"):
            uids.append(uid)
        return Reply(204)

    def records(self, call: Call) -> Reply:
        account_id, map_ids = (
            self.uid(self.player(call, "read_favorite")),
            call.lists.get("mapId[]", []),
        )
        if len(map_ids) > 25:
            return Reply.html("Too many map ids (25 max)", 400)
        return Reply.json([_map_record(account_id, map_id) for map_id in map_ids])


def _map_record(account_id: str, map_id: str) -> dict[str, object]:
    record_id = uuid5(NAMESPACE_URL, f"gameauth-sandbox:{account_id!a}:{map_id!a}")
    return {
        "accountId": account_id,
        "mapId": map_id,
        "mapRecordId": str(record_id),
        "gameMode": "TimeAttack",
        "gameModeCustomData": "",
        "scopeId": "",
        "scopeType": "PersonalBest",
        "url": f"https://replays.example/{record_id}",
        "time": 41230,
        "score": 0,
        "medal": 3,
        "respawnCount": 0,
        "removed": False,
        "timestamp": "2025-01-04T20:15:00+00:00",
    }
