import re
from typing import Any, NotRequired, TypedDict, cast

from ..backends._discord_servers import fetch_full_member, member_path
from .base import Client

__all__ = ["Connection", "DiscordClient", "Member", "Server", "User"]

_ME = "/api/v10/users/@me"


class User(TypedDict):
    """The player. ``email`` and ``verified`` come with the scope ``email``."""

    id: str
    username: str
    global_name: str | None
    avatar: str | None
    email: NotRequired[str | None]
    verified: NotRequired[bool]


class Server(TypedDict):
    """A server, which Discord's API calls a guild."""

    id: str
    name: str
    icon: str | None
    owner: bool
    permissions: str


class Member(TypedDict):
    """The player in one server. ``roles`` has ids, and lacks ``@everyone``."""

    nick: str | None
    roles: list[str]
    joined_at: str


class Connection(TypedDict):
    """An account that the player has connected to Discord. Trust only a ``verified`` one."""

    type: str
    id: str
    name: str
    verified: bool
    visibility: int


class DiscordClient(Client):
    """Discord limits these routes tightly, so keep what they return."""

    ROUTE_SCOPES = {
        f"GET {_ME}": "identify",
        f"GET {_ME}/guilds": "guilds",
        f"GET {_ME}/connections": "connections",
    }

    def user(self) -> User:
        """Return the player."""
        return cast(User, self.backend.expect(self.get(_ME), dict))

    def servers(self) -> list[Server]:
        """List the player's servers, also as a guest or pending. It needs the scope ``guilds``."""
        return self._get_list(f"{_ME}/guilds")

    def membership(self, server_id: str | int) -> Member | None:
        """Return the player as a full member, or ``None``. It needs ``guilds.members.read``."""
        if not re.fullmatch("[0-9]{1,20}", server := str(server_id).strip()):
            raise ValueError("A Discord server's id is a number.")
        path, scope = member_path(server), "guilds.members.read"
        return cast(
            Member | None, fetch_full_member(self.backend, lambda: self.get(path, scope=scope))
        )

    def connections(self) -> list[Connection]:
        """List the player's connected accounts. It needs ``connections``."""
        return self._get_list(f"{_ME}/connections")

    def _get_list(self, path: str) -> list[Any]:
        reply = self.get(path)
        return [] if reply is None else self.objects(reply)  # Discord may send null for none.
