import re
from collections.abc import Iterable, Iterator
from typing import TypedDict
from uuid import UUID

from .. import providers
from .._accounts.display_name_cache import DisplayNameCache
from .._grants.app_grant import AppGrant
from .._shared.text import one_line
from ..backends.trackmania import account_id, game_login
from .base import Client, client_for

__all__ = [
    "Club",
    "FavoriteMap",
    "MapRecord",
    "TrackmaniaClient",
    "account_id",
    "game_login",
    "player_names",
]

NAMES_PER_REQUEST = 50
MAPS_PER_REQUEST = 25
FAVORITES_PER_PAGE = 100

_ACCOUNT_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class Club(TypedDict):
    """A club. Its ``name`` may hold ``$`` codes."""

    id: int
    name: str


class FavoriteMap(TypedDict):
    """A map. Its ``name`` may hold ``$`` codes, and ``author`` is an account id."""

    uid: str
    name: str
    author: str
    thumbnailUrl: str


class MapRecord(TypedDict):
    """A player's record on a map. Its ``time`` is in milliseconds."""

    accountId: str
    mapId: str
    mapRecordId: str
    gameMode: str
    gameModeCustomData: str
    scopeId: str
    scopeType: str
    url: str
    time: int
    score: int
    medal: int
    respawnCount: int
    removed: bool
    timestamp: str


def _distinct_strings(values: Iterable[object]) -> list[str]:
    if isinstance(values, str | bytes):
        raise TypeError("Pass a list, not a single string.")
    return list(dict.fromkeys(str(value) for value in values if value is not None))


def _unique_batches(values: list[str], size: int) -> Iterator[list[str]]:
    wanted: dict[str, str] = {}
    for value in filter(None, map(str.strip, values)):
        wanted.setdefault(value.lower(), value)
    unique = list(wanted.values())
    return (unique[start : start + size] for start in range(0, len(unique), size))


class TrackmaniaClient(Client):
    """The name lookups need no scope, and work for the site as well as for a player."""

    PLAYER_ROUTES = ("/api/user/",)
    ROUTE_SCOPES = {
        "GET /api/user/clubs/admin": "clubs",
        "GET /api/user/maps/favorite": "read_favorite",
        "GET /api/user/map-records": "read_favorite",
        "POST /api/user/maps/favorite/add": "write_favorite",
        "POST /api/user/maps/favorite/remove": "write_favorite",
    }

    def display_names(self, account_ids: Iterable[str | UUID]) -> dict[str, str]:
        """Return ``{id: name}``, keyed as you spelled the ids. Unknown ones are left out."""
        return self._fetch_name_mapping(
            "/api/display-names", "accountId[]", _distinct_strings(account_ids)
        )

    def account_ids(self, display_names: Iterable[str]) -> dict[str, str]:
        """Return ``{name: id}``, keyed as you spelled the names. Unknown ones are left out."""
        return self._fetch_name_mapping(
            "/api/display-names/account-ids", "displayName[]", _distinct_strings(display_names)
        )

    def _fetch_name_mapping(self, path: str, parameter: str, values: list[str]) -> dict[str, str]:
        found = {}
        for batch in _unique_batches(values, NAMES_PER_REQUEST):
            reply = self.get(path, params={parameter: batch})
            if reply != []:  # Its way of saying that nothing matched.
                for key, value in self.backend.expect(reply, dict).items():
                    found[key.lower()] = one_line(self.backend.expect(value, str))
        keys = {value: value.strip().lower() for value in values}
        return {value: found[key] for value, key in keys.items() if found.get(key)}

    def clubs(self) -> list[Club]:
        """List the clubs that the player administers. It needs the scope ``clubs``."""
        return self.objects(self.get("/api/user/clubs/admin"), "clubs")

    def favorite_maps(self) -> list[FavoriteMap]:
        """List all of the player's favourite maps. It needs ``read_favorite``."""
        maps: list[FavoriteMap] = []
        while True:
            window = {"length": FAVORITES_PER_PAGE, "offset": len(maps)}
            page = self.objects(self.get("/api/user/maps/favorite", params=window), "list")
            if page and page == maps[-len(page) :]:
                raise self.backend.malformed("The same page came twice.")
            maps += page
            if len(page) < FAVORITES_PER_PAGE:
                return maps

    def add_favorite(self, map_uid: str) -> None:
        """Add a favourite by its map UID. It needs ``write_favorite``."""
        self.post("/api/user/maps/favorite/add", json={"uid": map_uid})

    def remove_favorite(self, map_uid: str) -> None:
        """Remove a favourite by its map UID. It needs ``write_favorite``."""
        self.post("/api/user/maps/favorite/remove", json={"uid": map_uid})

    def map_records(self, map_ids: Iterable[str | UUID]) -> list[MapRecord]:
        """List the player's records by map UUID (not the UID). It needs ``read_favorite``."""
        records = []
        for batch in _unique_batches(_distinct_strings(map_ids), MAPS_PER_REQUEST):
            records += self.objects(self.get("/api/user/map-records", params={"mapId[]": batch}))
        return records


def player_names(ids: Iterable[str | UUID]) -> dict[str, str]:
    """Return ``{id: name}`` through Django's cache, with the ids as strings, spelled as given.

    Only missing names and those older than a day are asked for. Unknown ids are left out, and
    remembered for five minutes. During an outage it returns what the cache has. It raises only if
    the Trackmania backend is not enabled or has no keys.
    """
    keys = {given: given.strip().lower() for given in _distinct_strings(ids)}
    backend = providers.load_oauth2("trackmania")
    backend.get_key_and_secret()
    names = DisplayNameCache.for_imitation(backend.imitation()).get_or_fetch(
        set(filter(_ACCOUNT_ID.fullmatch, keys.values())),  # One bad id could spoil its batch.
        client_for(backend, AppGrant(backend, [])).display_names,
        NAMES_PER_REQUEST,
    )
    return {given: names[key] for given, key in keys.items() if key in names}
