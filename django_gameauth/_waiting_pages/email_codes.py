"""Verifies an email address with a mailed code, at a rate that cannot flood a mailbox.

The limits are counted in social-auth's table of nonces, whose unique index holds for any number of
workers and whatever the cache is.
"""

from __future__ import annotations

import hashlib
import secrets
import time
from typing import TypedDict

from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_variables

from .._accounts import emails
from .._shared.social_auth import nonce_model, user_model
from . import signup_mail
from .base import WaitingPage

LIFETIME_MINUTES = 15
MAX_TRIES = 5
RESEND_SECONDS = 60
MAILS_PER_ADDRESS, MAILS_PER_PLAYER, HOUR = 5, 10, 3600

_SCOPE = "gameauth.signup"

Slot = tuple[str, int, str]


class SentCode(TypedDict, total=False):
    address: str
    digest: str
    at: int
    #: The state of the attempt that the code was made for.
    state: str
    spent: bool


def _hmac(*parts: object, key: str | bytes | None = None) -> str:
    return salted_hmac(_SCOPE, repr(parts), key, algorithm="sha256").hexdigest()


def _without_dots_and_tag(address: str) -> str:
    """Return ``ab@`` for ``a.b+c@``, since many services deliver both to one mailbox."""
    local, _at, domain = address.rpartition("@")
    return f"{local.partition('+')[0].replace('.', '')}@{domain}"


class EmailVerification:
    """The mailed code of one waiting sign-up."""

    def __init__(self, page: WaitingPage) -> None:
        self._page, self._login = page, page.login
        self._nonces = nonce_model(page.backend)

    @property
    def _sent_code(self) -> SentCode:
        sent: SentCode = self._login.notes.get("code", {})
        return sent

    @property
    def address(self) -> str:
        return self._sent_code.get("address", "")

    def is_verified(self, address: str) -> bool:
        return bool(self._login.notes.get("proved") == address)

    def has_pending_code(self, address: str) -> bool:
        fresh = time.time() - self._sent_code.get("at", 0) < LIFETIME_MINUTES * 60
        return address == self.address and fresh and not self._sent_code.get("spent")

    def _take_rate_limit_slot(self, limit: int, timestamp: int, subject: str) -> Slot | None:
        """Use up one of the subject's ``limit`` nonces, and return it, or else ``None``."""
        salts = (hashlib.sha256(f"{subject}:{n}".encode()).hexdigest() for n in range(limit))
        slots = ((_SCOPE, timestamp, salt) for salt in salts)
        return next((slot for slot in slots if self._nonces.use(*slot)), None)

    def _take_mail_quota(self, address: str, now: int) -> list[Slot]:
        """Count a mail against the hourly limits of the player and the address, or raise."""
        hour, page = now - now % HOUR, self._page
        self._nonces.objects.filter(server_url=_SCOPE, timestamp__lt=hour - HOUR).delete()
        own = self._take_rate_limit_slot(MAILS_PER_PLAYER, hour, _hmac(page.backend.name, page.uid))
        mailbox = _hmac(_without_dots_and_tag(address))
        theirs = own and self._take_rate_limit_slot(MAILS_PER_ADDRESS, hour, mailbox)
        if not (own and theirs):
            raise ValidationError(_("Too many codes were asked for. Please try again in an hour."))
        return [own, theirs]

    @sensitive_variables()
    def send_code(self, address: str, *, again: bool = False) -> None:
        """Mail a code, unless one is pending. Raise ``ValidationError`` for the player to read."""
        now, state = int(time.time()), self._login.state
        # The owner of a taken address gets no code, and the pages look just the same.
        owners = emails.users_with_email(user_model(self._page.backend), address)
        code = None if owners.exists() else f"{secrets.randbelow(10**6):06}"
        # Noted before it is sent, so that the other half of a double click sends none.
        with self._login.edit_notes() as notes:
            earlier = self._sent_code
            if self.has_pending_code(address) and not again:
                return
            if address == self.address and now - earlier["at"] < RESEND_SECONDS:
                raise ValidationError(_("Please wait a minute before you ask for another code."))
            slots = self._take_mail_quota(address, now)
            digest = _hmac(state, address, code or secrets.token_hex())
            notes["code"] = SentCode(address=address, digest=digest, at=now, state=state)
        advice = {} if code else signup_mail.describe_login_methods(self._page, owners)
        template = "code" if code else "taken"
        try:
            signup_mail.send_signup_mail(
                self._page, address, template, code=code, minutes=LIFETIME_MINUTES, **advice
            )
        except ValidationError:
            for slot in slots:
                self._nonces.consume(*slot)
            with self._login.edit_notes() as notes:
                notes["code"] = earlier
            raise

    @sensitive_variables()
    def verify_code(self, code: str) -> None:
        """Mark the address as verified, or raise ``ValidationError`` for the player to read."""
        sent = self._sent_code
        if time.time() - sent["at"] >= LIFETIME_MINUTES * 60:
            raise ValidationError(_("This code has expired. Please ask for a new one."))
        if not self._take_rate_limit_slot(MAX_TRIES, sent["at"], sent["digest"]):
            with self._login.edit_notes() as notes:
                if notes["code"] == sent:
                    notes["code"] = sent | {"spent": True}
            raise ValidationError(_("That was too many tries. Please ask for a new code."))
        typed = (sent.get("state", self._login.state), sent["address"], code)
        keys = (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS)
        if not any(constant_time_compare(_hmac(*typed, key=k), sent["digest"]) for k in keys):
            raise ValidationError(_("That code is not right."))
        with self._login.edit_notes() as notes:
            notes["proved"] = sent["address"]
