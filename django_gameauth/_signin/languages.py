"""Keeps an attempt in the language of its button's page.

Under ``i18n_patterns()`` that language is in the page's URL, and a callback's URL has none.
"""

from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from django.conf import settings
from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.http import HttpRequest, HttpResponseBase
from django.urls import get_script_prefix, is_valid_path
from django.utils import translation

from .._shared.urls import page_at

FIELD = "gameauth_language"
_SWITCHED = "gameauth_switched_language"


def read(form: Mapping[str, object]) -> str | None:
    """Return the language that a button posted, if the site offers it."""
    language = str(form.get(FIELD)).lower()
    return language if any(language == code.lower() for code, _ in settings.LANGUAGES) else None


def activate(request: HttpRequest | None, language: str | None) -> None:
    """Use the language for the rest of this request."""
    # Without LocaleMiddleware, nothing would reset it for the thread's next request.
    if request and language and getattr(request, "LANGUAGE_CODE", language) != language:
        translation.activate(language)
        request.LANGUAGE_CODE = language
        setattr(request, _SWITCHED, True)


def keep_in_redirect(request: HttpRequest, response: HttpResponseBase) -> None:
    """Add the language's prefix to a plain path from the settings, such as ``LOGIN_URL``.

    ``LocaleMiddleware`` would add that of the browser's language.
    """
    url, root = response.get("Location", ""), get_script_prefix()
    if not hasattr(request, _SWITCHED) or url == request.session.get(NEXT):
        return
    rest = url.removeprefix(root)
    prefixed = f"{root}{request.LANGUAGE_CODE}/{rest}"
    if rest != url and page_at(prefixed) and not is_valid_path(unquote(urlsplit(f"/{rest}").path)):
        response["Location"] = prefixed
