"""An HTTP/1.1 server on loopback, for tests and benchmarks."""

import datetime
import ipaddress
import socket
import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from django_gameauth.sandbox.wire import Call


@dataclass
class Raw:
    """Bytes to write as they are, before hanging up. ``chunks`` may be a generator."""

    chunks: object = ()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.handler(Call(self.command, self.path, dict(self.headers), body))
        time.sleep(self.server.round_trip)
        if isinstance(reply, Raw):
            self.close_connection = True
            for chunk in reply.chunks:
                self.wfile.write(chunk)
            return
        headers = {"Content-Length": len(reply.body), **reply.headers}
        lines = [f"HTTP/1.1 {reply.status} Status", *(f"{k}: {v}" for k, v in headers.items())]
        self.wfile.write("\r\n".join([*lines, "", ""]).encode() + reply.body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = do_CONNECT = answer


class Server(ThreadingHTTPServer):
    """``round_trip`` is added once for TCP, once for TLS 1.3 and once for each request."""

    request_queue_size = 128

    def __init__(self, handler, certificate=None, round_trip=0.0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.handler, self.round_trip = handler, round_trip
        self.connections, self.open, self.tls = 0, set(), None
        if certificate:
            self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self.tls.load_cert_chain(certificate)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"

    def start(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def verify_request(self, request, client_address):
        self.connections += 1
        return True

    def finish_request(self, request, client_address):
        with suppress(OSError):  # Clients hang up on purpose in several tests.
            if self.tls:
                request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                # Not before the ClientHello, or the wait would hide the client's work up to it.
                request.recv(1, socket.MSG_PEEK)
                time.sleep(2 * self.round_trip)
                request = self.tls.wrap_socket(request, server_side=True)
            self.open.add(request)
            with request:
                super().finish_request(request, client_address)
        self.open.discard(request)

    def hang_up(self):
        for connection in list(self.open):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def stop(self):
        self.shutdown()
        self.hang_up()
        self.server_close()


def make_certificates(folder, host="127.0.0.1"):
    """Write a new CA, and a server's key and certificate. Returns the two paths."""
    ca_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    now = datetime.datetime.now(datetime.UTC)

    def issue(name, public_key, *extensions):
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string("CN=Test CA"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=public_key,
            serial_number=x509.random_serial_number(),
            not_valid_before=now - datetime.timedelta(days=1),
            not_valid_after=now + datetime.timedelta(days=1),
        )
        for extension in extensions:
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(ca_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)

    try:
        subject = x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        subject = x509.DNSName(host)
    ca, server = Path(folder, "ca.pem"), Path(folder, "server.pem")
    signs_certificates = x509.KeyUsage(*[False] * 5, True, *[False] * 3)
    ca.write_bytes(
        issue(
            "Test CA",
            ca_key.public_key(),
            x509.BasicConstraints(ca=True, path_length=0),
            x509.SubjectKeyIdentifier.from_public_key(ca_key.public_key()),
            signs_certificates,
        )
    )
    server.write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        + issue(
            "Test server",
            key.public_key(),
            x509.SubjectAlternativeName([subject]),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()),
        )
    )
    return str(ca), str(server)
