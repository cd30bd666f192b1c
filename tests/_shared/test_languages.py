"""A site under ``i18n_patterns()``, an English browser, and a login that begins on ``/fr/``."""

import re

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.contrib.auth.models import User
from django.core import mail
from django.http import HttpResponse
from django.test import Client
from django.test.utils import override_script_prefix
from django.urls import include, path, re_path
from django.utils import translation

from django_gameauth._http import transport

from ..support import steps
from ..support.outbox import mailed_code
from ..support.pages import Forms, approve, press
from ..support.scripted import begin, complete, query_of, signed_in
from ..support.stock_backend import Stock

pytestmark = pytest.mark.repeats_except(_site=True)


def home(request):
    return HttpResponse()


def routes(prefix_default_language=True, outside=()):
    pages = path("accounts/", include("django_gameauth.urls")), path("home/", home)
    return (
        path("auth/", include("social_django.urls")),
        *outside,
        *i18n_patterns(*pages, prefix_default_language=prefix_default_language),
    )


@pytest.fixture(autouse=True, params=[True, False], ids=["all prefixed", "default unprefixed"])
def _site(request, settings, db):
    settings.LANGUAGE_CODE = "en"
    settings.LANGUAGES = [("en", "English"), ("fr", "French"), ("de", "German"), ("pt-BR", "")]
    settings.ROOT_URLCONF = routes(request.param)


@pytest.fixture
def client():
    return Client(headers={"Accept-Language": "en"})


@pytest.fixture
def form(settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"


def button(client, language="fr", title="Trackmania"):
    return press(client, client.get(f"/{language}/accounts/login/"), title)


def language_of(page):
    (shown,) = re.findall(r'<html lang="(.*?)"', page.text)
    assert page["Content-Language"] == shown
    return shown


def submit(client, page, **typed):
    first = Forms(page.text).found[0]
    return client.post(first["action"], first["fields"] | typed)


def cancel(client, provider, state):
    query = {"error": "access_denied", "state": state} if state else {}  # ContentDB sends nothing.
    return client.get(f"/auth/complete/{provider}/", query)


def test_the_form_its_mail_and_the_landing_page(gameauth, client, form):
    page = approve(gameauth, client, "trackmania", button(client), "Fox")
    code_page = client.get(submit(client, page, email="fox@example.org")["Location"])
    assert (language_of(page), language_of(code_page)) == ("fr", "fr")
    assert mail.outbox[0].subject.startswith("Inscription")
    assert submit(client, code_page, code=mailed_code())["Location"] == "/fr/home/"
    assert (signed_in(client), "django_language" in client.cookies) == (True, False)


def test_the_link_in_the_mail_for_a_taken_address(gameauth, client, form):
    User.objects.create_user("Old", "fox@example.org")
    page = approve(gameauth, client, "trackmania", button(client), "Fox")
    submit(client, page, email="fox@example.org")
    assert "http://testserver/fr/accounts/login/\n" in mail.outbox[0].body


def test_a_site_that_switches_by_cookie_can_do_so_at_our_pages(gameauth, client, settings, form):
    settings.ROOT_URLCONF = "tests.urls"
    redirect = press(client, client.get("/accounts/login/"), "Trackmania")
    page = approve(gameauth, client, "trackmania", redirect, "Fox")
    client.cookies["django_language"] = "de"
    assert language_of(client.get(page.wsgi_request.get_full_path())) == "de"


def test_each_tab_keeps_its_own(gameauth, client, form):
    french, german = button(client), button(client, "de")
    plain = client.post("/auth/login/trackmania/")
    pages = [
        approve(gameauth, client, "trackmania", redirect, name)
        for redirect, name in [(french, "Fox"), (german, "Hare"), (plain, "Owl")]
    ]
    reloaded = [client.get(page.wsgi_request.get_full_path()) for page in pages]
    assert list(map(language_of, pages + reloaded)) == ["fr", "de", "en"] * 2


@pytest.mark.repeats_except(with_state=True)
@pytest.mark.parametrize("with_state", [True, False])
@pytest.mark.parametrize("setting", [None, "LOGIN_URL", "SOCIAL_AUTH_LOGIN_ERROR_URL"])
@pytest.mark.parametrize("value", ["gameauth:login", "/accounts/login/"])
def test_the_page_after_a_cancel(client, settings, setting, value, with_state):
    if setting:
        setattr(settings, setting, value)
    state = query_of(button(client, title="ContentDB")["Location"])["state"]
    response = cancel(client, "contentdb", with_state and state)
    assert response["Location"] == "/fr/accounts/login/"
    assert "annulé" in client.get(response["Location"]).text


def test_a_cancel_at_our_form(gameauth, client, form):
    page = approve(gameauth, client, "trackmania", button(client), "Fox")
    assert submit(client, page, gameauth_cancel="1")["Location"] == "/fr/accounts/login/"


def test_a_sites_own_pause(gameauth, client, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(steps.PAUSE, before="social_user")
    assert approve(gameauth, client, "trackmania", button(client), "Fox").text == "paused"
    button(client, "de")
    assert client.get("/auth/complete/trackmania/")["Location"] == "/fr/home/"


def test_a_login_that_is_begun_again_for_a_lost_code(scripted, client):
    def lose(call):
        raise transport.StaleConnection

    provider = scripted("trackmania")
    provider.token(lose)
    again = query_of(provider.login(client, gameauth_language="fr")["Location"])
    provider.token(provider.sheet.token)
    assert complete(client, "trackmania", again)["Location"] == "/fr/home/"


def test_another_packages_backend(client, settings):
    settings.AUTHENTICATION_BACKENDS = [f"{Stock.__module__}.Stock"]
    state = query_of(button(client, title="GitHub")["Location"])["state"]
    assert cancel(client, "github", state)["Location"] == "/fr/accounts/login/"
    assert complete(client, "github", begin(client, "github"))["Location"] == "/home/"


def test_disconnecting_and_a_refused_button(gameauth, client):
    gameauth.sign_in(client, "trackmania")
    page = client.get("/fr/accounts/connections/")
    approve(gameauth, client, "elyby", press(client, page, "Ely.by"), "Fox")
    response = press(client, client.get("/fr/accounts/connections/"), "Oui")
    assert "a été dissocié" in client.get(response["Location"]).text
    client.logout()
    assert press(client, page, "Ely.by")["Location"] == "/fr/accounts/connections/"


@pytest.mark.parametrize(
    ("posted", "used"), [("pt-br", "pt-br"), ("FR", "fr"), ("ru", "en"), ("../x\0", "en")]
)
def test_only_the_sites_languages_count(scripted, client, posted, used):
    response = scripted("trackmania").login(client, gameauth_language=posted)
    assert response["Content-Language"] == response.wsgi_request.LANGUAGE_CODE == used


def test_without_locale_middleware_nothing_reaches_the_next_request(scripted, client, settings):
    settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "Locale" not in name]
    scripted("trackmania").login(client, gameauth_language="fr")
    assert (signed_in(client), translation.get_language()) == (True, "en")


class TestRedirects:
    def landing(self, scripted, client, **fields):
        return scripted("trackmania").login(client, gameauth_language="fr", **fields)["Location"]

    def test_next_is_kept_as_it_is(self, scripted, client):
        assert self.landing(scripted, client, next="/home/") == "/home/"

    @pytest.mark.parametrize("url", ["/elsewhere/", "/de/home/", "http://testserver/home/"])
    def test_a_url_without_a_translation_stays(self, scripted, client, settings, url):
        settings.LOGIN_REDIRECT_URL = url
        assert self.landing(scripted, client) == url

    def test_a_page_outside_the_patterns_stays(self, scripted, client, settings):
        settings.ROOT_URLCONF = routes(outside=[path("home/", home)])
        assert self.landing(scripted, client) == "/home/"

    @pytest.mark.parametrize(("url", "landing"), [("/", "/fr/"), ("/app/", "/app/")])
    def test_beside_a_cms(self, scripted, client, settings, url, landing):
        settings.ROOT_URLCONF = (routes()[0], *i18n_patterns(re_path("", home)))
        settings.LOGIN_REDIRECT_URL = url
        assert self.landing(scripted, client) == landing

    def test_a_whole_url_is_never_taken_for_a_path(self, scripted, client, settings):
        settings.ROOT_URLCONF = (routes()[0], *i18n_patterns(re_path("^.*/talk/$", home)))
        settings.LOGIN_REDIRECT_URL = "http://testserver/wiki/talk/"
        assert self.landing(scripted, client) == "http://testserver/wiki/talk/"

    def test_under_a_script_prefix(self, scripted, client, settings):
        settings.LOGIN_REDIRECT_URL = "/club/home/?a=b"
        with override_script_prefix("/club/"):
            assert self.landing(scripted, client) == "/club/fr/home/?a=b"
