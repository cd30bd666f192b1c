"""Signals about game accounts. Each one's ``sender`` is ``GameAccount``."""

from django.dispatch import Signal

__all__ = ["account_connected", "account_disconnected", "account_moved"]

#: Sent when a login has linked an account, whether to a new user or to an existing one. Its
#: arguments are ``account``, ``user``, ``request`` and ``proved_email``. The last is the address
#: that the provider or a mailed code has proved in this login, in lower case, or ``""``.
account_connected = Signal()

#: Sent when an account's link has been deleted, by the player, in the admin or by code. It is not
#: sent when the whole user is deleted. Its arguments are ``account`` and ``user``.
account_disconnected = Signal()

#: Sent when a player has moved an account between their two users, inside the same transaction.
#: Its arguments are ``account``, ``from_user``, ``to_user`` and ``request``.
account_moved = Signal()
