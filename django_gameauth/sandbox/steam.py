import secrets
import time
from collections.abc import Mapping
from urllib.parse import urlencode

from django.core import signing

from .base import CREDENTIALS, Imitation, Routes
from .players import Player
from .wire import Call, Reply

NS = "http://specs.openid.net/auth/2.0"
SIGNED = "signed,op_endpoint,claimed_id,identity,return_to,response_nonce,assoc_handle"


class Steam(Imitation):
    """With ``"throttled": True`` in a player's ``fields``, a call for their profile gets a 429."""

    TOKEN_PATH = "/openid/login"
    CALLBACK_PARAMETER = "openid.return_to"
    SCOPES = ()
    PLAYERS = ("Лиса 🦊", "admin", "<b>Rex</b>")

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.users = {self.uid(player): player for player in map(Player, self.PLAYERS)}

    def uid(self, player: Player) -> str:
        return player.uid or str(76561197960265729 + player.uuid.int % 2**31)

    def refuse_authorize(self, query: Mapping[str, str]) -> Reply | None:
        if (query.get("openid.ns"), query.get("openid.mode")) != (NS, "checkid_setup"):
            return Reply.html("This is no OpenID request", 400)
        callback = self.apps[CREDENTIALS["KEY"]].redirect_uri
        if query.get("openid.return_to", "").partition("?")[0] != callback.partition("?")[0]:
            return Reply.html("The sandbox returns only to this site", 400)
        if not query["openid.return_to"].startswith(query.get("openid.realm", "")):
            return Reply.html("The realm does not cover return_to", 400)
        return None

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        self.users[self.uid(player)] = player
        claim = f"https://steamcommunity.com/openid/id/{self.uid(player)}"
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))
        fields = {
            "op_endpoint": "https://steamcommunity.com/openid/login",
            "claimed_id": claim,
            "identity": claim,
            "return_to": query["openid.return_to"],
            "response_nonce": f"{now}{secrets.token_hex(6)}+/=",
            "assoc_handle": "1234567890",
            "signed": SIGNED,
        }
        return self._callback_url(query, fields | {"mode": "id_res", "sig": _signature(fields)})

    def change(self, player: Player) -> None:
        self.users[self.uid(player)] = player

    def cancel(self, query: Mapping[str, str]) -> str:
        return self._callback_url(query, {"mode": "cancel"})

    def _callback_url(self, query: Mapping[str, str], fields: dict[str, str]) -> str:
        url = query["openid.return_to"]
        prefixed = {f"openid.{name}": value for name, value in ({"ns": NS} | fields).items()}
        return url + ("&" if "?" in url else "?") + urlencode(prefixed)

    def token(self, call: Call) -> Reply:
        fields = {name.removeprefix("openid."): value for name, value in call.form.items()}
        nonce = fields.get("response_nonce", "")
        valid = fields.get("mode") == "check_authentication" and nonce not in self.tickets.void
        valid = valid and fields.get("sig") == _signature(fields)
        self.tickets.void.add(nonce)
        return Reply(200, f"ns:{NS}\nis_valid:{str(valid).lower()}\n".encode())

    def routes(self) -> Routes:
        return {"GET /ISteamUser/GetPlayerSummaries/v2/": self.summaries}

    def summaries(self, call: Call) -> Reply:
        if call.headers.get("x-webapi-key") != CREDENTIALS["API_KEY"]:
            return Reply.html("Forbidden", 403)
        players = [
            {"steamid": uid, "personaname": self.users[uid].name}
            | {"avatarfull": f"https://avatars.example/{uid}_full.jpg"}
            | self.users[uid].fields
            for uid in call.query.get("steamids", "").split(",")[:100]
            if uid in self.users
        ]
        if any(player.get("throttled") for player in players):
            return Reply.html("Too Many Requests", 429)
        return Reply.json({"response": {"players": players}})


def _signature(fields: dict[str, str]) -> str:
    signer = signing.Signer(key="sandbox", salt="steam", fallback_keys=[])
    return signer.signature(repr([fields.get(name) for name in SIGNED.split(",")]))
