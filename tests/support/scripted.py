"""A provider that says what a test tells it to, and the browser's part in a login."""

from urllib.parse import urlsplit

from django.contrib.auth import SESSION_KEY
from django.contrib.messages import get_messages
from django.utils.encoding import force_bytes

from django_gameauth._http.transport import build_reply
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Call, Reply

from .query import query_of


def begin(client, name, **form):
    """Press the button. Returns the query of the authorize URL."""
    return query_of(client.post(f"/auth/login/{name}/", form)["Location"])


def complete(client, name, query):
    return client.get(f"/auth/complete/{name}/", {"code": "the-code", "state": query["state"]})


def signed_in(client):
    return SESSION_KEY in client.session


def messages_of(response):
    return [str(message) for message in get_messages(response.wsgi_request)]


class Script:
    def __init__(self, sheet):
        self.sheet, self.name = sheet, sheet.name
        self.calls, self.urls, self.replies = [], [], {}
        bodies = {sheet.token_url: sheet.token, sheet.user_url: sheet.user, **(sheet.extras or {})}
        for url, body in bodies.items():
            self.answer(url, body)

    def answer(self, url, body, status=200, headers=None):
        """``body`` is JSON, a ``Reply``, or a function from the call to one."""
        ready = isinstance(body, Reply) or callable(body)
        self.replies[urlsplit(url).path] = body if ready else Reply.json(body, status, headers)

    def token(self, body, status=200):
        self.answer(self.sheet.token_url, body, status)

    def user(self, **changes):
        self.answer(self.sheet.user_url, self.sheet.user | changes)

    def handle(self, call):
        self.calls.append(call)
        reply = self.replies.get(call.path, Reply.html("Not found", 404))
        return reply(call) if callable(reply) else reply

    def send(self, request, **options):
        self.urls.append(request.url)
        body = force_bytes(request.body or b"")
        reply = self.handle(Call(request.method, request.url, request.headers, body))
        return build_reply(reply.status, reply.headers, reply.body)

    def login(self, client, **form):
        return complete(client, self.name, begin(client, self.name, **form))

    def account(self, client):
        """Sign in, forget the calls that took, and return the account."""
        self.login(client)
        self.calls.clear()
        self.urls.clear()
        return GameAccount.objects.get(provider=self.name, user=client.session[SESSION_KEY])


def put_next(client, url):
    session = client.session
    session["next"] = url
    session.save()
