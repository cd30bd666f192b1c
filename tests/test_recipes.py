"""The how-to guides' code that no other test runs."""

import json
import subprocess
import sys

from django.template import engines

from .support.programs import ROOT


def other_site(name):
    command = [sys.executable, "-m", "tests.support.other_sites", name]
    return subprocess.check_output(command, cwd=ROOT, text=True)


def test_the_device_grant_behind_our_login():
    reply = json.loads(other_site("device_grant"))
    assert reply == {"username": "Moss", "accounts": {"contentdb": "Moss"}}


def test_beside_allauth():
    assert other_site("allauth") == "/cups/\n"


def test_jinja2(settings, rf):
    jinja2 = {
        "BACKEND": "django.template.backends.jinja2.Jinja2",
        "OPTIONS": {"environment": "docs.examples.jinja2_environment.environment"},
    }
    settings.TEMPLATES = [*settings.TEMPLATES, jinja2]
    source = "{{ gameauth_login_buttons() }}{{ name|nickname_html }}|{{ name|strip_codes }}"
    page = engines["jinja2"].from_string(source).render({"name": "$o<b>"}, rf.get("/?next=/a/"))
    assert page.count('name="csrfmiddlewaretoken"') == page.count('name="next" value="/a/"') == 5
    assert page.endswith('<span class="gameauth-bold">&lt;b&gt;</span></bdi>|&lt;b&gt;')
