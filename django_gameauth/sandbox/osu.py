from collections.abc import Mapping

from .base import DAY, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply


class Osu(Imitation):
    TOKEN_PATH = "/oauth/token"
    SCOPES = ("identify", "public", "friends.read", "forum.write")
    PLAYERS = ("Circle Fox", "[Slider]", "spin_2-win")
    ACCESS_LIFETIME = DAY
    REFRESH_LIFETIME = 90 * DAY

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.users = {self.uid(player): player for player in map(Player, self.PLAYERS)}

    def uid(self, player: Player) -> str:
        return player.uid or str(1 + player.uuid.int % 10**8)

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        self.users[self.uid(player)] = player
        return super().approve(query, player)

    def app_token(self, form: dict[str, str]) -> dict[str, object]:
        if self.scopes(form) != ["public"]:
            raise self.error(400, "invalid_scope")
        return super().app_token(form)

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        ticket = self.tickets.live("access", call.bearer, self.ACCESS_LIFETIME)
        if ticket is None:
            raise Refusal(Reply.json({"authentication": "basic"}, 401))
        if scope and scope not in ticket.scopes:
            raise Refusal(Reply.json({"error": "Invalid scope(s) provided."}, 403))
        return ticket

    def routes(self) -> Routes:
        return {
            "GET /api/v2/me": self.me,
            "GET /api/v2/users/*": self.user,
            "DELETE /api/v2/oauth/tokens/current": self.revoke_current,
        }

    def _public_profile(self, player: Player) -> dict[str, object]:
        uid = self.uid(player)
        return {
            "id": int(uid) if uid.isdecimal() else uid,
            "username": player.name,
            "avatar_url": f"https://avatars.example/{uid}.png",
            "country_code": "FR",
            "playmode": "osu",
            "is_bot": False,
            "is_supporter": False,
        }

    def me(self, call: Call) -> Reply:
        player = self.player(call)
        return Reply.json(self._public_profile(player) | {"is_restricted": False} | player.fields)

    def user(self, call: Call) -> Reply:
        self.authorized(call, "public")
        player = self.users.get(call.path.removeprefix("/api/v2/users/"))
        return (
            Reply.json(self._public_profile(player)) if player else Reply.json({"error": None}, 404)
        )

    def revoke_current(self, call: Call) -> Reply:
        self.tickets.void.add(self.authorized(call).id)
        return Reply(204)
