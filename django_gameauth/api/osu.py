import re
from typing import NotRequired, TypedDict, cast

from .base import Client

__all__ = ["OsuClient", "User"]


class User(TypedDict):
    """A player. The reply has more, such as statistics. Only ``me()`` has ``is_restricted``."""

    id: int
    username: str
    avatar_url: str
    country_code: str
    playmode: str
    is_restricted: NotRequired[bool]


class OsuClient(Client):
    """osu! asks for at most 60 requests a minute, and may revoke the tokens of who makes more."""

    PLAYER_ROUTES = ("/api/v2/me/", "/api/v2/friends/")
    ROUTE_SCOPES = {"GET /api/v2/friends": "friends.read"}

    def me(self) -> User:
        """Return the player."""
        return cast(User, self.backend.expect(self.get("/api/v2/me"), dict))

    def user(self, user_id: str | int) -> User:
        """Return any player by their id, also as the site. It needs the scope ``public``."""
        if not re.fullmatch("[0-9]{1,20}", uid := str(user_id).strip()):
            raise ValueError("An osu! id is a number.")
        reply = self.get(f"/api/v2/users/{uid}", params={"key": "id"}, scope="public")
        return cast(User, self.backend.expect(reply, dict))
