"""A login that waits for the player to answer one of our pages.

It is one of social-core's ``Partial`` rows, but not the one that a session may have: each is found
by its attempt's ``state``. So tabs keep apart, and a reloaded callback shows the page again.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from datetime import datetime, timedelta
from math import isfinite
from typing import TYPE_CHECKING, Any, Self, cast

from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.db import router, transaction
from django.db.models import Model, QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthSessionError
from social_core.pipeline.utils import partial_prepare
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME

from .._grants import encryption
from .._shared import rollback
from .._shared.social_auth import (
    get_strategy,
    lock_rows,
    partial_model,
    primary_queryset,
    require_request,
    session_keys_with_prefix,
)
from .._shared.types import Backend, LoginResult, PipelineKwargs
from . import serialization

if TYPE_CHECKING:
    from social_django.models import Partial

LONGEST_WAIT_SECONDS = 3600

_NOTES = "gameauth"
_PREFIX = "gameauth_pending_"
_KEPT_PER_SESSION = 5  # A session may have to fit in a cookie.
# The timestamp is that of an earlier pause, and would make social-core expire this one too soon.
_NOT_STORED = ("strategy", "backend", "pipeline_index", "partial_pipeline_timestamp")


def _session_key(backend: Backend, state: object) -> str:
    return f"{_PREFIX}{backend.name}_{state}"


def get_session_entry(backend: Backend, state: object) -> dict[str, Any] | None:
    entry: dict[str, Any] | None = backend.strategy.session_get(_session_key(backend, state))
    return entry


def _callback_digest(backend: Backend) -> str:
    """Return a short digest of the request's query, which may hold the provider's code."""
    return hashlib.sha256(require_request(backend).GET.urlencode().encode()).hexdigest()[:8]


def is_second_approval(backend: Backend, state: str) -> bool:
    """Return whether the player has gone Back and answered the provider again, and not reloaded."""
    digest = _callback_digest(backend)
    first: str = (get_session_entry(backend, state) or {}).get("callback", digest)
    return digest != first


def expired_error(backend: Backend) -> AuthSessionError:
    """Return the error for a page whose login is over."""
    sentence = "The page that the player answered has expired, or was already completed."
    return AuthSessionError(
        backend, sentence, code="response_expired", source="session", stage="pipeline"
    )


def partials_since(moment: datetime, backend: Backend, uid: str | None) -> list[Partial]:
    """Return the ``Partial`` rows that this player's login has stored since that moment.

    A step that returns a page without storing one has denied the login.
    """
    rows = primary_queryset(partial_model(backend)).filter(
        backend=backend.name, timestamp__gte=moment
    )
    return [row for row in rows if row.kwargs.get("uid") == uid]


def _model_instance_keys(arguments: dict[str, Any]) -> dict[str, tuple[str, str | None, str]]:
    return {
        name: serialization.instance_key(value)
        for name, value in arguments.items()
        if isinstance(value, Model) and value.pk is not None and name not in ("user", "social")
    }


class PausedLogin:
    def __init__(self, backend: Backend, state: str, row: Partial) -> None:
        self.backend, self.state, self._row = backend, state, row
        #: What the page remembers. It is stored encrypted, as a form may ask for a password.
        self.notes = encryption.unseal(row.data.get(_NOTES)) or {}
        #: Whether this request has ended the login, or has taken it up again.
        self.ended_here = False

    @classmethod
    @sensitive_variables()
    def create(cls, step: int, context: PipelineKwargs, **notes: object) -> Self:
        """Store the login, to be resumed at that step, and note it in the session."""
        backend, strategy = context["backend"], context["strategy"]
        arguments: dict[str, Any] = {k: v for k, v in context.items() if k not in _NOT_STORED}
        # The site's steps expect no pause here, so we keep what social-core would drop or refuse.
        notes["values"] = encoded = serialization.encode_arguments(arguments)
        arguments |= {name: serialization.to_lossy_json(arguments[name]) for name in encoded}
        row = cast("Partial", partial_prepare(strategy, backend, step, **arguments))
        row.request_data = {}
        row.extend_kwargs(
            {k: v for k, v in arguments.items() if isinstance(v, float) and isfinite(v)}
        )
        notes["instances"] = _model_instance_keys(arguments)
        row.data[_NOTES] = encryption.seal({"since": time.time(), **notes})
        rows = primary_queryset(partial_model(backend))
        long_ago = timezone.now() - timedelta(seconds=LONGEST_WAIT_SECONDS)
        abandoned = rows.filter(timestamp__lt=long_ago, data__has_key=_NOTES)
        rows.filter(pk__in=list(abandoned.values_list("pk", flat=True)[:500])).delete()
        partial_model(backend).store(row)
        attempt = context.get("gameauth_attempt", {})
        state = attempt.get("state") or strategy.random_string(32)
        for key in session_keys_with_prefix(backend, _PREFIX)[:-_KEPT_PER_SESSION]:
            strategy.session_pop(key)
        earlier = get_session_entry(backend, state) or {}  # This login may have had another page.
        entry = {
            "callback": earlier.get("callback") or _callback_digest(backend),
            "token": row.token,
            "uid": context.get("uid"),
            NEXT: strategy.session_get(NEXT),
            "language": attempt.get("language"),
        }
        strategy.session_set(_session_key(backend, state), entry)
        return cls(backend, state, row)

    @classmethod
    def find(cls, backend: Backend, state: str) -> Self | None:
        """Return this session's paused login for the ``state``, or ``None``."""
        entry = get_session_entry(backend, state)
        row = (
            primary_queryset(partial_model(backend)).filter(token=entry["token"]).first()
            if entry
            else None
        )
        return cls(backend, state, row) if row else None

    @classmethod
    def all_for_uid(cls, backend: Backend, uid: str) -> list[Self]:
        """Return this browser's paused logins of one player, oldest first."""
        session, prefix = get_strategy(backend).session, _session_key(backend, "")
        states = [
            key.removeprefix(prefix)
            for key, entry in session.items()
            if key.startswith(prefix) and entry.get("uid") == uid
        ]
        return [login for state in states if (login := cls.find(backend, state))]

    @property
    def arguments(self) -> PipelineKwargs:
        """The pipeline's arguments, as they were stored. A user or a link is only its key here."""
        return cast(PipelineKwargs, self._row.kwargs)

    @property
    def age(self) -> float:
        return time.time() - float(self.notes.get("since", 0))

    @property
    def _database_alias(self) -> str:
        return router.db_for_write(type(self._row))

    @property
    def _queryset(self) -> QuerySet[Partial]:
        return primary_queryset(type(self._row)).filter(pk=self._row.pk, token=self._row.token)

    def exists(self) -> bool:
        return self._queryset.exists()

    @contextmanager
    def edit_notes(self) -> Iterator[dict[str, Any]]:
        """Lock and reload the notes, and store them after the block.

        The other half of a double click waits for that lock.
        """
        # Error reports show a generator's variables, so only the methods called here handle them.
        with transaction.atomic(self._database_alias):
            self._lock_and_reload_notes()
            yield self.notes
            self._store_notes()

    @sensitive_variables()
    def _lock_and_reload_notes(self) -> None:
        row = lock_rows(self._queryset).first()
        if row is None:
            raise expired_error(self.backend)
        self.notes = encryption.unseal(row.data.get(_NOTES)) or {}

    @sensitive_variables()
    def _store_notes(self) -> None:
        self._row.data[_NOTES] = encryption.seal(self.notes)
        self._queryset.update(data=self._row.data)

    def end(self) -> bool:
        """Delete the paused login, and return whether this request did.

        The session keeps ``next``.
        """
        deleted, _ = self._queryset.delete()
        rollback.repeat_if_rolled_back(self._queryset.delete, self._database_alias)
        self.ended_here = bool(deleted)
        return self.ended_here

    def replace_with(self, newer: PausedLogin) -> None:
        """End this login, and let its tab show the newer one."""
        self._update_session_entry(token=newer._row.token)
        self.end()

    def _update_session_entry(self, **values: object) -> None:
        if entry := get_session_entry(self.backend, self.state):
            key = _session_key(self.backend, self.state)
            self.backend.strategy.session_set(key, entry | values)

    def copy_to_session_partial(self) -> None:
        """Make a copy the session's paused pipeline, which social-core resumes and then deletes.

        With a backend that lacks our mixin, that is the only way for a request to reach us.
        """
        model, data = type(self._row), deepcopy(self._row.data)
        copy = model.prepare(self.backend.name, self._row.next_step, data)
        copy.extend_kwargs({"gameauth_waiting_at": self.state})
        self.backend.strategy.session_set(PARTIAL_TOKEN_SESSION_NAME, model.store(copy).token)
        self._update_session_entry(copy=copy.token)

    def reopen(self) -> None:
        """Wait again after ``resume()``, for the player to correct a mistake."""
        self._row.save(force_insert=True, using=self._database_alias)
        self.ended_here = False

    @sensitive_variables()
    def resume(self, **arguments: object) -> LoginResult:
        """Go on with the pipeline. Of several requests, only the one that ends the wait does."""
        partial = self.backend.strategy.partial_load(self._row.token)
        if not self.end() or partial is None:
            raise expired_error(self.backend)
        self._update_session_entry(answered_with=sorted(self.backend.strategy.request_data()))
        for name, key in self.notes.get("instances", {}).items():
            arguments[name] = serialization.load_instance(key)
        partial.extend_kwargs(
            serialization.decode_arguments(self.notes.get("values", {})) | arguments
        )
        # Many a site's step takes any POST for the answer to its own page.
        request = require_request(self.backend)
        method, request.method = request.method, "GET"
        try:
            return cast(LoginResult, self.backend.continue_pipeline(partial))
        finally:
            request.method = method
