"""A program that was written against a release keeps working."""

import json
from functools import reduce
from importlib import import_module

import pytest

from ..support.releases import RELEASES
from .record import FOLDER, parameters

MISSING = object()


def takes_the_same_calls(old, new):
    old, new = ([tuple(one.split()) for one in found] for found in (old, new))
    kinds, names = {kind for kind, _ in new}, {name for _, name in new}
    for position, (kind, name) in enumerate(old):
        same = (name, f"{name}=")
        if kind.startswith("VAR_"):
            kept = kind in kinds
        elif kind == "KEYWORD_ONLY":
            kept = bool(names & set(same)) or "VAR_KEYWORD" in kinds
        else:
            kept = position < len(new) and new[position][1] in same
            kept = kept or (position > 0 and {"VAR_POSITIONAL", "VAR_KEYWORD"} <= kinds)
        if not kept:
            return False
    needed = {name for kind, name in new if not (kind.startswith("VAR_") or name.endswith("="))}
    return needed <= {name for _, name in old}


@pytest.mark.parametrize("commit", RELEASES)
def test_every_name_is_still_there_and_takes_the_same_calls(commit):
    broken = []
    for name, old in json.loads((FOLDER / f"{commit}.json").read_text()).items():
        module, _, path = name.partition(":")
        found = reduce(
            lambda owner, member: getattr(owner, member, MISSING),
            path.split("."),
            import_module(f"django_gameauth.{module}"),
        )
        if found is MISSING or (old and not takes_the_same_calls(old, parameters(found) or [])):
            broken.append(name)
    assert broken == []


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (["POSITIONAL_OR_KEYWORD a", "POSITIONAL_OR_KEYWORD b=", "KEYWORD_ONLY c="], True),
        (["POSITIONAL_OR_KEYWORD a", "POSITIONAL_OR_KEYWORD b"], False),
        (["POSITIONAL_OR_KEYWORD b=", "POSITIONAL_OR_KEYWORD a="], False),
        (["POSITIONAL_OR_KEYWORD a", "POSITIONAL_OR_KEYWORD b=", "KEYWORD_ONLY c"], False),
        (["POSITIONAL_OR_KEYWORD a"], False),
    ],
)
def test_the_comparison(new, kept):
    old = ["POSITIONAL_OR_KEYWORD a", "POSITIONAL_OR_KEYWORD b="]
    assert takes_the_same_calls(old, new) == kept
