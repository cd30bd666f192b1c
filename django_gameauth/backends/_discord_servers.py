"""Asks Discord which of its servers a player is a member of, and with which roles."""

import re
from collections.abc import Callable
from typing import Any

from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthProviderError

from .._shared import interrupts
from .._shared.errors import suppress_refusal_logs
from .base import GameOAuth2

API = "https://discord.com/api/v10"

_UNKNOWN_SERVER_OR_MEMBER = ("10004", "10007")
_GUEST_FLAG = 1 << 4


def member_path(server: str) -> str:
    return f"/api/v10/users/@me/guilds/{server}/member"


def fetch_full_member(backend: GameOAuth2, ask: Callable[[], object]) -> dict[str, Any] | None:
    """Call ``ask``, and return the member, or ``None`` for a stranger, a guest or a pending one."""
    try:
        with suppress_refusal_logs():
            member = backend.expect(_retry_once_if_throttled(ask), dict)
    except AuthProviderError as error:
        # Anything else, such as a 429 or a block page, says nothing about the player.
        if error.status_code == 404 and error.provider_code in _UNKNOWN_SERVER_OR_MEMBER:
            return None
        raise
    backend.expect(member.get("roles"), list)
    is_guest = backend.expect(member.get("flags") or 0, int) & _GUEST_FLAG
    return None if member.get("pending") or is_guest else member


def _retry_once_if_throttled(ask: Callable[[], object]) -> object:
    """Ask once more if Discord throttles the call for at most a second."""
    try:
        return ask()
    except AuthProviderError as error:
        wait = re.fullmatch(r"[0-9]+(\.[0-9]+)?", str(error.retry_after))
        if error.code != "rate_limited" or not wait or float(wait[0]) > 1:
            raise
    interrupts.sleep(float(wait[0]))
    return ask()


class ServerMemberships:
    def __init__(self, backend: GameOAuth2, access_token: str) -> None:
        self._backend, self._headers = backend, backend.api_headers(access_token)

    def fetch_groups(self, named: list[str]) -> list[str]:
        """Return the player's groups in the named servers only. The route is tightly limited."""
        servers = dict.fromkeys(group.split(":")[1] for group in named if ":" in group)
        valid = (server for server in servers if re.fullmatch("[0-9]{1,20}", server))
        return [group for server in valid for group in self._fetch_groups_in_server(server)]

    @sensitive_variables()
    def _fetch_groups_in_server(self, server: str) -> list[str]:
        backend, url = self._backend, self._backend.url(f"https://discord.com{member_path(server)}")
        member = fetch_full_member(backend, lambda: backend.get_json(url, headers=self._headers))
        if member is None:
            return []
        # Discord leaves out the role @everyone, whose id is the server's.
        roles = dict.fromkeys([server, *map(str, member["roles"])])
        return [f"server:{server}", *(f"role:{server}:{role}" for role in roles)]
