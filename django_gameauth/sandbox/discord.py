import math
from collections import Counter
from collections.abc import Mapping

from .base import DAY, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply

ME = "/api/v10/users/@me"
DEFAULT_SERVERS = {1090000000000000007: [1090000000000000123]}


def _api_error(status: int, message: str, code: int) -> Refusal:
    return Refusal(Reply.json({"message": message, "code": code}, status))


class Discord(Imitation):
    """With ``retry_after`` in a player's ``fields``, every other call for a member gets a 429."""

    TOKEN_PATH = "/api/v10/oauth2/token"
    SCOPES = ("identify", "email", "guilds", "guilds.members.read", "connections")
    PLAYERS = ("circle.fox", "admin", "night_heron")
    ACCESS_LIFETIME = 7 * DAY
    REFRESH_LIFETIME = None

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._member_calls: Counter[str] = Counter()

    def uid(self, player: Player) -> str:
        return player.uid or str(10**18 + player.uuid.int % 10**17)

    def cancel(self, query: Mapping[str, str]) -> str:
        return self.callback(query, error="access_denied", error_description="Denied.")

    def stale(self, what: str) -> Refusal:
        return Refusal(Reply.json({"error": "invalid_grant", "error_description": "Invalid."}, 400))

    def issue(self, ticket: Ticket) -> dict[str, object]:
        return super().issue(ticket) | {"scope": " ".join(ticket.scopes)}

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        ticket = self.tickets.live("access", call.bearer, self.ACCESS_LIFETIME)
        if ticket is None or (scope and scope not in ticket.scopes):
            raise _api_error(401, "401: Unauthorized", 0)
        return ticket

    def handle(self, call: Call) -> Reply:
        if not call.headers.get("User-Agent", "").startswith("DiscordBot ("):
            return _api_error(403, "Blocked", 40333).reply
        return super().handle(call)

    def routes(self) -> Routes:
        return {
            f"GET {ME}": self.user,
            f"GET {ME}/guilds": self.servers,
            f"GET {ME}/guilds/*": self.member,
            f"GET {ME}/connections": self.connections,
            f"POST {self.TOKEN_PATH}/revoke": self.revoke_all,
        }

    def user(self, call: Call) -> Reply:
        player = self.player(call, "identify")
        user: dict[str, object] = {"id": self.uid(player), "username": player.name, "locale": "fr"}
        user |= {"global_name": None, "discriminator": "0", "avatar": None}
        if "email" in self.authorized(call).scopes:
            user |= {"email": player.address, "verified": True}
        return Reply.json(user | player.fields)

    def _roles_by_server(self, player: Player) -> dict[str, list[str]]:
        servers = DEFAULT_SERVERS if player.servers is None else player.servers
        return {str(server): list(map(str, roles)) for server, roles in servers.items()}

    def servers(self, call: Call) -> Reply:
        facts = {"name": "Fox Den", "icon": None, "owner": False, "permissions": "1024"}
        servers = [
            {"id": one} | facts for one in self._roles_by_server(self.player(call, "guilds"))
        ]
        return Reply.json(servers or None)  # Discord's OpenAPI file allows null for none.

    def member(self, call: Call) -> Reply:
        server = call.path.removeprefix(f"{ME}/guilds/").removesuffix("/member")
        player = self.player(call, "guilds.members.read")
        self._member_calls[self.uid(player)] += 1
        if "retry_after" in player.fields and self._member_calls[self.uid(player)] % 2:
            seconds = player.fields["retry_after"]
            body = {"message": "Too many calls.", "retry_after": seconds, "global": False}
            return Reply.json(body, 429, {"Retry-After": str(math.ceil(seconds))})
        roles = self._roles_by_server(player).get(server)
        if roles is None:
            raise _api_error(404, "Unknown Guild", 10004)
        joined = "2024-04-05T10:00:00.000000+00:00"
        return Reply.json(
            {"nick": None, "roles": roles, "joined_at": joined, "pending": False, "flags": 0}
        )

    def connections(self, call: Call) -> Reply:
        player = self.player(call, "connections")
        one = {"type": "twitch", "id": "7", "name": player.name, "verified": True, "visibility": 1}
        return Reply.json(player.fields.get("connections", [one]) or None)

    def revoke_all(self, call: Call) -> Reply:
        if not self.knows_client(call.form):
            raise self.error(401, "invalid_client")
        token = call.form.get("token", "")
        ticket = self.tickets.read("refresh", token) or self.tickets.read("access", token)
        if ticket and ticket.player:
            self.tickets.void.add(ticket.id)
            self.revoke(self.uid(ticket.player))
        return Reply.json({})
