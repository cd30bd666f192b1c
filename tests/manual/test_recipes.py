"""Code from the manual that needs the suite's own providers and database."""

import json

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.test import Client

from django_gameauth._accounts.usernames import users_matching_iexact

from ..support import manual
from ..support.pages import form_of
from ..support.programs import ROOT


def test_renaming_an_earlier_backends_links(scripted, client, admin_user):
    provider = scripted("trackmania")
    admin_user.social_auth.create(provider="tm2020", uid=provider.sheet.uid)
    _, code = manual.blocks("howto/adding-a-provider")[-1]
    call_command("shell", command=code, verbosity=0)
    assert provider.account(client).user == admin_user


def test_the_username_index_is_the_one_that_a_sign_up_uses(db):
    (statement,) = (code for language, code in manual.blocks("accounts") if language == "sql")
    with connection.cursor() as cursor:
        cursor.execute(statement)
    assert "username_upper" in users_matching_iexact(User, "username", "kite").explain()


def test_the_stored_format_is_printed_as_it_is():
    ((_language, printed),) = manual.blocks("reference/stored-format")
    sample = json.loads((ROOT / "tests/stored_formats/v3.json").read_text(encoding="utf-8"))
    assert json.loads(printed) == sample["link"]["extra_data"]


def test_reuniting_a_renamed_contentdb_player(gameauth, admin_client):
    old = gameauth.sign_in(Client(), "contentdb", "Fern")
    gameauth.rename(old, "Bracken")
    new = gameauth.sign_in(Client(), "contentdb", "Bracken")
    assert new.user != old.user
    url = f"/admin/social_django/usersocialauth/{new.pk}/change/"
    fields = form_of(admin_client.get(url), "Extra data")["fields"]
    answers = fields | {"user": old.user_id, "extra_data": json.dumps(new.extra_data)}
    assert admin_client.post(url, answers).status_code == 302
    admin_client.post(f"/admin/django_gameauth/gameaccount/{old.pk}/delete/", {"post": "yes"})
    User.objects.get(pk=new.user_id).delete()
    call_command("gameauth_refresh", rate=1000)
    assert gameauth.sign_in(Client(), "contentdb", "Bracken").user == old.user
    assert gameauth.sign_in(Client(), "contentdb", "Fern").user != old.user
