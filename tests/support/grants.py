"""Looks at the stored grant, which no public name shows."""

from django_gameauth._grants import rows
from django_gameauth.models import GameAccount


def stored(**lookup):
    """The tokens of the only account, or of the one that ``lookup`` finds."""
    return rows.current(GameAccount.objects.get(**lookup)).tokens()
