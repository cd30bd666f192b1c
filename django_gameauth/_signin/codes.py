"""Proves an email address with a mailed code, at a rate that cannot flood a mailbox.

The limits are counted in social-auth's table of nonces, whose unique index holds for any number
of workers and whatever the cache is.
"""

import logging
import secrets
import time
from typing import Any

from django.core.exceptions import ValidationError
from django.core.mail import send_mail
from django.template.loader import render_to_string
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_variables

from .._shared.text import one_line
from . import addresses
from .pending import Pending
from .routes import login_url

logger = logging.getLogger(__name__)

LIFETIME_MINUTES = 15
TRIES = 5
RESEND_SECONDS = 60
MAILS_PER_ADDRESS, MAILS_PER_PLAYER, HOUR = 5, 10, 3600

_SCOPE = "gameauth.signup"


def _digest(*parts: object) -> str:
    return salted_hmac(_SCOPE, repr(parts), algorithm="sha256").hexdigest()


def _mailbox(address: str) -> str:
    """Many services deliver ``a.b+c@`` to ``ab@``."""
    local, _at, domain = address.rpartition("@")
    return f"{local.partition('+')[0].replace('.', '')}@{domain}"


class MailedCode:
    def __init__(self, pending: Pending) -> None:
        self._pending, self._nonces = pending, pending.strategy.storage.nonce

    @property
    def _sent(self) -> dict[str, Any]:
        return self._pending.notes.get("code") or {}

    @property
    def address(self) -> str:
        return str(self._sent.get("address", ""))

    def is_proved(self, address: str) -> bool:
        return bool(self._pending.notes.get("proved") == address)

    def is_awaited(self, address: str) -> bool:
        fresh = time.time() - self._sent.get("at", 0) < LIFETIME_MINUTES * 60
        return address == self.address and fresh and not self._sent.get("spent")

    def _take_slot(self, limit: int, timestamp: int, *subject: object) -> tuple[Any, ...] | None:
        slots = ((_SCOPE, timestamp, _digest(*subject, number)) for number in range(limit))
        return next((slot for slot in slots if self._nonces.use(*slot)), None)

    @sensitive_variables()
    def send(self, address: str) -> None:
        """Raises ``ValidationError`` with words for the player."""
        now = int(time.time())
        if address == self.address and now - self._sent["at"] < RESEND_SECONDS:
            raise ValidationError(_("Please wait a minute before you ask for another code."))
        hour, pending = now - now % HOUR, self._pending
        self._nonces.objects.filter(server_url=_SCOPE, timestamp__lt=hour - HOUR).delete()
        slots = [
            self._take_slot(MAILS_PER_PLAYER, hour, pending.backend.name, pending.arguments["uid"])
        ]
        slots.append(slots[0] and self._take_slot(MAILS_PER_ADDRESS, hour, _mailbox(address)))
        if not all(slots):
            raise ValidationError(_("Too many codes were asked for. Please try again in an hour."))
        # The owner of a taken address gets no code, and the pages look just the same.
        taken = addresses.is_taken(pending.strategy.storage.user.user_model(), address)
        code = None if taken else f"{secrets.randbelow(10**6):06}"
        if not self._mail(address, code):
            for slot in filter(None, slots):
                self._nonces.consume(*slot)
            raise ValidationError(_("The mail could not be sent. Please try again in a moment."))
        digest = _digest(pending.state, address, code or secrets.token_hex())
        pending.save(code={"address": address, "digest": digest, "at": now})

    @sensitive_variables()
    def _mail(self, address: str, code: str | None) -> bool:
        pending, request = self._pending, self._pending.request
        context = {
            "site": request.get_host(),
            "login_url": request.build_absolute_uri(login_url()),
            "provider": pending.backend.get_title(pending.strategy),
            "player": one_line(pending.player, 50),
            "code": code,
            "minutes": LIFETIME_MINUTES,
        }
        subject = one_line(render_to_string("django_gameauth/mail/subject.txt", context))
        body = render_to_string(f"django_gameauth/mail/{'code' if code else 'taken'}.txt", context)
        try:
            return bool(send_mail(subject, body.strip() + "\n", None, [address]))
        except Exception as error:  # Each mail backend has exceptions of its own.
            logger.warning("A sign-up mail could not be sent: %s", type(error).__name__)
            return False

    @sensitive_variables()
    def prove(self, code: str) -> None:
        """Raises ``ValidationError`` with words for the player."""
        sent, pending = self._sent, self._pending
        if time.time() - sent["at"] >= LIFETIME_MINUTES * 60:
            raise ValidationError(_("This code has expired. Please ask for a new one."))
        if not self._take_slot(TRIES, sent["at"], sent["digest"]):
            pending.save(code=sent | {"spent": True})
            raise ValidationError(_("That was too many tries. Please ask for a new code."))
        if not constant_time_compare(_digest(pending.state, self.address, code), sent["digest"]):
            raise ValidationError(_("That code is not right."))
        pending.save(proved=self.address)
