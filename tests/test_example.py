import re
import subprocess
import sys

import pytest
import requests

from .support import example
from .support.loopback import free_port
from .support.programs import running


@pytest.mark.repeats
def test_its_own_tests_pass(tmp_path):
    assert "Ran 21 tests" in example.manage(example.environment(tmp_path), "test")


def test_it_starts_without_a_warning(tmp_path):
    assert "no issues" in example.manage(example.environment(tmp_path), "check")


@pytest.mark.repeats
def test_it_works_without_django_otp(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['django_otp'] = None")
    env = example.environment(tmp_path, PYTHONPATH=str(tmp_path))
    assert "otp" not in example.manage(env, "showmigrations")
    assert "Ran 21 tests" in example.manage(env, "test")


@pytest.mark.repeats
def test_keys_in_the_environment_turn_the_sandbox_off(tmp_path):
    env = example.environment(tmp_path, ELYBY_KEY="key", ELYBY_SECRET="secret")
    status = example.manage(env, "gameauth_status")
    assert (status.count("Configured:"), status.count("Configured:   yes")) == (1, 1)


@pytest.mark.repeats
def test_signing_up_and_playing_the_plugin_under_uvicorn(tmp_path):
    env, port = example.environment(tmp_path), free_port()
    example.manage(env, "migrate")
    command = [sys.executable, "-m", "uvicorn", "community.asgi:application", f"--port={port}"]
    with running(command, port, cwd=example.FOLDER, env=env), requests.Session() as session:
        site = f"http://127.0.0.1:{port}"
        form = {"csrfmiddlewaretoken": session.get(site).cookies["csrftoken"]}
        consent = session.post(f"{site}/auth/login/trackmania/", form)
        page = session.post(consent.url, form | {"action": "approve", "typed": "Async"})
        answers = {"username": "Async", "email": "async@example.org"}
        page = session.post(page.url, form | answers)
        page = session.post(page.url, form | {"code": re.search(r"code is (\d+)", page.text)[1]})
        assert "Hello, Async" in page.text
        assert "Otter Racing" in page.text
        plugin = [sys.executable, "play_plugin.py", "Async", "12.345", f"--site={site}"]
        assert b"best is 12.345" in subprocess.check_output(plugin, cwd=example.FOLDER)
        board = session.get(f"{site}/leaderboard/").text
    assert re.search(r"(?s)Ice .*<td>1</td>.*Member: Async.*12\.345.*Turbo.Fox-42", board)


@pytest.mark.repeats
def test_the_second_factors_mail_names_the_site_and_has_a_short_timeout(tmp_path):
    code = """
from django.conf import settings
from django.contrib.auth.models import User
User.objects.create_user("fox", "fox@example.org").emaildevice_set.create().generate_challenge()
mailers = getattr(settings, "MAILERS", None)
print("Timeout:", mailers["default"]["OPTIONS"]["timeout"] if mailers else settings.EMAIL_TIMEOUT)
"""
    example.manage(env := example.environment(tmp_path), "migrate")
    printed = example.manage(env, "shell", "-c", code)
    assert re.search(r"(?s)Subject: Your code for Night Owl League.*is \d{6}.*Timeout: 3", printed)
