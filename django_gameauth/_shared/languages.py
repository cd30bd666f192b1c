"""Keeps an attempt in the language of its button's page.

Under ``i18n_patterns()`` that language is in the page's URL, and a callback's URL has none.
"""

from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from django.conf import settings
from django.http import HttpRequest
from django.urls import get_script_prefix, is_valid_path
from django.utils import translation

from .urls import resolve_unless_catch_all, resolve_view

FIELD = "gameauth_language"
_SWITCHED = "gameauth_switched_language"


def activate_posted_language(request: HttpRequest | None, form: Mapping[str, object]) -> str | None:
    """Activate the language that a button posted, and return it if the attempt has to keep it.

    If the request had it anyway, later ones will too, and the site's own switcher keeps working.
    """
    language = str(form.get(FIELD)).lower()
    if any(language == code.lower() for code, _ in settings.LANGUAGES):
        activate(request, language)
    return switched_language(request)


def activate(request: HttpRequest | None, language: str | None) -> None:
    """Use the language for the rest of this request."""
    # Without LocaleMiddleware, nothing would reset it for the thread's next request.
    if request and language and getattr(request, "LANGUAGE_CODE", language) != language:
        translation.activate(language)
        request.LANGUAGE_CODE = language
        setattr(request, _SWITCHED, language)


def switched_language(request: HttpRequest | None) -> str | None:
    return getattr(request, _SWITCHED, None)


def with_language_prefix(request: HttpRequest, url: str) -> str:
    """Add the attempt's language to a plain path from the settings, such as ``LOGIN_URL``.

    ``LocaleMiddleware`` would add the browser's language.
    """
    language, root = switched_language(request), get_script_prefix()
    if not (language and url.startswith(root)):
        return url
    rest = url.removeprefix(root)
    prefixed = f"{root}{language}/{rest}"
    # A CMS takes any path, even one that another server has. Only its front page is certain.
    exists = resolve_unless_catch_all(prefixed) if rest else resolve_view(prefixed)
    return prefixed if exists and not is_valid_path(unquote(urlsplit(f"/{rest}").path)) else url
