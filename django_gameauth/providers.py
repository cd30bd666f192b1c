"""Finds backends by name."""

from typing import Any

from django.utils.module_loading import import_string
from social_core.backends.base import BaseAuth
from social_core.backends.utils import load_backends
from social_core.strategy import BaseStrategy
from social_django.utils import load_strategy

from ._shared.errors import misconfigured
from .backends.base import GameOAuth2

BUILT_IN = {
    "maniaplanet": "django_gameauth.backends.maniaplanet.ManiaPlanetOAuth2",
    "trackmania": "django_gameauth.backends.trackmania.TrackmaniaOAuth2",
    "contentdb": "django_gameauth.backends.contentdb.ContentDBOAuth2",
    "elyby": "django_gameauth.backends.elyby.ElyByOAuth2",
    "toornament": "django_gameauth.backends.toornament.ToornamentOAuth2",
}


def social_backends() -> dict[str, type[BaseAuth[Any]]]:
    """Every enabled social backend, ours or not, in the site's order."""
    return load_backends(load_strategy().get_backends())


def enabled() -> dict[str, type[GameOAuth2]]:
    return {name: cls for name, cls in social_backends().items() if issubclass(cls, GameOAuth2)}


def names() -> list[str]:
    """The providers whose rows are ours. A built-in one that is turned off keeps its rows."""
    taken = social_backends()
    return [*enabled(), *(name for name in BUILT_IN if name not in taken)]


def title(name: str) -> str:
    cls = social_backends().get(name) or (name in BUILT_IN and import_string(BUILT_IN[name]))
    return cls.get_title(load_strategy()) if cls else name


def load(name: str, strategy: object = None) -> GameOAuth2:
    """An enabled backend, on the given strategy or on the site's default one."""
    if cls := enabled().get(name):
        return cls(strategy if isinstance(strategy, BaseStrategy) else load_strategy())
    sentence = f"No game backend named {name!r} is in AUTHENTICATION_BACKENDS."
    raise misconfigured(sentence, "AUTHENTICATION_BACKENDS", "backend_missing")


def load_all() -> list[GameOAuth2]:
    return [load(name) for name in enabled()]
