import pytest
from django.contrib.auth.models import User
from django.test import Client

from ...support.github import answer_as_github, github_at
from ...support.scripted import begin, complete
from . import site
from .site import OURS, STOCK


@pytest.fixture(autouse=True)
def _site(db, second_factor, settings):
    settings.ROOT_URLCONF = site.__name__


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@pytest.fixture(params=[OURS, STOCK])
def backend(request):
    return request.param


@pytest.fixture
def sign_in(backend, request):
    """``sign_in(client)`` returns the callback's response."""
    if backend == OURS:
        gameauth = request.getfixturevalue("gameauth")
        return lambda client, next="/referees/": gameauth.approve(client, OURS, "Fox", next=next)
    server, settings, monkeypatch = map(
        request.getfixturevalue, ("serve", "settings", "monkeypatch")
    )
    path = "social_core.backends.github.GithubOAuth2"
    github_at(server(answer_as_github).url, settings, monkeypatch, path)

    def sign_in(client, next="/referees/"):
        client.get("/accounts/login/")
        query = begin(
            client, STOCK, csrfmiddlewaretoken=client.cookies["csrftoken"].value, next=next
        )
        return complete(client, STOCK, query)

    return sign_in


@pytest.fixture
def user(sign_in):
    sign_in(Client())
    return User.objects.get()


@pytest.fixture
def device(user):
    return user.totpdevice_set.create(name="default")


@pytest.fixture
def page(sign_in, client, device):
    page = sign_in(client)
    assert site.is_asked(client, page)
    return page


@pytest.fixture(params=["our middleware", "social-django's middleware"])
def either_middleware(request, settings):
    if request.param != "our middleware":
        theirs = "social_django.middleware.SocialAuthExceptionMiddleware"
        settings.MIDDLEWARE = [theirs if "gameauth" in one else one for one in settings.MIDDLEWARE]
        settings.SOCIAL_AUTH_LOGIN_ERROR_URL = "/accounts/login/"
