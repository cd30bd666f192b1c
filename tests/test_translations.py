import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from babel.messages.mofile import read_mo
from babel.messages.pofile import read_po

import django_gameauth

from .support import example, programs

APPS = [Path(django_gameauth.__file__).parent, example.FOLDER / "community"]
in_each_app = pytest.mark.parametrize("app", APPS, ids=lambda app: app.name)
SIGN_IN = {
    "fr": "Se connecter avec Ely.by",
    "de": "Mit Ely.by anmelden",
    "ru": "Войти через Ely.by",
}
CANCELLED = {"fr": "Vous avez annulé", "de": "abgebrochen", "ru": "Вы отменили"}


def catalogue(package, language, suffix):
    with (package / "locale" / language / "LC_MESSAGES" / f"django.{suffix}").open("rb") as file:
        return {"po": read_po, "mo": read_mo}[suffix](file)


def strings(catalogue):
    return {message.id: message.string for message in catalogue if message.id}


@in_each_app
@pytest.mark.parametrize("language", SIGN_IN)
def test_the_compiled_file_is_current_and_labelled(app, language):
    source, compiled = (catalogue(app, language, suffix) for suffix in ("po", "mo"))
    assert strings(source) == strings(compiled)
    assert not list(source.check())
    assert compiled.last_translator == "machine-translated"


@in_each_app
def test_every_string_is_translated(app, tmp_path):
    programs.find("xgettext")
    copy = shutil.copytree(app, tmp_path / "package")
    subprocess.run(
        [
            sys.executable,
            "-m",
            "django",
            "makemessages",
            "--all",
            "--settings=django.conf.global_settings",
        ],
        cwd=copy,
        check=True,
    )
    for language in SIGN_IN:
        assert set(strings(catalogue(copy, language, "po"))) == set(
            strings(catalogue(app, language, "mo"))
        )


@pytest.mark.parametrize("language", SIGN_IN)
def test_pages_and_errors(db, client, language):
    page = client.get(
        "/auth/complete/contentdb/", follow=True, headers={"Accept-Language": language}
    ).text
    assert SIGN_IN[language] in page
    assert CANCELLED[language] in page
