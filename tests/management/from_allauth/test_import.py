import re
import subprocess
import sys

import pytest

from ...support import manual
from ...support.allauth_site import GUIDE, SECTION, WITH_ALLAUTH
from ...support.commands import run
from ...support.nested_pytest import run_pytest
from ...support.programs import ROOT

# What allauth's quickstart has a new project add, with two of its providers.
QUICKSTART = """
AUTHENTICATION_BACKENDS = [
    "django.contrib.auth.backends.ModelBackend",
    "allauth.account.auth_backends.AuthenticationBackend",
]
INSTALLED_APPS += [
    "allauth",
    "allauth.account",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.discord",
    "allauth.socialaccount.providers.openid",
    "allauth.socialaccount.providers.steam",
]
MIDDLEWARE += ["allauth.account.middleware.AccountMiddleware"]
SOCIALACCOUNT_PROVIDERS = {
    "discord": {"APP": {"client_id": "123", "secret": "456", "key": ""}},
    "steam": {"APP": {"client_id": "789", "secret": "789", "key": ""}},
}
"""
ROUTE = """
from django.urls import include
urlpatterns += [path("accounts/", include("allauth.urls"))]
"""
SIGN_IN = """
from django.contrib.auth import get_user
from django.test.utils import setup_test_environment
from tests.management.from_allauth.logins import *
setup_test_environment()
for player in (DISCORD, STEAM):
    client = sign_in({button}, player)
    print(get_user(client).pk, get_user(client).username, client.get("{page}").status_code)
print("Sign in with Steam" in Client().get("/accounts/login/").text)
"""


@pytest.mark.takes_long
@pytest.mark.repeats
def test_on_a_site_with_allauth():
    run_pytest(WITH_ALLAUTH)


def test_one_import_on_a_site_with_allauth():
    run_pytest([*WITH_ALLAUTH, "--no-migrations", "-k", "test_players_sign_in_as_their_old_users"])


def test_without_allauth(db):
    assert run("gameauth_import_allauth") == (
        '"allauth.socialaccount" is not in INSTALLED_APPS.',
        False,
    )


@pytest.mark.repeats
def test_other_sites_never_import_allauth():
    code = "import sys; print(any(name.partition('.')[0] == 'allauth' for name in sys.modules))"
    code = f"from django.core.checks import run_checks; run_checks(); {code}"
    command = [sys.executable, "-m", "django", "shell", "-v0", "--settings=tests.settings", "-c"]
    assert subprocess.check_output([*command, code], cwd=ROOT, text=True) == "False\n"


@pytest.mark.takes_long
@pytest.mark.repeats
def test_a_site_from_allauths_quickstart_follows_the_guide(tmp_path):
    project, settings = manual.Project(tmp_path, "bare"), tmp_path / "league/settings.py"

    def shell(code):
        return project.manage("shell", "-v0", "-c", code)

    project.append("league/settings.py", QUICKSTART)
    project.append("league/urls.py", ROUTE)
    project.manage("migrate")
    old_users = "1 circle.fox 200\n2 Heron 200\n"
    assert (
        shell(SIGN_IN.format(button="ALLAUTHS", page="/accounts/3rdparty/"))
        == f"{old_users}False\n"
    )

    project.follow(GUIDE, since=SECTION)
    template = "league/templates/account/login.html"
    project.append(template, manual.files(GUIDE)[template])
    project.env |= {"DISCORD_KEY": "123", "DISCORD_SECRET": "456", "STEAM_API_KEY": "789"}
    settings.write_text(re.sub(r".*socialaccount\.providers.*\n", "", settings.read_text()))
    _, deletion = manual.blocks(GUIDE, since=SECTION)[-1]
    printed = [project.manage(*command) for command in manual.commands(GUIDE, since=SECTION)]
    assert printed[-1] == "2 imported, 0 already linked, 0 failed\n"
    assert "no issues" in project.manage("check", "--database=default")
    paste = f"import code; list(map(code.InteractiveConsole().push, {deletion.splitlines()!r}))"
    assert shell(paste) == "[]\n"
    assert shell(SIGN_IN.format(button="OURS", page="/accounts/3rdparty/")) == f"{old_users}True\n"
    assert shell(SIGN_IN.format(button="OURS", page="/games/connections/")) == f"{old_users}True\n"
