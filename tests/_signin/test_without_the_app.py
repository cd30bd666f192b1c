"""A site that lists our backends, and has left our app out."""

import subprocess
import sys

import pytest

from ..support.programs import ROOT

SETTINGS = """
from tests.settings import *
INSTALLED_APPS.remove("django_gameauth")
ROOT_URLCONF, ALLOWED_HOSTS = "tests.support.bare_urls", ["testserver"]
AUTHENTICATION_BACKENDS += ["django_gameauth.backends.steam.SteamOpenId"]
"""
PRESS = """
import pytest
from django.core.exceptions import ImproperlyConfigured
from django.test import Client
for name in ("trackmania", "contentdb", "steam"):
    with pytest.raises(ImproperlyConfigured, match='"django_gameauth" in INSTALLED_APPS'):
        Client().post(f"/auth/login/{name}/")
"""


@pytest.mark.repeats
def test_the_button_names_the_app(tmp_path):
    (tmp_path / "no_app.py").write_text(SETTINGS)
    command = [sys.executable, "-m", "django", "shell", "--settings=no_app", "-c", PRESS]
    command.append(f"--pythonpath={tmp_path}")
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
