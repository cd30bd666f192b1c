import time
from collections.abc import Mapping
from urllib.parse import unquote, urlencode
from uuid import UUID

from .base import App, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply


def _api_error(status: int, name: str, message: str) -> Refusal:
    return Refusal(Reply.json({"name": name, "status": status, "message": message}, status))


# An id that was made from a name cannot be turned back into it, so we remember its UUID. This
# outlives a sandbox, as an account from setUpTestData() does.
_UUIDS: dict[str, UUID] = {}


class ElyBy(Imitation):
    TOKEN_PATH = "/api/oauth2/v1/token"
    SCOPES = (
        "account_info",
        "account_email",
        "offline_access",
        "minecraft_server_session",
        "change_skin",
    )
    PLAYERS = ("Pixel_Fox", "Игрок", "!!!")

    def uid(self, player: Player) -> str:
        return player.uid or str(1 + player.uuid.int % 2**31)

    def uuid(self, player: Player) -> UUID:
        """Return the player's UUID, which stays with their id through a rename."""
        uid = self.uid(player)
        if uid == self.uid(Player(player.name)):
            _UUIDS[uid] = player.uuid
        return _UUIDS.get(uid) or Player(f"elyby:{uid}").uuid

    def redirect_matches(self, app: App, redirect_uri: str) -> bool:
        return redirect_uri.startswith(app.redirect_uri)

    def cancel(self, query: Mapping[str, str]) -> str:
        denial = {"error": "access_denied", "error_description": "The request was denied."}
        url = self.callback(query)
        return url + urlencode(denial)  # Without the "&", as on Ely.by.

    def stale(self, what: str) -> Refusal:
        return self.error(400, "invalid_grant")

    def redeem_code(self, form: dict[str, str]) -> dict[str, object]:
        if "code_verifier" in form or not form.get("code"):
            raise self.error(400, "invalid_request")
        return super().redeem_code(form)

    def refresh(self, form: dict[str, str]) -> dict[str, object]:
        if not form.get("refresh_token"):
            raise Refusal(Reply.html("Internal Server Error", 500))
        old = self.tickets.read("access", form["refresh_token"])  # The two are the same string.
        if not old or old.client_id != form["client_id"]:
            raise self.stale("refresh token")
        # As on Ely.by, a withdrawn grant refreshes too, and its new token cannot be withdrawn.
        fresh = Ticket(old.client_id, old.player, old.scopes)
        reply = self.issue(fresh)
        if old.player and old.id in self.tickets.void:
            self.tickets.of_player[self.uid(old.player)].remove(fresh.id)
        return {name: value for name, value in reply.items() if name != "refresh_token"}

    def issue(self, ticket: Ticket) -> dict[str, object]:
        reply: dict[str, object] = {
            "token_type": "Bearer",
            "access_token": self.write("access", ticket),
        }
        if "offline_access" in ticket.scopes:
            reply |= {
                "expires_in": 2**31 - int(time.time()),
                "refresh_token": reply["access_token"],
            }
        return reply

    def expire(self, uid: str) -> None:
        """Do nothing: its tokens never expire."""

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        ticket = self.tickets.read("access", call.bearer)
        if ticket is None:
            raise _api_error(401, "Unauthorized", "Incorrect token")
        if ticket.id in self.tickets.void:
            raise _api_error(401, "Unauthorized", "Token has been revoked")
        if scope and scope not in ticket.scopes:
            raise _api_error(403, "Forbidden", "You are not allowed to perform this action.")
        return ticket

    def routes(self) -> Routes:
        return {
            "GET /api/account/v1/info": self.info,
            "GET /api/mojang/services/minecraft/profile": self.minecraft_profile,
            "GET /textures/*": self.textures,
        }

    def minecraft_profile(self, call: Call) -> Reply:
        try:
            player = self.player(call, "account_info")
        except Refusal as refusal:
            if refusal.reply.status != 401:
                raise
            error = dict.fromkeys(("error", "errorType"), "UnauthorizedOperationException")
            words = dict.fromkeys(("errorMessage", "developerMessage"), "Unauthorized")
            return Reply.json({"path": call.path} | error | words, 401)
        skin = {"url": f"http://textures.example/{player.uuid.hex}/skin.png", "variant": "SLIM"}
        skins = [skin] if player.name in self.PLAYERS else []
        profile = {"id": self.uuid(player).hex, "name": player.name}
        return Reply.json(profile | {"skins": skins, "capes": []})

    def info(self, call: Call) -> Reply:
        player = self.player(call, "account_info")
        uid = self.uid(player)
        info = {
            "id": int(uid) if uid.isdecimal() else uid,
            "uuid": str(self.uuid(player)),
            "username": player.name,
            "registeredAt": 1700000000,
            "profileLink": f"http://ely.by/u{uid}",
            "preferredLanguage": "en",
        }
        if "account_email" in self.authorized(call, "account_info").scopes:
            info["email"] = player.address
        return Reply.json(info | player.fields)

    def textures(self, call: Call) -> Reply:
        name = unquote(call.path.removeprefix("/textures/"))
        if name not in self.PLAYERS:
            return Reply(204)
        url = f"http://textures.example/{Player(name).uuid.hex}"
        skin = {"url": f"{url}/skin.png", "metadata": {"model": "slim"}}
        return Reply.json({"SKIN": skin, "CAPE": {"url": f"{url}/cape.png"}})
