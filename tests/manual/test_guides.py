"""Follows each guide on the tutorial's project, and runs its tests from on_site/ there."""

import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

from django_gameauth._signin.steps import STAND_INS

from ..support import manual
from ..support.programs import ROOT

ON_SITE = Path(__file__).parent / "on_site"
PAGES = sorted(str(p.relative_to(ROOT / "docs"))[:-4] for p in (ROOT / "docs").rglob("*.rst"))
GUIDES = [page for page in PAGES if manual.files(page) and page != "tutorial"]
IN_EVERY_RUN = ("howto/second-factor", "howto/allauth")
# From these headings on, a guide does not start from the tutorial's project.
FOR_ANOTHER_SITE = {"howto/allauth": "Bring Discord and Steam accounts over"}


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=() if p in IN_EVERY_RUN else pytest.mark.repeats) for p in GUIDES],
)
def test_a_guide(page, tmp_path):
    is_wagtail, name = page == "howto/wagtail", Path(page).name.replace("-", "_")
    project = manual.Project(tmp_path, "wagtail" if is_wagtail else "django")
    project.follow(page, until=FOR_ANOTHER_SITE.get(page))
    if page == "deployment":
        project.append("league/settings.py", WITH_A_REPLICA)
    if any("migrations" in file for file in manual.files(page)):
        project.append("league/migrations/__init__.py", "")
    own = ON_SITE / f"{name}_guide.py"
    tests = [own] if own.exists() else [ON_SITE / "others.py", "-k", f"test_{name} or every_site"]
    if page == "howto/testing":
        tests = ["league/test_login.py"]
    settings = "league.settings.dev" if is_wagtail else "league.settings"
    assert project.test(*tests, settings=settings) >= 2


WITH_A_REPLICA = """
DATABASES["replica"] = DATABASES["default"] | {"NAME": BASE_DIR / "replica.sqlite3"}
DATABASE_ROUTERS = ["league.routers.ReplicaRouter"]
"""


@pytest.mark.repeats
def test_the_tutorial_to_its_end(tmp_path):
    project = manual.Project(tmp_path)
    project.manage("migrate")
    project.manage("gameauth_clear_sandbox")
    assert "http://127.0.0.1:8000/auth/complete/contentdb/" in project.manage("gameauth_status")
    file, whole = tmp_path / "league/settings.py", manual.files("tutorial")["league/settings.py"]
    text = file.read_text() + whole[whole.index("import os") :]
    file.write_text(re.sub(r".*(GAMEAUTH_SANDBOX|TrackmaniaOAuth2).*\n", "", text))
    project.env |= {"CONTENTDB_KEY": "id", "CONTENTDB_SECRET": "secret", "SECRET_KEY": "k" * 50}
    project.manage("collectstatic", "--no-input")
    assert "no issues" in project.manage("check", "--deploy", "--tag", "gameauth")
    assert "Configured:   yes" in project.manage("gameauth_status", "--base-url=https://your.site")


@pytest.mark.parametrize("page", PAGES)
def test_the_code_stands_in_the_page_and_compiles(page):
    assert "include::" not in (ROOT / "docs" / f"{page}.rst").read_text(encoding="utf-8")
    for language, code in manual.blocks(page):
        assert language != "python" or compile(code, page, "exec")


def test_the_default_pipeline_is_printed_as_it_is():
    (code,) = (code for _, code in manual.blocks("accounts") if "SOCIAL_AUTH_PIPELINE" in code)
    exec(code, names := {})
    assert tuple(names["SOCIAL_AUTH_PIPELINE"]) == DEFAULT_AUTH_PIPELINE


def test_the_architecture_page_names_real_functions_and_every_stand_in():
    page = (ROOT / "docs/architecture.rst").read_text(encoding="utf-8")
    named = set()
    for file, name in re.findall(r"``([\w/]+)\.py``:\s+``([\w.]+)\(\)``", page):
        module = f"django_gameauth.{file.replace('/', '.')}"
        assert callable(attrgetter(name)(import_module(module)))
        named.add(f"{module}.{name}")
    assert set(STAND_INS.values()) <= named
