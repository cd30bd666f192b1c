"""An SMTP server on loopback."""

import email
import email.policy
import ssl
from contextlib import contextmanager

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from .loopback import free_port


class Mailbox:
    def __init__(self):
        self.port, self.mails = free_port(), []
        #: For an address, the server's reply in place of accepting it.
        self.refusals = {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def mail_server(certificate=None, login=None):
    """Yields its mailbox. With a certificate, it demands STARTTLS and ``(name, password)``."""
    mailbox, options = Mailbox(), {}

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=tuple(map(bytes.decode, given)) == login, handled=False)

    if certificate:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate)
        options = {"tls_context": tls, "require_starttls": True}
        options |= {"authenticator": authenticate, "auth_required": True}
    server = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="localhost", **options)
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
