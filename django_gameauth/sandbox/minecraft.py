import base64
import hashlib
from collections.abc import Mapping

from .base import DAY, Imitation, Routes
from .players import Player
from .tickets import Ticket
from .wire import Call, Refusal, Reply

USER_HASH = "4815162342108"


class Minecraft(Imitation):
    """``XErr``, ``X-Err``, ``errorMessage`` or ``"java": False`` in ``fields`` refuses a player.

    A ``refresh_error`` there, such as ``"consent_required"``, is the answer to every refresh.
    """

    TOKEN_PATH = "/consumers/oauth2/v2.0/token"
    SCOPES = ("XboxLive.signin", "offline_access", "XboxLive.offline_access")
    PLAYERS = ("Pixel_Fox", "Creeper_Hugger", "No_Java", "Child_Account")
    REFRESH_LIFETIME = 90 * DAY

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._challenges: dict[str, str] = {}

    def uid(self, player: Player) -> str:
        return player.uid or str(Player(f"minecraft:{player.name}").uuid)  # Never Ely.by's.

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        ticket = Ticket(query["client_id"], player, self.scopes(query), query["redirect_uri"])
        code = self.write("code", ticket)
        self._challenges[code] = query.get("code_challenge", "")
        return self.callback(query, code=code)

    def cancel(self, query: Mapping[str, str]) -> str:
        stateless = {"redirect_uri": query["redirect_uri"]}
        return self.callback(stateless, error="access_denied", error_description="Denied.")

    def stale(self, what: str) -> Refusal:
        return Refusal(Reply.json({"error": "invalid_grant", "error_codes": [70000]}, 400))

    def redeem_code(self, form: dict[str, str]) -> dict[str, object]:
        digest = hashlib.sha256(form.get("code_verifier", "").encode()).digest()
        challenge = self._challenges.pop(form.get("code", ""), "")
        if challenge not in ("", base64.urlsafe_b64encode(digest).decode().rstrip("=")):
            raise self.stale("verifier")
        return super().redeem_code(form)

    def refresh(self, form: dict[str, str]) -> dict[str, object]:
        old = self.tickets.live("refresh", form.get("refresh_token", ""), self.REFRESH_LIFETIME)
        if not old or old.client_id != form["client_id"]:
            raise self.stale("refresh token")
        if error := old.player and old.player.fields.get("refresh_error"):
            raise Refusal(Reply.json({"error": error}, 400))
        return self.issue(Ticket(old.client_id, old.player, old.scopes))  # The old one stays valid.

    def issue(self, ticket: Ticket) -> dict[str, object]:
        reply = super().issue(ticket)
        if not any(scope.endswith("offline_access") for scope in ticket.scopes):
            reply.pop("refresh_token", None)
        return reply

    def routes(self) -> Routes:
        return {
            "POST /user/authenticate": self.xbox_user,
            "POST /xsts/authorize": self.xsts,
            "POST /authentication/login_with_xbox": self.game_login,
            "GET /minecraft/profile": self.profile,
        }

    def _require_live_ticket(self, kind: str, prefix: str, text: object) -> tuple[Ticket, Player]:
        given = str(text)
        ticket = self.tickets.live(kind, given.removeprefix(prefix), self.ACCESS_LIFETIME)
        if not (ticket and ticket.player and given.startswith(prefix)):
            raise Refusal(Reply(401))
        return ticket, self.as_now(ticket.player)

    def _xbox_token_reply(self, kind: str, ticket: Ticket) -> Reply:
        claims = {"xui": [{"uhs": USER_HASH}]}
        return Reply.json({"Token": self.write(kind, ticket), "DisplayClaims": claims})

    def xbox_user(self, call: Call) -> Reply:
        ticket, _ = self._require_live_ticket(
            "access", "d=", call.json.get("Properties", {}).get("RpsTicket")
        )
        return self._xbox_token_reply("xbox", ticket)

    def xsts(self, call: Call) -> Reply:
        tokens = call.json.get("Properties", {}).get("UserTokens") or [""]
        ticket, player = self._require_live_ticket("xbox", "", tokens[0])
        if call.json.get("RelyingParty") != "rp://api.minecraftservices.com/":
            return Reply(400)
        if error := player.fields.get("XErr", player.name == "Child_Account" and 2148916238):
            return Reply.json({"Identity": "0", "XErr": error, "Message": ""}, 401)
        if error := player.fields.get("X-Err"):
            return Reply(401, headers={"X-Err": str(error)})
        return self._xbox_token_reply("xsts", ticket)

    def game_login(self, call: Call) -> Reply:
        identity = call.json.get("identityToken")
        ticket, player = self._require_live_ticket("xsts", f"XBL3.0 x={USER_HASH};", identity)
        if words := player.fields.get("errorMessage"):
            return Reply.json({"path": call.path, "errorMessage": words}, 403)
        token = self.write("game", ticket)
        return Reply.json({"username": ticket.id, "access_token": token, "expires_in": DAY})

    def profile(self, call: Call) -> Reply:
        _, player = self._require_live_ticket("game", "", call.bearer)
        if not player.fields.get("java", player.name != "No_Java"):
            return Reply.json({"path": call.path, "error": "NOT_FOUND"}, 404)
        skin = {"state": "ACTIVE", "variant": "SLIM", "url": "http://textures.example/skin"}
        profile = {"id": self.uid(player).replace("-", ""), "name": player.name}
        return Reply.json(profile | {"skins": [skin], "capes": []} | player.fields)
