"""Code from the manual that needs the suite's own providers and database."""

import json

from django.apps import apps
from django.contrib.auth.models import User
from django.db import connection

from django_gameauth._accounts.usernames import holders

from ..support import manual
from ..support.programs import ROOT


def test_renaming_an_earlier_backends_links(scripted, client, admin_user):
    provider = scripted("trackmania")
    admin_user.social_auth.create(provider="tm2020", uid=provider.sheet.uid)
    module = manual.module("howto/earlier-backend", "league/migrations/0001_rename_provider.py")
    module.Migration.operations[0].code(apps, None)
    assert provider.account(client).user == admin_user


def test_the_username_index_is_the_one_that_a_sign_up_uses(db):
    module = manual.module("accounts", "league/migrations/0001_username_index.py")
    with connection.cursor() as cursor:
        cursor.execute(module.Migration.operations[0].sql)
    assert "username_upper" in holders(User, "username", "kite").explain()


def test_the_stored_format_is_printed_as_it_is():
    ((_language, printed),) = manual.blocks("reference/stored-format")
    sample = json.loads((ROOT / "tests/stored_formats/v3.json").read_text(encoding="utf-8"))
    assert json.loads(printed) == sample["link"]["extra_data"]
