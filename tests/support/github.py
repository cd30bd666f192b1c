"""social-core's GitHub backend with our mixin, and a GitHub on loopback."""

from social_core.backends.github import GithubOAuth2

from django_gameauth.backends.base import GameLoginMixin
from django_gameauth.sandbox.wire import Reply

from .scripted import begin, complete


class GitHub(GameLoginMixin, GithubOAuth2):
    pass


def github_at(server_url, settings, monkeypatch, path):
    settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, path]
    settings.SOCIAL_AUTH_GITHUB_KEY = settings.SOCIAL_AUTH_GITHUB_SECRET = "x"
    monkeypatch.setattr(GithubOAuth2, "API_URL", server_url)
    monkeypatch.setattr(GithubOAuth2, "ACCESS_TOKEN_URL", f"{server_url}/token")


def answer_as_github(call):
    user = {"id": 7, "login": "admin", "name": "Fox", "email": "fox@example.org"}
    return Reply.json({"access_token": "github-token"} if call.path == "/token" else user)


def login(client):
    return complete(client, "github", begin(client, "github"))
