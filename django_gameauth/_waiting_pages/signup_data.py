"""What is kept of a sign-up form while its mail travels."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from django import forms
from django.db import DatabaseError
from django.http import QueryDict
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_variables

from ..forms import SignupForm

MAX_BYTES = 32 * 1024
# MySQL's errors for text that a column's character set cannot hold, or be compared with.
_UNSTORABLE_TEXT = (1267, 1270, 1271, 1366, 3988)


def _field_for_input(form: SignupForm, key: str) -> str | None:
    """Return the name of the field that a posted input belongs to, or ``None``.

    A widget with several inputs names them ``field_0`` or ``field_year``.
    """
    names = [name for name in form.fields if f"{key}_".startswith(f"{form.add_prefix(name)}_")]
    return max(names, key=len, default=None)


@sensitive_variables()
def extract_form_data(form: SignupForm, posted: QueryDict) -> tuple[QueryDict, list[str]]:
    """Return the posted data of the form's own fields, and the fields left out as too long."""
    by_field: dict[str, dict[str, list[str]]] = {}
    for key, values in posted.lists():
        if name := _field_for_input(form, key):
            by_field.setdefault(name, {})[key] = values
    sizes = {
        name: sum(len(f"{key}={value}".encode()) for key in inputs for value in inputs[key])
        for name, inputs in by_field.items()
    }
    kept, too_long, room = QueryDict(mutable=True), [], MAX_BYTES
    for name in sorted(sizes, key=sizes.__getitem__):
        room -= sizes[name]
        if room < 0:
            too_long.append(name)
        for key, values in by_field[name].items() if room >= 0 else ():
            kept.setlist(key, values)
    return kept, too_long


def add_too_long_errors(form: SignupForm, names: list[str]) -> None:
    for name in names:
        form.errors.pop(name, None)
        form.add_error(name, _("This answer is too long."))


@sensitive_variables()
def checked_once_values(form: SignupForm) -> dict[str, object]:
    """Return the valid values of the ``checked_once`` fields. What JSON lacks becomes text."""
    valid = {
        name: form.cleaned_data[name] for name in form.checked_once if name in form.cleaned_data
    }
    text = json.dumps(valid, default=str)
    values: dict[str, object] = json.loads(text) if len(text) < MAX_BYTES else dict.fromkeys(valid)
    return values


@sensitive_variables()
def revalidate(form: SignupForm, checked: dict[str, object]) -> None:
    """Validate stored answers, and take the ``checked_once`` fields as they were found before."""
    once = [form[name] for name in form.checked_once if name in form.fields]
    for bound in once:
        bound.field = forms.Field(required=bound.name not in checked, disabled=True)
        setattr(form, f"clean_{bound.name}", partial(checked.get, bound.name))
    try:
        form.full_clean()
    finally:
        for bound in once:
            bound.field = form.fields[bound.name]  # The page shows the real ones.


@contextmanager
def charset_errors_as_validation_errors(form: SignupForm) -> Iterator[None]:
    """Raise ``ValidationError`` if the database cannot store the form's text in this block.

    MySQL's ``utf8mb3`` has no room for an emoji, and only the database can say so.
    """
    try:
        yield
    except DatabaseError as error:
        wide = (key for key in form.data if max(str(form.data[key]), default="") > "\uffff")
        names = {name for key in wide if (name := _field_for_input(form, key))}
        if not (names and error.args and error.args[0] in _UNSTORABLE_TEXT):
            raise
        words = _("This site cannot store emoji or other rare characters here.")
        raise forms.ValidationError(dict.fromkeys(names, words)) from None
