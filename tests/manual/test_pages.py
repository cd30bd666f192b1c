"""What the manual prints agrees with the code."""

import ast
import re
from importlib import import_module
from operator import attrgetter

import pytest
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

import django_gameauth
from django_gameauth._signin.steps import STEP_OVERRIDES
from django_gameauth.models import GameAccount
from django_gameauth.testing import Sandbox

from ..support import manual
from ..support.programs import ROOT

PAGES = sorted(str(p.relative_to(ROOT / "docs"))[:-4] for p in (ROOT / "docs").rglob("*.rst"))


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_the_code_stands_in_the_page_and_compiles(page):
    assert "include::" not in text_of(f"docs/{page}.rst")
    for language, code in manual.blocks(page):
        assert language != "python" or compile(code, page, "exec")


def test_the_default_pipeline_is_printed_as_it_is():
    (code,) = (code for language, code in manual.blocks("accounts") if language == "python")
    assert tuple(ast.literal_eval(code)) == DEFAULT_AUTH_PIPELINE


def test_the_way_through_the_code_names_real_functions_and_every_override():
    text, named = text_of("docs/architecture.rst") + text_of("CONTRIBUTING.rst"), set()
    for file, name in re.findall(r"``([\w/]+)\.py``:\s+``([\w.]+)\(\)``", text):
        module = f"django_gameauth.{file.replace('/', '.')}"
        assert callable(attrgetter(name)(import_module(module)))
        named.add(f"{module}.{name}")
    assert set(STEP_OVERRIDES.values()) <= named


def test_the_reference_names_what_exists():
    page = text_of("docs/reference/python.rst")

    def names(start):
        paragraph = page[page.index(start) :].partition("\n\n")[0]
        return re.findall(r"``(\w+)(?:\(\))?``", paragraph)

    listed = names("``django_gameauth.models.GameAccount`` has")
    assert [
        n for n in listed if not hasattr(GameAccount, n) and not hasattr(GameAccount.objects, n)
    ] == []
    helpers = names("``sign_in()``, ``approve()``")
    assert sorted(helpers) == public_methods(Sandbox)
    clients = re.findall(r"(?m)^:(\w+): (.*(?:\n   .*)*)", page)
    assert len(clients) == 7
    for module, line in clients:
        found = vars(import_module(f"django_gameauth.api.{module}"))
        (client,) = (found[name] for name in found if name.lower() == f"{module}client")
        assert sorted(re.findall(r"(\w+)\(\)", line)) == public_methods(client)


def public_methods(cls):
    return sorted(name for name in vars(cls) if name[0] != "_" and callable(getattr(cls, name)))


def test_the_upgrade_page_is_for_this_version():
    assert text_of("docs/howto/upgrade.rst").startswith(
        f"Upgrade to {django_gameauth.__version__}\n"
    )
