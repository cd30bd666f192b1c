import time
from urllib.parse import quote, unquote

from .base import Imitation, Routes
from .players import Player
from .trackmania import Trackmania
from .wire import Call, Reply

PREFIX = "sandbox:"


class Openplanet(Imitation):
    """Takes ``sandbox:<name>`` for the token that the game gave that player."""

    TOKEN_PATH = "*"  # Its address is a setting.

    def routes(self) -> Routes:
        return {}

    def game_token(self, player: Player) -> str:
        return PREFIX + quote(player.name, safe="") + (f"/{player.uid}" if player.uid else "")

    def token(self, call: Call) -> Reply:
        token = call.form.get("token", "")
        name, _, uid = token.removeprefix(PREFIX).partition("/")
        if not (token.startswith(PREFIX) and name and call.form.get("secret")):
            return Reply.json({"error": "The token is not valid."})  # With status 200.
        player, trackmania = Player(unquote(name), uid or None), Trackmania.shared("trackmania")
        trackmania.names[trackmania.uid(player)] = player.name
        return Reply.json(
            {
                "account_id": trackmania.uid(player),
                "display_name": player.name,
                "token_time": int(time.time()),
            }
        )
