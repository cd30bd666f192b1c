"""Finds backends by name."""

from django.utils.module_loading import import_string
from social_core.strategy import BaseStrategy
from social_django.utils import load_strategy

from ._shared.errors import misconfigured
from ._shared.social_auth import backend_classes
from .backends.base import GameLoginMixin, GameOAuth2

# Their rows stay ours when the backend is turned off. That does not hold for the later providers,
# whose rows may be from social-core's backends of the same names.
BUILT_IN = {
    "maniaplanet": "django_gameauth.backends.maniaplanet.ManiaPlanetOAuth2",
    "trackmania": "django_gameauth.backends.trackmania.TrackmaniaOAuth2",
    "contentdb": "django_gameauth.backends.contentdb.ContentDBOAuth2",
    "elyby": "django_gameauth.backends.elyby.ElyByOAuth2",
    "toornament": "django_gameauth.backends.toornament.ToornamentOAuth2",
}


social_backends = backend_classes


def enabled() -> dict[str, type[GameLoginMixin]]:
    return {name: cls for name, cls in social_backends().items() if issubclass(cls, GameLoginMixin)}


def names() -> list[str]:
    """Return the providers whose rows are ours. A built-in one that is turned off keeps them."""
    taken = social_backends()
    return [*enabled(), *(name for name in BUILT_IN if name not in taken)]


def title(name: str) -> str:
    cls = social_backends().get(name) or (name in BUILT_IN and import_string(BUILT_IN[name]))
    return cls.get_title(load_strategy()) if cls else name


def class_of(name: str) -> type[GameLoginMixin]:
    """Return the provider's backend, also if it is a built-in one that is turned off."""
    return enabled().get(name) or (
        import_string(BUILT_IN[name]) if name in BUILT_IN else GameLoginMixin
    )


def load(name: str, strategy: object = None) -> GameLoginMixin:
    """Return an enabled backend, on the given strategy or the default one. Raise if it is off."""
    if cls := enabled().get(name):
        return cls(strategy if isinstance(strategy, BaseStrategy) else load_strategy())
    sentence = f"No game backend named {name!r} is in AUTHENTICATION_BACKENDS."
    raise misconfigured(sentence, "AUTHENTICATION_BACKENDS", "backend_missing")


def load_if_enabled(name: str) -> GameLoginMixin | None:
    """Return the provider's backend, or ``None`` if it is turned off."""
    return load(name) if name in enabled() else None


def load_oauth2(name: str, strategy: object = None) -> GameOAuth2:
    backend = load(name, strategy)
    if not isinstance(backend, GameOAuth2):
        sentence = f"{title(name)} has no API client, because we store no tokens for it."
        raise misconfigured(sentence, code="unsupported_feature")
    return backend


def load_all() -> list[GameLoginMixin]:
    return [load(name) for name in enabled()]


def load_all_oauth2() -> list[GameOAuth2]:
    return [backend for backend in load_all() if isinstance(backend, GameOAuth2)]
