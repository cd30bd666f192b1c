"""What the player set out to do in this request, which decides the message that they get."""

from enum import StrEnum

from django.http import HttpRequest

_ATTRIBUTE = "gameauth_act"


class Action(StrEnum):
    SIGN_IN = "sign_in"
    CONNECT = "connect"
    RECONNECT = "reconnect"
    #: A reconnect whose button said "Allow more access".
    ALLOW_MORE = "allow_more"
    MOVE = "move"
    DISCONNECT = "disconnect"
    #: The session has no record of the button: it was used already, or someone has signed out.
    UNKNOWN = "unknown"


def set_action(request: HttpRequest | None, action: str) -> None:
    if request:
        setattr(request, _ATTRIBUTE, Action(action))


def get_action(request: HttpRequest | None) -> Action:
    return getattr(request, _ATTRIBUTE, Action.UNKNOWN)
