"""Typed access to social-auth's strategy and tables. Reads go to the primary database."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from django.db import connections, router
from django.db.models import F, Model, QuerySet
from django.http import HttpRequest
from social_core.backends.utils import load_backends

from .types import Backend, Link, User

if TYPE_CHECKING:
    from social_django.models import Nonce, Partial
    from social_django.strategy import DjangoStrategy

ModelT = TypeVar("ModelT", bound=Model)


def backend_classes() -> dict[str, type[Backend]]:
    """Return every enabled social backend by name, ours or not, in the site's order."""
    from social_django.utils import load_strategy  # Importing it loads the models.

    return load_backends(load_strategy().get_backends())


def get_strategy(backend: Backend) -> DjangoStrategy:
    return cast("DjangoStrategy", backend.strategy)


def require_request(backend: Backend) -> HttpRequest:
    """Return the backend's request. Raise ``RuntimeError`` if it has none."""
    request = get_strategy(backend).request
    if request is None:
        raise RuntimeError("This part of a login needs a request.")
    return request


def session_keys_with_prefix(backend: Backend, prefix: str) -> list[str]:
    """Return the session's keys with that prefix, oldest first."""
    return [key for key, _ in get_strategy(backend).session.items() if key.startswith(prefix)]


def link_model(backend: Backend) -> type[Link]:
    return cast("type[Link]", backend.strategy.storage.user)


def user_model(backend: Backend) -> type[User]:
    return cast("type[User]", backend.strategy.storage.user.user_model())


def nonce_model(backend: Backend) -> type[Nonce]:
    return cast("type[Nonce]", backend.strategy.storage.nonce)


def partial_model(backend: Backend) -> type[Partial]:
    return cast("type[Partial]", backend.strategy.storage.partial)


def primary_queryset(model: type[ModelT]) -> QuerySet[ModelT]:
    """Return all of the model's rows, from the database that takes its writes.

    A replica may not have the rows that a login has just written.
    """
    return model._base_manager.using(router.db_for_write(model))


def lock_rows(rows: QuerySet[ModelT]) -> QuerySet[ModelT]:
    """Make a queryset lock its rows. The lock goes with the transaction, or a killed worker."""
    features = connections[rows.db].features
    if not features.has_select_for_update:
        pk = rows.model._meta.pk.name
        rows.update(**{pk: F(pk)})  # On SQLite only a write takes the lock.
    # Without no_key, PostgreSQL would also block a site's rows that have a foreign key to these.
    return rows.select_for_update(no_key=features.has_select_for_no_key_update)


def provider_links(backend: Backend) -> QuerySet[Link]:
    """Return the links at this backend's provider, from the primary database."""
    model = link_model(backend)
    return model._default_manager.using(router.db_for_write(model)).filter(provider=backend.name)


def get_link(backend: Backend, uid: str, *, with_user: bool = True) -> Link | None:
    """Return the provider's link with exactly this uid, or ``None``."""
    found = provider_links(backend).filter(uid=uid)
    found = found.select_related("user") if with_user else found
    return next((link for link in found if link.uid == uid), None)  # MySQL ignores case.


def authenticated_user_id(user: object) -> str | None:
    """Return a signed-in user's primary key as text, and ``None`` for anyone else."""
    return str(getattr(user, "pk", None)) if getattr(user, "is_authenticated", False) else None


def dotted_path(step: Callable[..., Any]) -> str:
    return f"{step.__module__}.{step.__name__}"
