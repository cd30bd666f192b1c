"""Encodes the pipeline arguments that JSON cannot hold, so that a waiting page keeps them.

A datetime keeps its offset, but not its zone's name. A named tuple or a ``TextChoices`` member
comes back as its plain type.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from math import isfinite
from typing import Any, cast
from uuid import UUID

from django.apps import apps
from django.db.models import Model, QuerySet
from django.utils.dateparse import parse_duration
from django.utils.duration import duration_iso_string
from django.utils.functional import Promise


def instance_key(instance: Model) -> tuple[str, str | None, str]:
    """Return the model, the database and the primary key by which an instance is found again."""
    if instance.pk is None:
        raise TypeError("An unsaved instance has no key.")
    return instance._meta.label, instance._state.db, str(instance.pk)


def load_instance(key: Sequence[Any]) -> Model | None:
    model, database, pk = key
    rows: QuerySet[Model] = apps.get_model(model)._base_manager.using(database)
    return rows.filter(pk=pk).first()


# Each type's way to JSON and back. A datetime is also a date, so it comes first.
_SCALARS: dict[type, tuple[Callable[[Any], object], Callable[[Any], object]]] = {
    datetime: (datetime.isoformat, datetime.fromisoformat),
    date: (date.isoformat, date.fromisoformat),
    time: (time.isoformat, time.fromisoformat),
    timedelta: (duration_iso_string, parse_duration),
    Decimal: (str, Decimal),
    UUID: (str, UUID),
    bytes: (bytes.hex, bytes.fromhex),
    Promise: (str, str),
    Model: (instance_key, load_instance),
}
_COLLECTIONS = (dict, list, tuple, set, frozenset)
_TYPES = {kind.__name__: kind for kind in (*_SCALARS, *_COLLECTIONS)}


def encode_arguments(arguments: Mapping[str, object]) -> dict[str, object]:
    """Encode the arguments that JSON would change or refuse. Unknown types are left out."""
    encoded = {}
    for name, value in arguments.items():
        with suppress(TypeError):
            # An instance that is an argument by itself has its own place in a paused login.
            if not isinstance(value, Model) and _encode(value) != _encode(to_lossy_json(value)):
                encoded[name] = _encode(value)
    return encoded


def decode_arguments(encoded: Mapping[str, object]) -> dict[str, object]:
    return {name: _decode(value) for name, value in encoded.items()}


def to_lossy_json(value: object) -> object:
    """Return the value as JSON holds it, with text in place of any other type."""
    return json.loads(json.dumps(value, default=str, skipkeys=True))


def _encode(value: Any) -> object:
    """Return a plain value as it is, and any other as a pair of its type's name and content."""
    if isinstance(value, str | int | None) or (isinstance(value, float) and isfinite(value)):
        return value
    for name, kind in _TYPES.items():
        if isinstance(value, kind):
            if kind in _SCALARS:
                return [name, _SCALARS[kind][0](value)]
            items = value.items() if isinstance(value, dict) else cast("Iterable[object]", value)
            return [name, [_encode(item) for item in items]]
    raise TypeError(type(value).__name__)


def _decode(value: object) -> object:
    if not isinstance(value, list):
        return value
    kind, content = _TYPES[value[0]], value[1]
    return _SCALARS[kind][1](content) if kind in _SCALARS else kind(map(_decode, content))
