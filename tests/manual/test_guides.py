"""Follows the guides as a reader would, and runs the tests from on_site/ on the result."""

import re
from pathlib import Path

import pytest

from ..support import manual
from ..support.programs import ROOT

ON_SITE = Path(__file__).parent / "on_site"
IN_THE_INDEX = re.findall(r"(?m)^   (howto/.+)", (ROOT / "docs/index.rst").read_text("utf-8"))
GUIDES = [page for page in IN_THE_INDEX if manual.files(page)]
# From these headings on, a guide says that it does not start from the tutorial's project.
FOR_ANOTHER_SITE = {
    "howto/allauth": "Bring Discord and Steam accounts over",
    "howto/styling": "Wagtail",
}
REPLICA = "With a read replica"


def others(name):
    return [ON_SITE / "others.py", "-k", f"test_{name} or every_site"]


@pytest.mark.takes_long
@pytest.mark.repeats
@pytest.mark.parametrize("page", GUIDES)
def test_a_guide(page, tmp_path):
    project = manual.Project(tmp_path).follow(page, until=FOR_ANOTHER_SITE.get(page))
    name = Path(page).name.replace("-", "_")
    own = ON_SITE / f"{name}_guide.py"
    tests = [own] if own.exists() else others(name)
    assert project.test(*(["league/test_login.py"] if name == "testing" else tests)) >= 2


@pytest.mark.repeats
@pytest.mark.parametrize(("name", "cls"), [("toornament", "Toornament"), ("elyby", "ElyBy")])
def test_a_providers_page(name, cls, tmp_path):
    project = manual.Project(tmp_path).follow(f"providers/{name}")
    backend = f"django_gameauth.backends.{name}.{cls}OAuth2"
    project.append("league/settings.py", f"AUTHENTICATION_BACKENDS += [{backend!r}]\n")
    assert project.test(*others(name)) == 2


@pytest.mark.takes_long
@pytest.mark.repeats
@pytest.mark.parametrize("guides", [GUIDES, GUIDES[::-1]], ids=["in order", "in reverse"])
def test_all_guides_in_one_project(guides, tmp_path):
    def visit(call):
        code = f"from tests.manual.on_site import together; together.{call}"
        return project.manage("shell", "-v0", "-c", code).splitlines()

    project = manual.Project(tmp_path)
    project.manage("migrate")
    assert visit("sign_in_as_in_the_tutorial()") == ["Hello, Turbo.Fox-42."]
    for page in guides:
        project.follow(page, until=FOR_ANOTHER_SITE.get(page))
    project.manage("migrate")
    printed = {
        command[0]: project.manage(*command).strip()
        for page in guides
        for command in manual.commands(page, until=FOR_ANOTHER_SITE.get(page))
    }
    assert "no issues" in project.manage("check", "--database=default", "--tag=gameauth")
    assert visit(f"sign_in_with_everything_on({printed['addstatictoken']!r})") == [
        "Before the code: nobody is signed in, and Organisers has 0 members.",
        "Welcome.",
        "Hello, organiser.",
        "You have 3 favourite maps.",
        "You are banned on ContentDB, so you cannot join this server.",
        "The admin leads to /admin/login/",
        "A page that needs a code leads to /enter-code/",
        "Newcomer is in Newsletter and Organisers, and allauth knows their address.",
    ]


def test_no_guide_assigns_a_setting_that_another_page_has_set():
    owners = {}
    for page in ["tutorial", *GUIDES]:
        code = manual.files(page, until=FOR_ANOTHER_SITE.get(page)).get("league/settings.py", "")
        for name in re.findall(r"(?m)^ *([A-Z_]+) = ", code):
            owners.setdefault(name, set()).add(page)
    shared = {name: pages for name, pages in owners.items() if len(pages) > 1}
    # A site has one login page, and either of these has the buttons.
    assert shared == {"LOGIN_URL": {"howto/passwords", "howto/allauth"}}


@pytest.mark.takes_long
@pytest.mark.repeats
def test_wagtail(tmp_path):
    project = manual.Project(tmp_path, "wagtail").follow("howto/styling", since="Wagtail")
    assert project.test(*others("wagtail"), settings="league.settings.dev") == 2


@pytest.mark.repeats
def test_a_replica(tmp_path):
    project = manual.Project(tmp_path).follow("howto/signup-form", until="Add your own fields")
    assert project.follow("deployment", since=REPLICA).test(*others("replica")) == 2


@pytest.mark.repeats
def test_the_tutorial_to_its_end(tmp_path):
    project, step_4 = manual.Project(tmp_path), "4. Switch to a real provider"
    project.manage("migrate")
    _, status = (project.manage(*command) for command in manual.commands("tutorial", since=step_4))
    assert "http://127.0.0.1:8000/auth/complete/contentdb/" in status
    project.delete_lines("league/settings.py", "GAMEAUTH_SANDBOX|TrackmaniaOAuth2")
    project.follow("tutorial", since=step_4)
    project.env |= {"CONTENTDB_KEY": "id", "CONTENTDB_SECRET": "secret"}
    assert "no issues" in project.manage("check")
