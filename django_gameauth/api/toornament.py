import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import requests
from django.utils import timezone
from social_core.exceptions import AuthProviderError

from .base import Client

__all__ = ["ToornamentClient"]

Items = Iterator[dict[str, Any]]


def _format_filter_value(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime):  # RFC 3339 needs an offset.
        aware = value if timezone.is_aware(value) else timezone.make_aware(value)
        return aware.isoformat(timespec="seconds")
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(_format_filter_value, value))
    return str(value)


class ToornamentClient(Client):
    """Each list is an iterator that fetches a page when it is reached.

    Keyword arguments are filters, as in ``statuses=["pending", "running"]``. An empty filter
    matches nothing. A naive ``datetime`` is taken to be in the current time zone.
    """

    PLAYER_ROUTES = ("/account/v2/me/", "/participant/v2/me/")
    ROUTE_SCOPES = {
        "GET /organizer/v2/tournaments": "organizer:view",
        "GET /organizer/v2/registrations": "organizer:registration",
        "GET /organizer/v2/participants": "organizer:participant",
        "GET /organizer/v2/matches": "organizer:result",
        "GET /organizer/v2/bracket-nodes": "organizer:result",
        "GET /organizer/v2/ranking-items": "organizer:result",
        "GET /organizer/v2/standing-items": "organizer:result",
        "GET /participant/v2/me/registrations": "participant:manage_registrations",
        "GET /participant/v2/me/participants": "participant:manage_participations",
    }

    def tournaments(self, **filters: object) -> Items:
        """List the organiser's tournaments. It needs the scope ``organizer:view``."""
        return self.paginate("/organizer/v2/tournaments", "tournaments", **filters)

    def registrations(self, **filters: object) -> Items:
        """List registrations. It needs ``organizer:registration``."""
        return self.paginate("/organizer/v2/registrations", "registrations", **filters)

    def participants(self, **filters: object) -> Items:
        """List participants. It needs ``organizer:participant``."""
        return self.paginate("/organizer/v2/participants", "participants", **filters)

    def matches(self, **filters: object) -> Items:
        """List matches. It needs ``organizer:result``."""
        return self.paginate("/organizer/v2/matches", "matches", **filters)

    def my_registrations(self, **filters: object) -> Items:
        """List the player's registrations. It needs ``participant:manage_registrations``."""
        return self.paginate("/participant/v2/me/registrations", "registrations", **filters)

    def my_participations(self, **filters: object) -> Items:
        """List the player's participations. It needs ``participant:manage_participations``."""
        return self.paginate("/participant/v2/me/participants", "participants", **filters)

    def paginate(self, path: str, unit: str, page_size: Any = 50, **filters: object) -> Items:
        """Iterate over any of Toornament's lists. ``unit`` is the name in its ``Range`` header.

        Toornament answers a wrong ``unit`` as it may answer an empty list, so it reads as one.
        """
        if not isinstance(page_size, int) or page_size < 1:
            raise ValueError("page_size must be a positive integer.")
        self.check_route("GET", path)
        params = {
            name: _format_filter_value(value)
            for name, value in filters.items()
            if value is not None
        }
        # An empty filter would be ignored, and "these ids: none" would list everything.
        return (
            iter(()) if "" in params.values() else self._iter_items(path, unit, page_size, params)
        )

    def _iter_items(self, path: str, unit: str, size: int, params: dict[str, str]) -> Items:
        start, previous = 0, None
        while True:
            reply = self._fetch_page(path, f"{unit}={start}-{start + size - 1}", params)
            if reply is None:
                # 416 is also the answer to a page that is too large. One item never is.
                if (
                    size > 1
                    and self._fetch_page(path, f"{unit}={start}-{start}", params) is not None
                ):
                    raise self.backend.malformed(f"A page of {size} was refused as too large.")
                return
            page = self.objects(self.backend.decode(reply))
            if page == previous:
                raise self.backend.malformed("The same page came twice.")
            yield from page
            start, previous = start + len(page), page
            total = re.search(r"/([0-9]{1,12})\s*$", reply.headers.get("Content-Range", ""))
            if not page or (start >= int(total[1]) if total else len(page) < size):
                return

    def _fetch_page(
        self, path: str, window: str, params: dict[str, str]
    ) -> requests.Response | None:
        try:
            return self.request("GET", path, params=params, headers={"Range": window})
        except AuthProviderError as error:
            if error.status_code == 416:
                return None
            raise
