"""The items of the imitated Toornament's lists.

There are 120 weekly cups. Two are over and one is running. The first 30 have four teams and three
matches each.
"""

from datetime import date, timedelta
from typing import Any

Item = dict[str, Any]

TEAMS_PER_CUP = 4
#: The two teams of each of a cup's matches. The first of them wins.
PAIRINGS = ((0, 1), (2, 3), (0, 2))


def _item_id(number: int) -> str:
    return str(10**18 + number)


def _cup_date(cup: int) -> str:
    return (date(2026, 1, 3) + timedelta(weeks=cup)).isoformat()


def _status_of_item(number: int, running: int) -> str:
    return "completed" if number < running else "running" if number == running else "pending"


def tournament(number: int) -> Item:
    status = _status_of_item(number, running=2)
    return {
        "id": _item_id(number),
        "name": f"Weekly Cup {number + 1}",
        "full_name": None,
        "discipline": "trackmania",
        "status": status,
        "scheduled_date_start": _cup_date(number),
        "scheduled_date_end": _cup_date(number),
        "timezone": "UTC",
        "public": True,
        "size": TEAMS_PER_CUP,
        "online": True,
        "location": None,
        "country": None,
        "platforms": ["pc"],
        "logo": None,
        "registration_enabled": status == "pending",
        "registration_opening_datetime": None,
        "registration_closing_datetime": None,
    }


def _team_item(number: int) -> Item:
    return {
        "id": _item_id(number),
        "name": f"Team {number + 1}",
        "custom_user_identifier": None,
        "custom_fields": {},
    }


def _entrant_item(number: int) -> Item:
    return _team_item(number) | {
        "tournament_id": _item_id(number // TEAMS_PER_CUP),
        "type": "team",
        "user_id": None,
        "email": None,
        "country": None,
        "birth_date": None,
        "created_at": "2026-01-01T12:00:00+00:00",
    }


def participant(number: int) -> Item:
    return _entrant_item(number) | {"checked_in": False}


def registration(number: int) -> Item:
    status = ("accepted", "pending", "refused", "cancelled")[number % 4]
    participant_id = _item_id(number) if status == "accepted" else None
    return _entrant_item(number) | {"status": status, "participant_id": participant_id}


def _own_entry_item(number: int) -> Item:
    return {
        "id": _item_id(number),
        "tournament_id": _item_id(number),
        "type": "team",
        "name": f"Entry {number + 1}",
        "custom_fields": {},
        "lineup": [{"name": "Captain", "email": "captain@example.org", "custom_fields": {}}],
    }


def own_registration(number: int) -> Item:
    return _own_entry_item(number) | {"status": "accepted", "participant_id": _item_id(number)}


def own_participation(number: int) -> Item:
    return _own_entry_item(number) | {"checked_in": False, "checked_in_at": None}


def match(number: int) -> Item:
    cup, position = divmod(number, len(PAIRINGS))
    status = _status_of_item(number, running=2 * len(PAIRINGS) + 1)
    is_over, start = status == "completed", f"{_cup_date(cup)}T{19 + position}:00:00+00:00"
    opponents = [
        {
            "number": side + 1,
            "position": side + 1,
            "result": ("win", "loss")[side] if is_over else None,
            "rank": None,
            "forfeit": False,
            "score": (3, 1)[side] if is_over else None,
            "participant": _team_item(cup * TEAMS_PER_CUP + team),
        }
        for side, team in enumerate(PAIRINGS[position])
    ]
    return {
        "id": _item_id(number),
        **dict.fromkeys(("tournament_id", "stage_id", "group_id"), _item_id(cup)),
        "round_id": None,
        "number": position + 1,
        "type": "duel",
        "status": status,
        "scheduled_datetime": start,
        "played_at": start if is_over else None,
        "public_note": None,
        "private_note": None,
        "settings": {},
        "report_closed": is_over,
        "report_status": None,
        "opponents": opponents,
    }
