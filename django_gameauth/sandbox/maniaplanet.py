from typing import Any

from .base import Imitation, Routes
from .players import Player
from .wire import Call, Reply


class ManiaPlanet(Imitation):
    TOKEN_PATH = "/login/oauth2/access_token"
    SCOPES = ("basic", "email", "dedicated", "titles", "events", "maps")
    PLAYERS = ("$o$f80Turbo$fffFox", "$0afÉlan ツ", "$f00<b>Rex</b>")

    def uid(self, player: Player) -> str:
        return player.uid or f"player_{player.uuid.hex[:10]}"

    def routes(self) -> Routes:
        return {
            "GET /webservices/me": self.me,
            "GET /webservices/me/email": lambda call: Reply.json(
                self.player(call, "email").address
            ),
            "GET /webservices/me/dedicated": self.dedicated,
            "GET /webservices/me/maps": self.maps,
        }

    def me(self, call: Call) -> Reply:
        player = self.player(call, "basic")
        me = {"login": self.uid(player), "nickname": player.name, "path": "World|Europe|France"}
        return Reply.json(me | player.fields)

    def dedicated(self, call: Call) -> Reply:
        login = self.uid(self.player(call, "dedicated"))
        date: dict[str, Any] = {"timezone": {"name": "UTC"}, "offset": 0, "timestamp": 1700000000}
        return Reply.json(
            [{"login": f"{login}_{role}", "last_used_date": date} for role in ("cup", "training")]
        )

    def maps(self, call: Call) -> Reply:
        self.player(call, "maps")
        return Reply.json([])  # What a map looks like here is not published.
