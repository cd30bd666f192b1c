"""One of social-core's own backends, with GameLoginMixin before it."""

import subprocess
import sys

import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.test import Client
from social_core.backends.github import GithubOAuth2
from social_core.backends.steam import SteamOpenId
from social_core.backends.username import UsernameAuth
from social_core.exceptions import AuthConfigurationError
from social_django.utils import load_strategy

from django_gameauth.backends.base import GameLoginMixin
from django_gameauth.models import GameAccount
from django_gameauth.signals import account_connected

from ..support.commands import run
from ..support.github import GitHub, answer_as_github, github_at, login
from ..support.pages import press
from ..support.programs import ROOT
from ..support.scripted import complete, messages_of, query_of, signed_in


class WrongOrder(GithubOAuth2, GameLoginMixin):
    pass


class NoState(GameLoginMixin, SteamOpenId):
    pass


class NoProvider(GameLoginMixin, UsernameAuth):
    pass


@pytest.fixture
def _github(db, serve, settings, monkeypatch):
    github_at(serve(answer_as_github).url, settings, monkeypatch, "tests.support.github.GitHub")


@pytest.mark.usefixtures("_github")
class TestGitHub:
    def test_it_gets_the_rules_an_account_and_the_signal(self, client):
        heard = []

        def receiver(account, **kwargs):
            heard.append(account.uid)

        account_connected.connect(receiver)
        assert checks.run_checks(tags=["gameauth"]) == []
        login(client)
        account = GameAccount.objects.get()
        assert (signed_in(client), account.display_name, heard) == (True, "admin", ["7"])
        assert account.user.username != "admin"

    def test_its_tokens_stay_with_social_core(self, client):
        login(client)
        before = list(GameAccount.objects.values())
        assert all(run(command)[1] for command in ("gameauth_reencrypt", "gameauth_refresh"))
        assert "GitHub" in run("gameauth_status")[0]
        assert list(GameAccount.objects.values()) == before
        link = User.objects.get().social_auth.get()
        link.save()
        assert link.access_token == "github-token"
        with pytest.raises(AuthConfigurationError, match="no API client"):
            _ = GameAccount.objects.get().api

    def test_the_site_can_replace_its_tokens(self, client):
        login(client)
        link = User.objects.get().social_auth.get()
        link.set_extra_data({"access_token": "replaced"})
        assert User.objects.get().social_auth.get().access_token == "replaced"

    def test_the_form_does_not_trust_its_address(self, client, settings):
        settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
        page = login(client)
        assert "signup_code" in press(client, page, "Sign up", username="Fox")["Location"]
        press(client, page, "Sign up", username="Fox", email="")
        assert client.get("/whoami/").text == "Fox"

    def test_its_own_refresh_keeps_the_profile(self, client):
        login(client)
        link = User.objects.get().social_auth.get()
        link.set_extra_data({"refresh_token": "github-refresh"})
        link.refresh_token(load_strategy())
        account = GameAccount.objects.get()
        assert (account.display_name, account.token_state) == ("admin", "valid")

    def test_a_name_in_another_script_is_transliterated(self, client, monkeypatch):
        monkeypatch.setattr(GitHub, "user_data", lambda *args, **kw: {"id": 7, "login": "Игрок"})
        login(client)
        assert User.objects.get().username == "Igrok"

    def test_a_player_without_a_name(self, client, monkeypatch):
        monkeypatch.setattr(GitHub, "user_data", lambda *args, **kwargs: {"id": 7})
        login(client)
        assert signed_in(client)

    def test_sign_in_never_links(self, client):
        redirect = press(client, Client().get("/accounts/login/"), "Sign in with GitHub")
        client.force_login(boss := User.objects.create_user("boss"))
        complete(client, "github", query_of(redirect["Location"]))
        assert not boss.social_auth.exists()


@pytest.mark.parametrize("name", ["WrongOrder", "NoState"])
def test_a_check_names_a_backend_that_it_cannot_serve(settings, name):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.{name}"]
    errors = [message for message in checks.run_checks(tags=["gameauth"]) if message.is_serious()]
    assert [(error.id, name in error.msg) for error in errors] == [("gameauth.E012", True)]


def test_a_backend_that_it_cannot_serve_signs_nobody_in(db, client, settings):
    settings.AUTHENTICATION_BACKENDS = [f"{__name__}.NoProvider"]
    response = client.post("/auth/complete/username/", {"username": "Fox"})
    assert ("not set up correctly" in messages_of(response)[0], signed_in(client)) == (True, False)


@pytest.mark.repeats
def test_a_site_imports_only_what_it_lists():
    program = (
        "import django, sys, tests.settings as site\n"
        "site.INSTALLED_APPS = [app for app in site.INSTALLED_APPS if 'otp' not in app]\n"
        "django.setup()\n"
        "from django.core.management import call_command; call_command('check')\n"
        "from django.test import Client; Client().get('/accounts/login/', HTTP_HOST='localhost')\n"
        "print(*(name for name in sys.modules if name.startswith('django_')))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert "backends.elyby" in loaded
    for word in ("discord", "steam", "osu", "minecraft", "xbox", "openid", "otp"):
        assert word not in loaded
