"""The how-to guides' code that no other test runs."""

import json
import subprocess
import sys

from django.apps import apps
from django.contrib.auth.models import User
from django.db import connection
from django.template import engines

from django_gameauth._accounts.usernames import holders
from docs.examples import rename_provider, username_index
from docs.examples.api_calls import describe_favourites
from docs.examples.site_tests import test_a_player_signs_in  # noqa: F401  (pytest runs it here)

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


def test_calling_an_api(gameauth, client, settings, admin_user):
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "read_favorite"
    account = gameauth.sign_in(client, "trackmania")
    answers = [describe_favourites(admin_user), describe_favourites(account.user)]
    with gameauth.failing("trackmania"):
        answers.append(describe_favourites(account.user))
    gameauth.revoke(account)
    answers.append(describe_favourites(account.user))
    assert [answer.split()[0] for answer in answers] == ["Connect", "You", "Trackmania", "Please"]


def test_renaming_an_earlier_backends_links(scripted, client, admin_user):
    provider = scripted("trackmania")
    admin_user.social_auth.create(provider="tm2020", uid=provider.sheet.uid)
    rename_provider.Migration.operations[0].code(apps, None)
    assert provider.account(client).user == admin_user


def test_the_username_index_is_the_one_that_a_sign_up_uses(db):
    with connection.cursor() as cursor:
        cursor.execute(username_index.Migration.operations[0].sql)
    assert "username_upper" in holders(User, "username", "kite").explain()
