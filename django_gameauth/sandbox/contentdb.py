from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import quote, quote_plus, unquote

from .base import Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply

HOST = "https://content.luanti.org"


def _error(status: int, sentence: str) -> Refusal:
    return Refusal(Reply.json({"success": False, "error": sentence}, status))


class ContentDB(Imitation):
    TOKEN_PATH = "/oauth/token/"
    SCOPES = ("public",)
    PLAYERS = ("Moss.Miner-7", "moss.miner-7", "old timer")
    CAN_RENAME = True
    RANKS = (
        *("banned", "not_joined", "new_member", "member", "trusted_member"),
        *("approver", "editor", "bot", "moderator", "admin"),
    )

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.users = {name: Player(name) for name in self.PLAYERS}
        self.users["Moss.Miner-7"].fields.update(
            display_name="Moss the Miner", profile_pic_url="/uploads/moss.png"
        )
        self._renames: list[tuple[str, str]] = []
        self._renames_before: dict[str, int] = {}  # by ticket id; none for one from an earlier run

    def uid(self, player: Player) -> str:
        return player.uid or player.name

    def refuse_authorize(self, query: Mapping[str, str]) -> Reply | None:
        if query.get("response_type", "code") != "code":
            return Reply.html("Unsupported response_type, only code is supported", 400)
        for name in ("client_id", "redirect_uri"):
            if not query.get(name):
                return Reply.html(f"Missing {name}", 400)
        if query["client_id"] not in self.apps:
            return Reply.html("Page not found", 404)
        if query["redirect_uri"] != self.apps[query["client_id"]].redirect_uri:
            return Reply.html("redirect_uri does not match client", 400)
        if query.get("scope", "public") != "public":
            return Reply.html("Unsupported scope, only public is supported", 400)
        return None

    def chosen_player(self, name: str, form: Mapping[str, object]) -> Player:
        return Player(name, rank=str(form["rank"]) if form.get("rank") in self.RANKS else None)

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        username = self.uid(player)
        if player.fields or player.uid or player.rank or username not in self.users:
            self.users[username] = player
        self.revoke(username)  # One token per user, and a new login ends it before any exchange.
        return super().approve(query, player)

    def change(self, player: Player) -> None:
        self.users[self.uid(player)] = player

    def cancel(self, query: Mapping[str, str]) -> str:
        return query["redirect_uri"]

    def token(self, call: Call) -> Reply:
        form = call.form
        if call.query.get("grant_type", "authorization_code") != "authorization_code":
            raise _error(400, "Unsupported grant_type, only authorization_code is supported")
        for name in ("client_id", "client_secret", "code"):
            if not form.get(name):
                raise _error(400, f"Missing {name}")
        if not self.knows_client(form):
            raise _error(400, "client_id and/or client_secret is incorrect")
        code = self.tickets.live("code", form["code"])
        if not code or not code.player or code.client_id != form["client_id"]:
            raise _error(400, "Incorrect code. It may have already been redeemed")
        self.tickets.void.add(code.id)
        token = self.write(
            "access", Ticket(code.client_id, self._player_after_renames(code.id, code.player), [])
        )
        return Reply.json({"success": True, "access_token": token, "token_type": "Bearer"})

    def expire(self, uid: str) -> None:
        """Do nothing: its tokens never expire."""

    def rename(self, old: str, new: str) -> None:
        """Rename a user, as staff can. Tokens follow them, and the old name is free for anyone."""
        if not old or not new or new in self.users:
            raise ValueError(f"{old!r} cannot be renamed to {new!r}.")
        self.users[new] = replace(self.users.pop(old, Player(old)), name=new, uid=None)
        self.tickets.of_player[new] = self.tickets.of_player.pop(old, [])
        self._renames.append((old, new))

    def delete(self, uid: str) -> None:
        self.revoke(uid)
        self.users.pop(uid, None)

    def write(self, kind: str, ticket: Ticket) -> str:
        self._renames_before[ticket.id] = len(self._renames)
        return super().write(kind, ticket)

    def routes(self) -> Routes:
        return {
            "GET /api/whoami/": self.whoami,
            "GET /api/users/*": self.user,
            "DELETE /api/delete-token/": self.delete_token,
            "GET /api/whoami": self.add_slash,
            "POST /oauth/token": self.add_slash,
        }

    def add_slash(self, call: Call) -> Reply:
        reply = Reply.html("Redirecting...", 308)
        reply.headers["Location"] = call.path + "/"
        return reply

    def _username_for_token(self, call: Call) -> str | None:
        if "Authorization" not in call.headers:
            return None
        if not call.bearer:
            raise _error(403, "Unsupported authentication method")
        if len(call.bearer) < 10:
            raise _error(400, "API token is too short")
        ticket = self.tickets.live("access", call.bearer)
        if not ticket or not ticket.player:
            raise _error(403, "Unknown API token")
        username = self.uid(self._player_after_renames(ticket.id, ticket.player))
        self.users.setdefault(username, ticket.player)  # Known again after a restart.
        return username

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        username = self._username_for_token(call)
        if username is None:
            raise _error(403, "Authentication needed")
        return Ticket("", self.users[username], [])

    def _player_after_renames(self, ticket_id: str, player: Player) -> Player:
        """Return a ticket's player, after the renames since it was written."""
        for old, new in self._renames[self._renames_before.get(ticket_id, 0) :]:
            player = replace(player, name=new, uid=None) if self.uid(player) == old else player
        return player

    def whoami(self, call: Call) -> Reply:
        username = self._username_for_token(call)
        return Reply.json({"is_authenticated": username is not None, "username": username})

    def delete_token(self, call: Call) -> Reply:
        username = self._username_for_token(call)
        if username is None:
            raise _error(404, "Token not found")
        self.revoke(username)
        return Reply.json({"success": True})

    def user(self, call: Call) -> Reply:
        username = unquote(call.path.removeprefix("/api/users/").removesuffix("/"))
        if username not in self.users:
            raise _error(404, "User not found")
        profile: dict[str, Any] = {
            "username": username,
            "display_name": self.users[username].name,
            "rank": self.users[username].rank or "member",
            "profile_pic_url": None,
            "website_url": None,
            "donate_url": None,
            "connections": {"github": None, "forums": None},
            "links": {
                "api_packages": f"{HOST}/api/packages/?author={quote_plus(username)}",
                "profile": f"{HOST}/users/{quote(username)}/",
            },
        }
        return Reply.json(profile | self.users[username].fields)
