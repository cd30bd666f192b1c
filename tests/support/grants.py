"""Looks at the stored grant, which no public name shows."""

from django.contrib.sessions.models import Session
from social_django.models import Partial, UserSocialAuth

from django_gameauth._grants import rows
from django_gameauth._grants.table import Grant
from django_gameauth.models import GameAccount


def stored(**lookup):
    """The tokens of the only account, or of the one that ``lookup`` finds."""
    return rows.get_record(GameAccount.objects.get(**lookup)).tokens()


def everything_stored():
    sessions = [session.get_decoded() for session in Session.objects.all()]
    return repr(
        [
            *UserSocialAuth.objects.values(),
            *Grant.objects.values(),
            *Partial.objects.values(),
            *sessions,
        ]
    )
