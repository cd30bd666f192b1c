import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from babel.messages.catalog import Catalog
from babel.messages.mofile import read_mo, write_mo
from babel.messages.pofile import read_po
from django.test import Client
from django.utils.translation import to_language

import django_gameauth

from .support import example, programs
from .support.pages import press

PACKAGE, DEMO = Path(django_gameauth.__file__).parent, example.FOLDER / "community"
SIGN_IN = {
    "fr": "Se connecter avec Ely.by",
    "de": "Mit Ely.by anmelden",
    "ru": "Войти через Ely.by",
    "es": "Iniciar sesión con Ely.by",
    "pt_BR": "Entrar com Ely.by",
    "pl": "Zaloguj się przez Ely.by",
    "uk": "Увійти через Ely.by",
}
CANCELLED = {
    "fr": "Vous avez annulé",
    "de": "abgebrochen",
    "ru": "Вы отменили",
    "es": "Cancelaste",
    "pt_BR": "Você cancelou",
    "pl": "Anulowano",
    "uk": "Ви скасували",
}
LANGUAGES = {PACKAGE: list(SIGN_IN), DEMO: ["fr", "de", "ru"]}
in_each_catalogue = pytest.mark.parametrize(
    ("app", "language"),
    [pytest.param(app, one, id=f"{app.name}-{one}") for app in LANGUAGES for one in LANGUAGES[app]],
)


def catalogue(package, language, suffix):
    with (package / "locale" / language / "LC_MESSAGES" / f"django.{suffix}").open("rb") as file:
        return {"po": read_po, "mo": read_mo}[suffix](file)


def strings(catalogue):
    def text(forms):
        return forms if isinstance(forms, str) else "|".join(forms)

    return {text(message.id): text(message.string) for message in catalogue if message.id}


@in_each_catalogue
def test_the_compiled_file_is_current_and_labelled(app, language):
    source, compiled = (catalogue(app, language, suffix) for suffix in ("po", "mo"))
    assert strings(source) == strings(compiled)
    assert not list(source.check())
    assert compiled.last_translator == "machine-translated"


@pytest.mark.parametrize("language", SIGN_IN)
def test_markup_and_the_name_of_a_button_are_kept(language):
    translated = strings(catalogue(PACKAGE, language, "mo"))
    for english, text in translated.items():
        assert sorted(re.findall("<.*?>", text)) == sorted(re.findall("<.*?>", english))
        assert "“Send me a code”" not in english or translated["Send me a code"] in text


@pytest.mark.repeats
@pytest.mark.parametrize("app", LANGUAGES, ids=lambda app: app.name)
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
    for language in LANGUAGES[app]:
        assert set(strings(catalogue(copy, language, "po"))) == set(
            strings(catalogue(app, language, "mo"))
        )


@pytest.mark.parametrize("language", SIGN_IN)
def test_pages_and_errors(db, client, language):
    page = client.get(
        "/auth/complete/contentdb/", follow=True, headers={"Accept-Language": to_language(language)}
    ).text
    assert SIGN_IN[language] in page
    assert CANCELLED[language] in page


@pytest.mark.parametrize(
    ("browser", "site", "shown"),
    [
        ("ar", "en-us", "en"),
        ("it", "en-us", "en"),
        ("en-gb", "en-us", "en-gb"),
        ("fr", "en-us", "fr"),
        ("pl", "en-us", "pl"),
        ("ar", "de", "de"),
        ("ar", "ar", "en"),
        ("fr", "de", "fr"),
    ],
)
def test_lang_and_dir_describe_the_text(db, client, settings, browser, site, shown):
    settings.LANGUAGE_CODE, settings.LOCALE_PATHS = site, []  # The second empties Django's cache.
    page = client.get("/accounts/login/", headers={"Accept-Language": browser}).text
    assert f'<html lang="{shown}" dir="ltr"' in page
    assert SIGN_IN.get(shown, "Sign in with Ely.by") in page


def test_a_sites_own_translation_counts(db, client, settings, tmp_path):
    own = Catalog(locale="ar")
    own.add("Sign in with %(provider)s", "مرحبا %(provider)s")
    (folder := tmp_path / "ar/LC_MESSAGES").mkdir(parents=True)
    with (folder / "django.mo").open("wb") as file:
        write_mo(file, own)
    settings.LOCALE_PATHS = [tmp_path]
    page = client.get("/accounts/login/", headers={"Accept-Language": "ar"}).text
    assert ('<html lang="ar" dir="rtl"' in page, "مرحبا" in page) == (True, True)


@pytest.mark.parametrize("path", ["/accounts/login/", "/accounts/connections/"])
@pytest.mark.parametrize(("browser", "start"), [("ar", '<div lang="en" dir="ltr">'), ("fr", "<h1")])
def test_in_a_sites_own_layout(admin_client, settings, tmp_path, path, browser, start):
    (tmp_path / "django_gameauth").mkdir()
    (tmp_path / "django_gameauth/base.html").write_text("{% block content %}{% endblock %}")
    settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]
    page = admin_client.get(path, headers={"Accept-Language": browser}).text
    assert page.strip().startswith(start)
    assert re.search(r'<div lang="(en|fr)" dir="ltr" hx-boost', page)


def test_a_site_can_add_to_a_block_inside_our_text(gameauth, client, settings, tmp_path):
    (folder := tmp_path / "django_gameauth").mkdir()
    (folder / "signup_code.html").write_text(
        '{% extends "django_gameauth/signup_code.html" %}'
        "{% block mail_sent %}{{ block.super }}Look in your spam too.{% endblock %}"
    )
    settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    sent = press(client, gameauth.approve(client, "trackmania"), "Sign up", email="a@example.org")
    assert re.search("We have written to.*Look in your spam", client.get(sent["Location"]).text)


def test_a_sites_own_text_is_not_marked_as_english(db, client, settings, tmp_path):
    (folder := tmp_path / "django_gameauth").mkdir()
    (folder / "button.html").write_text("<button>دخول</button>", "utf-8")
    (folder / "login.html").write_text(
        '{% extends "django_gameauth/base.html" %}{% load gameauth %}'
        "{% block content %}{% gameauth_login_buttons %}{% endblock %}"
    )
    settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": [tmp_path]}]
    page = client.get("/accounts/login/", headers={"Accept-Language": "ar"}).text
    assert (re.findall(r'(?:lang|dir)="(\w+)"', page), "دخول" in page) == (["ar"], True)


@pytest.mark.parametrize(("browser", "is_mixed"), [("ar", True), ("pl", False), ("en", False)])
def test_djangos_words_in_the_form_are_not_marked_as_english(gameauth, settings, browser, is_mixed):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    client = Client(headers={"Accept-Language": browser})
    page = client.post(gameauth.approve(client, "trackmania").context["action"]).text
    marked = re.findall(r'(<p|class="gameauth-field") lang="" dir="auto"', page)
    assert set(marked) == ({"<p", 'class="gameauth-field"'} if is_mixed else set())
