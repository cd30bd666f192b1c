"""Reads the mail that a test has sent."""

import re

from django.core import mail


def mailed_code():
    return re.search(r"\b\d{6}\b", mail.outbox[-1].body)[0]


def our_alias():
    return {"alias": "default"} if hasattr(mail, "mailers") else {}
