"""A backend of social-core's own that needs no provider."""

from social_core.backends.github import GithubOAuth2

from . import scripted


class Stock(GithubOAuth2):
    def request_access_token(self, *args, **kwargs):
        return {"access_token": self.data["code"]}

    def user_data(self, access_token, *args, **kwargs):
        return {"id": access_token, "login": access_token}


def sign_in(sandbox, client, provider, name):
    if provider != "github":
        return sandbox.approve(client, provider, name, next="/cups/")
    state = scripted.begin(client, provider, next="/cups/")["state"]
    return client.get("/auth/complete/github/", {"code": name, "state": state})
