"""Checks that social-core still has the parts of its inside that we rely on."""

from collections.abc import Iterator
from types import SimpleNamespace

import social_core.pipeline
from django.core.checks import CheckMessage, Warning
from django.http import HttpResponse
from django.utils.module_loading import import_string
from social_core.backends.oauth import BaseOAuth2
from social_django.strategy import DjangoStrategy

from .._signin.steps import IN_DEFAULT_PIPELINES, STEP_OVERRIDES

_HINT = "Go back to the version of social-auth-core that you had, or upgrade django-gameauth."


def _step_is_importable(step: str) -> bool:
    try:
        return callable(import_string(step))
    except ImportError:
        return False


def _has_session_entry_per_state() -> bool:
    """Begin a login in a session of our own, with no database."""
    strategy = DjangoStrategy(SimpleNamespace(nonce=SimpleNamespace(use=lambda *nonce: True)))
    strategy.session = {}  # type: ignore[assignment]
    backend = BaseOAuth2[HttpResponse](strategy)
    try:
        state = str(backend.get_or_create_state())
        return bool(strategy.session[backend.transaction_key(state)]["state"] == state)
    except (AttributeError, LookupError, TypeError):
        return False
    except ValueError:  # The site's STATE_LIFETIME is at fault, and not social-core.
        return True


def assumptions() -> Iterator[CheckMessage]:
    """Warn if social-core lacks a step or a session entry that we rely on."""
    pipelines = ("DEFAULT_AUTH_PIPELINE", "DEFAULT_DISCONNECT_PIPELINE")
    defaults = {step for name in pipelines for step in getattr(social_core.pipeline, name, ())}
    for step in dict.fromkeys((*IN_DEFAULT_PIPELINES, *STEP_OVERRIDES)):
        if not _step_is_importable(step) or (step in IN_DEFAULT_PIPELINES and step not in defaults):
            sentence = (
                f"social-core no longer has the step {step}, so what we add to it is skipped."
            )
            yield Warning(sentence, hint=_HINT, id="gameauth.W029")
    if not _has_session_entry_per_state():
        sentence = "social-core no longer keeps a login in the session under transaction_key()."
        yield Warning(sentence, hint=_HINT, id="gameauth.W029")
