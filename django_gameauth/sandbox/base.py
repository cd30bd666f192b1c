"""An OAuth server that behaves as the PHP library behind most of the providers does."""

import re
import secrets
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self, TypeVar, cast
from urllib.parse import urlencode

import requests
from django.urls import NoReverseMatch, reverse
from django.utils.encoding import force_bytes

from .._http.transport import build_reply
from .._shared.urls import route_name
from .players import Player
from .tickets import Ticket, Tickets
from .wire import Call, Refusal, Reply

CREDENTIALS = {"KEY": "sandbox-client", "SECRET": "sandbox-secret", "API_KEY": "sandbox-api-key"}
DAY = 24 * 3600

Handler = Callable[[Call], Reply]
Routes = dict[str, Handler]
MakeData = Callable[[Player | None, dict[str, str | list[str]]], object]
ValueT = TypeVar("ValueT")

_shared: dict[tuple[type, str], "Imitation"] = {}


def reset() -> None:
    """Forget every revocation, favourite and planned fault."""
    _shared.clear()


def _value_for_matching_route(routes: Mapping[str, ValueT], call: Call) -> ValueT | None:
    """Return the value of the first route that the call is for."""
    line = f"{call.method} {call.path}"
    for route, value in routes.items():
        if line == route or (route.endswith("*") and line.startswith(route[:-1])):
            return value
    return None


def _reply_if_token_is_refused(handler: Handler, call: Call) -> Reply | None:
    """Return the handler's reply if it refuses the token. Only it knows which scope it needs."""
    try:
        reply = handler(call)
    except Refusal as refusal:
        reply = refusal.reply
    return reply if reply.status in (401, 403) else None


@dataclass
class App:
    """What a site owner registered with the provider."""

    secret: str = CREDENTIALS["SECRET"]
    redirect_uri: str = ""


class Imitation:
    TOKEN_PATH: ClassVar[str]
    SCOPES: ClassVar[tuple[str, ...]]
    PLAYERS: ClassVar[tuple[str, ...]]  # The names on the consent page.
    CAN_RENAME: ClassVar[bool] = False
    RANKS: ClassVar[tuple[str, ...]] = ()
    CLUB: ClassVar[str] = ""  # The club that the consent page can give or take away.
    CALLBACK_PARAMETER: ClassVar[str] = "redirect_uri"
    TOKEN_TYPE: ClassVar[str] = "Bearer"
    ACCESS_LIFETIME: ClassVar[int | None] = 3600
    REFRESH_LIFETIME: ClassVar[int | None] = 30 * DAY

    def __init__(self, name: str) -> None:
        self.name = name
        self.run_id = secrets.token_hex(8)  # Keeps its names apart from any others in a cache.
        self.apps = {CREDENTIALS["KEY"]: App()}
        self.tickets = Tickets(name)
        #: Each player as the test helpers last signed them in, by id.
        self.approved: dict[str, Player] = {}
        self._changed: dict[str, Player] = {}
        self._replies: dict[str, MakeData] = {}
        self.fault: Reply | requests.RequestException | None = None
        self._lock = threading.Lock()

    @classmethod
    def shared(cls, name: str) -> Self:
        if (cls, name) not in _shared:
            _shared.setdefault((cls, name), cls(name))
        return cast(Self, _shared[cls, name])

    def uid(self, player: Player) -> str:
        raise NotImplementedError

    def routes(self) -> Routes:
        """Return each ``"METHOD /path"`` with its handler. A final ``*`` stands for any rest."""
        raise NotImplementedError

    # What a backend uses in place of its settings and the network.

    def credential(self, name: str) -> str:
        return CREDENTIALS[name]

    def consent_url(self) -> str:
        try:
            return reverse(route_name("sandbox"), args=[self.name])
        except NoReverseMatch:  # The test helpers need no page, and a check tells everyone else.
            return f"/gameauth-sandbox/{self.name}/"

    def send(self, request: requests.PreparedRequest) -> requests.Response:
        if isinstance(self.fault, Exception):
            raise self.fault
        body = force_bytes(request.body or b"")
        reply = self.fault or self.handle(
            Call(str(request.method), str(request.url), request.headers, body)
        )
        return build_reply(reply.status, reply.headers, reply.body)

    def handle(self, call: Call) -> Reply:
        handler = _value_for_matching_route(
            self.routes() | {f"POST {self.TOKEN_PATH}": self.token}, call
        )
        make_data = _value_for_matching_route(self._replies, call)
        try:
            if make_data:
                return self._planned_reply(call, handler, make_data)
            with self._lock:
                return handler(call) if handler else Reply.html("Not found", 404)
        except Refusal as refusal:
            return refusal.reply

    # The replies that a test has planned.

    def plan_reply(self, route: str, data: object) -> None:
        if not re.fullmatch(r"[A-Z]+ /[^?\s]*", route):
            raise ValueError(f'{route!r} has to look like "GET /api/user", without a query.')
        others = {other: make for other, make in self._replies.items() if other != route}
        # The newest comes first, so that it wins over an earlier one that ends in "*".
        self._replies = {route: data if callable(data) else lambda *_: data} | others

    def _planned_reply(self, call: Call, handler: Handler | None, make_data: MakeData) -> Reply:
        with self._lock:
            if handler is None:
                self.authorized(call)
            elif refusal := _reply_if_token_is_refused(handler, call):
                return refusal
            player = self._player_or_none(call)
        return self.reply_with(call, make_data(player, call.params))

    def _player_or_none(self, call: Call) -> Player | None:
        try:
            return self.player(call)
        except Refusal:  # The token is the site's own, or the route takes none.
            return None

    def reply_with(self, call: Call, data: object) -> Reply:
        """Return the reply that brings the data which a test has planned."""
        return Reply.json(data)

    # The consent page.

    def register(self, redirect_uri: str) -> None:
        self.apps[CREDENTIALS["KEY"]].redirect_uri = redirect_uri

    def refuse_authorize(self, query: Mapping[str, str]) -> Reply | None:
        """Return the error that the provider shows in place of its consent page, if any."""
        app = self.apps.get(query.get("client_id", ""))
        if not app or not self.redirect_matches(app, query.get("redirect_uri", "")):
            return Reply.html("Client authentication failed", 401)
        if query.get("response_type") != "code":
            return Reply.html("The sandbox imitates response_type=code only", 400)
        if not set(self.scopes(query)) <= set(self.SCOPES):
            return Reply.html("The requested scope is invalid, unknown, or malformed", 400)
        return None

    def redirect_matches(self, app: App, redirect_uri: str) -> bool:
        return redirect_uri == app.redirect_uri

    def scopes(self, fields: Mapping[str, str]) -> list[str]:
        return fields.get("scope", "").split()

    def chosen_player(self, name: str, form: Mapping[str, object]) -> Player:
        """Return the player of that name, with what else was chosen on the consent page."""
        return Player(name)

    def approve(self, query: Mapping[str, str], player: Player) -> str:
        """Approve as this player, and return the URL to which the browser goes back."""
        ticket = Ticket(query["client_id"], player, self.scopes(query), query["redirect_uri"])
        return self.callback(query, code=self.write("code", ticket))

    def cancel(self, query: Mapping[str, str]) -> str:
        return self.callback(
            query,
            error="access_denied",
            message="The request was denied.",
            hint="The user denied the request",
        )

    def callback(self, query: Mapping[str, str], **fields: str) -> str:
        if "state" in query:
            fields["state"] = query["state"]
        url = query["redirect_uri"]
        return url + ("&" if "?" in url else "?") + urlencode(fields)

    # The token endpoint.

    def write(self, kind: str, ticket: Ticket) -> str:
        return self.tickets.write(kind, ticket, self.uid(ticket.player) if ticket.player else None)

    def error(self, status: int, code: str, hint: str = "") -> Refusal:
        body = {"error": code, "message": code.replace("_", " ").capitalize() + "."}
        return Refusal(Reply.json(body | ({"hint": hint} if hint else {}), status))

    def stale(self, what: str) -> Refusal:
        return self.error(
            401 if what == "refresh token" else 400, "invalid_request", f"The {what} is invalid"
        )

    def token(self, call: Call) -> Reply:
        form = call.form
        grants = {
            "authorization_code": self.redeem_code,
            "refresh_token": self.refresh,
            "client_credentials": self.app_token,
        }
        if form.get("grant_type") not in grants:
            raise self.error(400, "unsupported_grant_type")
        if not self.knows_client(form):
            raise self.error(401, "invalid_client")
        if not set(self.scopes(form)) <= set(self.SCOPES):
            raise self.error(400, "invalid_scope")
        return Reply.json(grants[form["grant_type"]](form))

    def knows_client(self, form: dict[str, str]) -> bool:
        app = self.apps.get(form.get("client_id", ""))
        return app is not None and app.secret == form.get("client_secret")

    def redeem_code(self, form: dict[str, str]) -> dict[str, object]:
        code = self.tickets.live("code", form.get("code", ""), 600)
        if not code or code.client_id != form["client_id"]:
            raise self.stale("authorization code")
        if code.redirect_uri != form.get("redirect_uri"):
            raise self.error(400, "invalid_client")
        self.tickets.void.add(code.id)
        return self.issue(Ticket(code.client_id, code.player, code.scopes))

    def refresh(self, form: dict[str, str]) -> dict[str, object]:
        old = self.tickets.live("refresh", form.get("refresh_token", ""), self.REFRESH_LIFETIME)
        if not old or old.client_id != form["client_id"]:
            raise self.stale("refresh token")
        if not set(self.scopes(form)) <= set(old.scopes):
            raise self.error(400, "invalid_scope")
        self.tickets.void.add(old.id)  # Its access token goes with it.
        return self.issue(Ticket(old.client_id, old.player, self.scopes(form) or old.scopes))

    def app_token(self, form: dict[str, str]) -> dict[str, object]:
        return self.issue(Ticket(form["client_id"], None, self.scopes(form)))

    def issue(self, ticket: Ticket) -> dict[str, object]:
        reply: dict[str, object] = {
            "token_type": self.TOKEN_TYPE,
            "expires_in": self.ACCESS_LIFETIME,
            "access_token": self.write("access", ticket),
        }
        return reply | ({"refresh_token": self.write("refresh", ticket)} if ticket.player else {})

    # The API.

    def authorized(self, call: Call, scope: str | None = None) -> Ticket:
        ticket = self.tickets.live("access", call.bearer, self.ACCESS_LIFETIME)
        if ticket is None:
            raise self.error(401, "access_denied", "The access token is invalid")
        if scope and scope not in ticket.scopes:
            raise Refusal(Reply.html("Forbidden", 403))
        return ticket

    def player(self, call: Call, scope: str | None = None) -> Player:
        player = self.authorized(call, scope).player
        if player is None:
            raise Refusal(Reply.html("Forbidden", 403))
        return self.as_now(player)

    def as_now(self, player: Player) -> Player:
        """Return the player as they are now. A ticket describes them as they were at the login."""
        return self._changed.get(self.uid(player), player)

    # What happens at the provider, out of the site's sight.

    def change(self, player: Player) -> None:
        """Give the player with this id another name or picture from now on."""
        self._changed[self.uid(player)] = player

    def revoke(self, uid: str) -> None:
        self.tickets.void.update(self.tickets.of_player[uid])

    def expire(self, uid: str) -> None:
        self.tickets.expired.update(self.tickets.of_player[uid])

    def rename(self, old: str, new: str) -> None:
        raise ValueError(f"A {self.name} id never changes. Sign in as Player(new_name, uid=uid).")

    def delete(self, uid: str) -> None:
        raise ValueError(f"A {self.name} id never passes to another player. Use revoke().")
