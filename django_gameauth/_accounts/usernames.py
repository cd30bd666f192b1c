"""Turns a player's name into a username that is nobody else's in any letter case."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from uuid import uuid4

from anyascii import anyascii
from django.core.exceptions import ValidationError
from django.db import connections, router
from django.db.models import QuerySet, Value
from django.db.models.functions import Upper
from django.utils.translation import gettext_lazy as _

from .._shared import conf
from .._shared.social_auth import primary_queryset
from .._shared.text import BLANK_CHARACTERS
from .._shared.types import User
from .user_model import username_field

TAKEN_MESSAGE = _("This name is taken or reserved, or looks too much like one that is.")

_LOCK_NUMBER = int.from_bytes(b"gameauth")
# Cyrillic and Greek letters, and the Latin ones that they pass for.
_HOMOGLYPHS = str.maketrans(
    "АВЕКМНОРСТУХЅІЈаеорсухѕіјһԁԛԝӏΑΒΕΖΗΙΚΜΝΟΡΤΥΧοινρυ",
    "ABEKMHOPCTYXSIJaeopcyxsijhdqwlABEZHIKMNOPTYXoivpu",
)


def make_username(*names: str) -> str:
    """Transliterate the first name that leaves a letter or digit. The pipeline makes it unique."""
    for name in names:
        text = anyascii("".join(filter(_is_part_of_a_word, name)))
        # No "@": a nickname must not pass for somebody's email address.
        words = re.sub(r"[^A-Za-z0-9_.\s-]", "", text).split()
        if username := "_".join(word for word in words if word.strip("_.-")):
            return username.lstrip(".-")
    return "player"


def _is_part_of_a_word(character: str) -> bool:
    """Return whether a character belongs in a username.

    Symbols do not, since they would be spelled out: a flame as "fire".
    """
    kind, name = unicodedata.category(character)[0], unicodedata.name(character, "")
    if kind in "LMN":  # Letters, marks and numbers.
        return not re.search("HIEROGLYPH|CUNEIFORM", name)  # Players use these as ornaments.
    if kind in "SP" and re.search(r"LATIN \w+ LETTER|HYPHEN|E[NM] DASH", name):
        return True  # Unicode counts a letter in a circle or a square as a symbol.
    return character.isascii() or character.isspace()


def fit_to_validators(model: type[User], username: str, digits: int) -> str:
    """Return the nearest spelling that the model's validators accept, or else the name as it is."""
    field = username_field(model)
    if field is None:
        return username
    for spelling in _candidate_spellings(model, username, digits):
        with suppress(ValidationError):
            field.run_validators(spelling)
            return spelling
    return username


def _candidate_spellings(model: type[User], username: str, digits: int) -> Iterator[str]:
    spellings = [
        username,
        username.replace(".", "_"),
        *(re.sub(r"[._-]", separator, username) for separator in ("_", "-")),
        *(separator.join(re.findall(r"[^._-]+", username)) for separator in ("_", "-", "")),
    ]
    spellings = [name for name in (*spellings, *map(str.lower, spellings)) if name]
    yield from spellings
    # The name may be too short.
    yield from (
        with_random_suffix(model, spelling, digits) for spelling in dict.fromkeys(spellings)
    )


def mixes_alphabets(username: str) -> bool:
    alphabets = {unicodedata.name(letter, "").partition(" ")[0] for letter in username}
    return len(alphabets & {"LATIN", "CYRILLIC", "GREEK"}) > 1


def has_invisible_characters(username: str) -> bool:
    controls = (unicodedata.category(character).startswith("C") for character in username)
    return bool(BLANK_CHARACTERS.search(username)) or any(controls)


def lookalike_spellings(username: str) -> set[str]:
    """Return the name itself, and the ASCII names that a reader could take it for."""
    return {username, anyascii(username), anyascii(username.translate(_HOMOGLYPHS))}


def users_matching_iexact(model: type[User], field: str, value: str) -> QuerySet[User]:
    """Return the users whose ``field`` is ``value`` in any letter case."""
    users = primary_queryset(model)
    vendor = connections[users.db].vendor
    if vendor == "mysql":  # Its columns ignore case, so their own index serves.
        return users.filter(**{f"{field}__iexact": value})
    if vendor == "sqlite" and not value.isascii():  # Its UPPER() knows ASCII only.
        return users.filter(**{f"{field}__iregex": f"^{re.escape(value)}$"})
    return users.alias(gameauth_upper=Upper(field)).filter(gameauth_upper=Upper(Value(value)))


def is_reserved(username: str) -> bool:
    return username.casefold() in {name.casefold() for name in conf.reserved_usernames()}


def is_available(model: type[User], username: str) -> bool:
    """Return whether the name is neither reserved nor taken in any letter case."""
    field = username_field(model)
    return field is None or not (
        is_reserved(username) or users_matching_iexact(model, field.name, username).exists()
    )


def with_random_suffix(model: type[User], username: str, digits: int) -> str:
    """Return the name with random hex digits that make it available."""
    digits, limit = max(digits, 1), getattr(username_field(model), "max_length", None)
    stem = username[: max(limit - digits, 0)] if limit else username
    while not is_available(model, candidate := (stem + uuid4().hex[:digits])[:limit]):
        pass
    return candidate


def lock_usernames(model: type[User]) -> None:
    """Make other sign-ups wait for this transaction: no index stops ``kite`` beside ``Kite``."""
    connection = connections[router.db_for_write(model)]
    table, key = map(connection.ops.quote_name, (model._meta.db_table, str(model._meta.pk.column)))
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK_NUMBER])
        elif connection.vendor == "sqlite":  # Only a write takes its lock.
            cursor.execute(f"UPDATE {table} SET {key} = {key} WHERE 0")  # noqa: S608
