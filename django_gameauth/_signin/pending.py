"""A login that waits for the player to answer one of our pages.

It is one of social-core's ``Partial`` rows, but not the one that a session may have: each is found
by its attempt's ``state``. So tabs keep apart, and a reloaded callback shows the page again.
"""

import time
from datetime import timedelta
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode, urlsplit

from django.contrib import messages
from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.http import HttpResponse
from django.middleware.csrf import CsrfViewMiddleware
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthSessionError
from social_core.pipeline.utils import partial_prepare

from .._grants import sealing
from ..profiles import Profile, nickname

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

#: The pipeline argument that holds the attempt's ``state`` and the ``user`` who began it.
ATTEMPT = "gameauth_attempt"
PAGE_PARAMETER = "gameauth_page"
SECONDS = {"signup": 3600, "move": 600}

_NOTES = "gameauth"
_PREFIX = "gameauth_pending_"
_KEPT_PER_SESSION = 5  # A session may have to fit in a cookie.


def _session_key(backend: "GameOAuth2", state: object) -> str:
    return f"{_PREFIX}{backend.name}_{state}"


def session_entry(backend: "GameOAuth2", state: object) -> dict[str, Any] | None:
    entry: dict[str, Any] | None = backend.strategy.session_get(_session_key(backend, state))
    return entry


def expired(backend: "GameOAuth2") -> AuthSessionError:
    sentence = "The page that the player answered has expired, or was already completed."
    return AuthSessionError(
        backend, sentence, code="response_expired", source="session", stage="pipeline"
    )


def refuse_forgery(request: Any) -> HttpResponse | None:
    """Django's CSRF check, for code that runs before it or in a view that is exempt."""
    middleware: Any = CsrfViewMiddleware(lambda request: HttpResponse())
    refusal: HttpResponse | None = middleware.process_view(request, refuse_forgery, (), {})
    return refusal


class Pending:
    def __init__(self, backend: "GameOAuth2", state: str, row: Any) -> None:
        self.backend, self.state, self._row = backend, state, row
        self.strategy: Any = backend.strategy
        self.request: Any = getattr(backend.strategy, "request", None)
        #: What the pages remember. It is stored encrypted, as a form may ask for a password.
        self.notes: dict[str, Any] = sealing.unseal(row.data.get(_NOTES)) or {}

    @classmethod
    @sensitive_variables()
    def start(cls, kind: str, step: int, context: dict[str, Any], **notes: Any) -> "Pending":
        own = ("strategy", "backend", "pipeline_index")
        backend, strategy = context["backend"], context["strategy"]
        arguments = {name: context[name] for name in context if name not in own}
        row = partial_prepare(strategy, backend, step, **arguments)
        row.request_data = {}
        row.data[_NOTES] = sealing.seal({"kind": kind, "since": time.time(), **notes})
        rows = strategy.storage.partial
        long_ago = timezone.now() - timedelta(seconds=max(SECONDS.values()))
        abandoned = rows.objects.filter(timestamp__lt=long_ago, data__has_key=_NOTES)
        rows.objects.filter(pk__in=list(abandoned.values_list("pk", flat=True)[:500])).delete()
        rows.store(row)
        state = context.get(ATTEMPT, {}).get("state") or strategy.random_string(32)
        earlier = [key for key in strategy.session.keys() if key.startswith(_PREFIX)]  # noqa: SIM118
        for key in earlier[:-_KEPT_PER_SESSION]:
            strategy.session_pop(key)
        entry = {"token": row.token, NEXT: strategy.session_get(NEXT)}
        strategy.session_set(_session_key(backend, state), entry)
        return cls(backend, state, row)

    @classmethod
    def find(cls, backend: "GameOAuth2", state: str) -> "Pending | None":
        entry = session_entry(backend, state)
        row: Any = entry and backend.strategy.storage.partial.load(entry["token"])
        if not row:
            return None
        pending = cls(backend, state, row)
        seconds = SECONDS.get(pending.notes.get("kind", ""), 0)
        if time.time() - pending.notes.get("since", 0) < seconds and not row.is_expired(seconds):
            return pending
        pending.end()
        return None

    @property
    def arguments(self) -> dict[str, Any]:
        """The pipeline's arguments, as they were stored."""
        arguments: dict[str, Any] = self._row.kwargs
        return arguments

    @property
    def profile(self) -> Profile:
        return self.backend.read_profile(self.arguments["response"])

    @property
    def player(self) -> str:
        return str(self.profile.display_name or self.arguments["uid"])

    def save(self, **notes: Any) -> None:
        self.notes |= notes
        self._row.data[_NOTES] = sealing.seal(self.notes)
        type(self._row).objects.filter(pk=self._row.pk).update(data=self._row.data)

    def end(self) -> None:
        """Delete the row. The session's entry stays, so that a late tab still finds ``next``."""
        self.strategy.storage.partial.destroy(self._row.token)

    @sensitive_variables()
    def resume(self, **arguments: Any) -> Any:
        partial = self.strategy.partial_load(self._row.token)
        if partial is None:
            raise expired(self.backend)
        partial.extend_kwargs(arguments)
        result = self.backend.continue_pipeline(partial)
        self.end()
        return result

    def url(self, page: str) -> str:
        query = urlencode({"state": self.state, PAGE_PARAMETER: page})
        return f"{urlsplit(self.backend.redirect_uri).path!s}?{query}"

    @property
    def is_at_its_url(self) -> bool:
        return bool(self.request.GET.get("state") == self.state)

    def render(self, page: str, **context: Any) -> HttpResponse:
        context |= {
            "action": self.url(page),
            "messages": messages.get_messages(self.request),
            "user": self.request.user,
            "player": self.player,
            "nickname": nickname(self.player, self.profile.facts),
            "provider": self.backend.name,
            "provider_title": self.backend.get_title(self.strategy),
        }
        return csrf_protect(render)(self.request, f"django_gameauth/{page}.html", context)
