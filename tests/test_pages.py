"""The template tags, the two pages and the middleware."""

import re

import pytest
from django.contrib.auth.models import AnonymousUser, User
from django.core.exceptions import ImproperlyConfigured
from django.template import engines
from django.test import Client
from social_core.exceptions import REASONS, AuthException, AuthPolicyError
from social_django.models import UserSocialAuth

from django_gameauth._shared.messages import for_error
from django_gameauth.middleware import GameAuthExceptionMiddleware
from django_gameauth.models import GameAccount

from .support.commands import run
from .support.scripted import messages_of
from .support.sheets import SHEETS

MARKUP = '"><script>x</script>'


@pytest.fixture
def render(rf):
    def render(source, url="/", **context):
        template = engines["django"].from_string("{% load gameauth %}" + source)
        return template.render(context, rf.get(url))

    return render


@pytest.fixture
def others(settings):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "social_core.backends.steam.SteamOpenId",
        "social_core.backends.discord.DiscordOAuth2",
    ]


class TestButtons:
    """None of these has database access, so a query would fail them."""

    def test_a_form_for_every_social_backend(self, render, others):
        page = render("{% gameauth_login_buttons %}", "/login/?next=/cups/")
        actions = re.findall(r'<form method="post" action="/auth/login/(\w+)/">', page)
        assert actions == [*list(SHEETS)[:5], "steam", "discord"]
        assert page.count('name="csrfmiddlewaretoken"') == 7
        assert page.count('<input type="hidden" name="next" value="/cups/">') == 7
        assert "Sign in with Discord" in page
        assert not re.search(r"<script(?! defer src)|<style|style=|\son\w+=", page)

    def test_one_button(self, render):
        page = render(
            '{% gameauth_login_button "elyby" next="/a/" login_hint=hint %}',
            "/?next=/b/",
            hint=MARKUP,
        )
        assert page.count("<form") == 1
        assert 'name="next" value="/a/"' in page
        assert 'name="login_hint" value="&quot;&gt;&lt;script&gt;' in page

    def test_a_typo_names_the_choices(self, render):
        with pytest.raises(ImproperlyConfigured, match=r"'ely.by'.*Enabled: maniaplanet"):
            render('{% gameauth_login_button "ely.by" %}')

    def test_a_typo_in_a_connect_button(self, render):
        with pytest.raises(ImproperlyConfigured, match=r"gameauth_connect_button.*'ely.by'"):
            render('{% gameauth_connect_button "ely.by" %}')

    def test_a_template_without_a_request(self):
        template = engines["django"].from_string("{% load gameauth %}{% gameauth_login_buttons %}")
        with pytest.raises(ImproperlyConfigured, match="rendered with a request"):
            template.render({})

    def test_a_visitor_has_no_accounts(self, render):
        assert render("{{ someone|game_accounts|length }}", someone=AnonymousUser()) == "0"

    def test_templates_can_be_overridden(self, render, settings, tmp_path):
        (tmp_path / "django_gameauth").mkdir()
        (tmp_path / "django_gameauth" / "button.html").write_text("[{{ provider.title }}]")
        settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]
        assert "[Ely.by]" in render("{% gameauth_login_buttons %}")


class TestTheCurrentCsrfToken:
    """Our script gives it to each form that names the cookie."""

    def forms(self, page):
        forms = re.findall(r'(?s)action="/\w+/(.+?)/"(.*?)</form>', page)
        return [action for action, inside in forms if "data-gameauth-csrf-cookie" in inside]

    def test_no_form_that_changes_a_users_accounts_gets_it(self, gameauth, client):
        gameauth.sign_in(client, "elyby")
        gameauth.sign_in(client, "trackmania").forget_tokens()
        assert self.forms(client.get("/accounts/connections/").text) == ["logout"]
        assert len(self.forms(client.get("/accounts/login/").text)) == 6

    def test_no_button_that_could_connect_an_account_gets_it(self, render, settings, others):
        assert "login/steam" in self.forms(render("{% gameauth_login_buttons %}"))
        settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "gameauth" not in name]
        page = render("{% gameauth_login_buttons %}")
        assert self.forms(page) == [f"login/{name}" for name in list(SHEETS)[:5]]
        assert "Sign in with Steam" in page

    @pytest.mark.parametrize("setting", ["CSRF_COOKIE_HTTPONLY", "CSRF_USE_SESSIONS"])
    def test_a_cookie_that_a_script_can_read_is_then_another_sites(self, render, settings, setting):
        setattr(settings, setting, True)
        assert self.forms(render("{% gameauth_login_buttons %}")) == []


def test_the_login_pages_form_passes_csrf_and_needs_no_context_processor(db, settings):
    settings.TEMPLATES = [settings.TEMPLATES[0] | {"OPTIONS": {}}]
    client = Client(enforce_csrf_checks=True)
    page = client.get("/accounts/login/?next=/cups/").text
    form = dict(re.findall(r'name="(\w+)" value="([^"]*)"', page))
    assert client.post("/auth/login/contentdb/").status_code == 403
    assert client.post("/auth/login/contentdb/", form).status_code == 302
    page = client.get("/auth/complete/contentdb/", follow=True).text
    assert "You cancelled signing in with ContentDB" in page
    assert 'name="next" value="/cups/"' in page


def test_login_required_middleware(gameauth, client, settings):
    settings.MIDDLEWARE = [
        *settings.MIDDLEWARE,
        "django.contrib.auth.middleware.LoginRequiredMiddleware",
    ]
    assert client.get("/accounts/login/").status_code == 200
    assert client.get(client.post("/auth/login/elyby/")["Location"]).status_code == 200
    assert client.get("/accounts/connections/").status_code == 302
    gameauth.sign_in(client, "elyby")
    assert client.get("/accounts/connections/").status_code == 200


class TestConnections:
    def test_lists_ours_and_others(self, gameauth, client, others):
        user = gameauth.sign_in(client, "elyby", MARKUP).user
        UserSocialAuth.objects.create(user=user, provider="steam", uid="7656")
        UserSocialAuth.objects.create(user=user, provider="retired", uid="1")
        page = client.get("/accounts/connections/").text
        assert "&lt;script&gt;x" in page
        assert "<script>" not in page
        assert "sandbox-avatar.svg" in page
        assert "7656" in page
        assert "no longer offers retired" in page
        assert re.findall(r"Connect ([\w.]+)<", page) == [
            "ManiaPlanet",
            "Trackmania",
            "ContentDB",
            "Toornament",
            "Discord",
        ]
        assert "Reconnect" not in page

    def test_the_only_way_in_stays(self, gameauth, client):
        account = gameauth.sign_in(client, "elyby")
        page = client.get("/accounts/connections/").text
        assert " disabled " in page
        assert "Ely.by is your only way to sign in" in page
        response = client.post(f"/auth/disconnect/elyby/{account.pk}/", follow=True)
        assert 'role="alert">Ely.by is your only way to sign in' in response.text
        gameauth.sign_in(client, "trackmania")
        assert " disabled " not in client.get("/accounts/connections/").text
        client.post(f"/auth/disconnect/elyby/{account.pk}/")
        assert GameAccount.objects.get().provider == "trackmania"

    def test_a_freed_name_is_not_called_a_way_in(self, gameauth, client):
        gameauth.delete(gameauth.sign_in(client, "contentdb"))
        run("gameauth_refresh")
        page = client.get("/accounts/connections/").text
        assert ("cannot sign you in" in page, "is your only way" in page) == (True, False)
        assert "You have no other way to sign in" in page

    def test_the_tag_is_empty_for_visitors(self, db, client):
        request = client.get("/accounts/login/").wsgi_request
        template = engines["django"].from_string("{% load gameauth %}{% gameauth_connections %}")
        assert template.render({}, request).strip() == ""


class TestMiddleware:
    @pytest.mark.parametrize(
        ("setting", "value", "location"),
        [
            ("LOGIN_URL", "admin:login", "/admin/login/?next=%2Fa%2F"),
            ("SOCIAL_AUTH_LOGIN_ERROR_URL", "/oops/?x=1", "/oops/?x=1&next=%2Fa%2F"),
        ],
    )
    def test_where_it_sends_players(self, gameauth, client, settings, setting, value, location):
        setattr(settings, setting, value)
        assert gameauth.cancel(client, "elyby", next="/a/")["Location"] == location

    def test_upstreams_query_transport(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_ERROR_TRANSPORT = "query"
        assert "message=You%20cancelled" in gameauth.cancel(client, "elyby")["Location"]

    def test_other_social_backends_are_covered(self, db, client, others):
        response = client.get("/auth/complete/discord/?error=access_denied")
        assert "You cancelled at Discord" in messages_of(response)[0]

    def test_a_sites_own_exception_keeps_its_words(self, gameauth, client):
        class Banned(AuthPolicyError):
            def __str__(self):
                return "Banned until May."

        request = gameauth.cancel(client, "elyby").wsgi_request
        assert (
            GameAuthExceptionMiddleware(print).get_message(request, Banned()) == "Banned until May."
        )

    def test_an_inactive_user_is_told(self, gameauth, client, settings):
        gameauth.sign_in(Client(), "elyby")
        User.objects.update(is_active=False)
        assert "may not sign in" in messages_of(gameauth.approve(client, "elyby"))[0]
        settings.SOCIAL_AUTH_INACTIVE_USER_URL = "/appeal/"
        assert gameauth.approve(client, "elyby")["Location"] == "/appeal/"

    @pytest.mark.parametrize("code", REASONS)
    def test_every_code_has_a_message(self, code):
        assert "Ely.by" in for_error(AuthException(code=code), "Ely.by")


def test_the_session_route(gameauth, others):
    client = Client(enforce_csrf_checks=True, headers={"Origin": "http://testserver"})
    data = client.get("/accounts/session/").json()
    assert (data["user"], data["accounts"], len(data["providers"])) == (None, [], 7)
    assert data["providers"][3] == {
        "name": "elyby",
        "title": "Ely.by",
        "action": "/auth/login/elyby/",
    }
    form = {"csrfmiddlewaretoken": data["csrf_token"]}
    assert client.post(data["providers"][3]["action"], form).status_code == 302
    account = gameauth.sign_in(client, "toornament", "Fox")
    account.forget_tokens()
    account.user.social_auth.create(provider="steam", uid="7656")
    response = client.get("/accounts/session/", headers={"Origin": "https://evil.example"})
    ours, steam = response.json()["accounts"]
    assert ours == {
        "provider": "toornament",
        "uid": account.uid,
        "display_name": "Fox",
        "avatar_url": "",
        "needs_reconnect": True,
    }
    assert (response.json()["user"], steam["uid"], steam["needs_reconnect"]) == (
        "Fox",
        "7656",
        False,
    )
    assert "no-store" in response["Cache-Control"]
    assert "Access-Control-Allow-Origin" not in response
