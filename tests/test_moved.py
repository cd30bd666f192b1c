import json
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from django_gameauth._moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_same_module_and_warns_its_importer(old):
    sys.modules.pop(f"django_gameauth.{old}", None)
    with pytest.warns(DeprecationWarning, match="has moved") as caught:
        module = __import__(f"django_gameauth.{old}", fromlist=["*"])
    assert module is import_module(f"django_gameauth.{MOVED[old]}")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore:django_gameauth.* has moved")
@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_keeps_the_names_that_it_was_released_with(old):
    released = json.loads((Path(__file__).parent / "released/moved_names.json").read_text())
    module = import_module(f"django_gameauth.{old}")
    for name in released[old]:
        owner, _, member = name.rpartition(".")
        holder = attrgetter(owner)(module) if owner else module
        assert member in (*dir(holder), *getattr(holder, "__annotations__", ())), name


def test_other_names_are_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("django_gameauth.nothing")


@pytest.mark.filterwarnings("ignore:django_gameauth.record has moved")
def test_the_first_releases_record_still_reads_a_grant(scripted, client):
    account = scripted("trackmania").account(client)
    record = import_module("django_gameauth.record").Record(account.extra_data)
    assert (record.tokens().access, record.state) == (account.get_access_token(), "valid")
