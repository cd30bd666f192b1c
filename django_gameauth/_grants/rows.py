"""Reads a link's grant from our table, or from ``extra_data`` for a link that has no row there."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, cast

from django.apps import apps
from django.db import router
from django.db.models import QuerySet
from django.views.decorators.debug import sensitive_variables

from .._shared import conf
from .._shared.types import Link
from . import extra_data, legacy_formats
from .record import Record

if TYPE_CHECKING:
    from .table import Grant

GRANT_RELATION = "gameauth_grant"
_NOT_STORED = ("unsealed", "is_ours", "decrypted")
COLUMNS = [field.name for field in fields(Record) if field.name not in _NOT_STORED]


def grant_model() -> type[Grant]:
    # Looked up late, so that a backend can be imported before the models are loaded.
    return apps.get_model("django_gameauth", "Grant")


def concrete_link_model(link: Link) -> type[Link]:
    # Not the proxy, which a site's router does not know. A site's own link model is kept.
    source = getattr(link, "_foreign_link", None) or link
    return cast("type[Link]", source._meta.concrete_model)


def has_grant_table(model: type[Link]) -> bool:
    """Return whether the links are in social-auth's own table, which ours refers to."""
    return issubclass(model, apps.get_model("social_django", "UserSocialAuth"))


def uses_grant_table(link: Link) -> bool:
    return has_grant_table(concrete_link_model(link))


def database_of(link: Link) -> str:
    return router.db_for_write(concrete_link_model(link), instance=link)


def provider_and_uid(link: Link) -> str:
    return f"{link.provider}:{link.uid}"


def select_related_grants(links: QuerySet[Link]) -> QuerySet[Link]:
    return links.select_related(GRANT_RELATION) if has_grant_table(links.model) else links


def cache_grant_row(link: Link, row: Grant | None) -> None:
    link._state.fields_cache[GRANT_RELATION] = row


def grant_row_by_pk(link: Link, *, reload: bool = False) -> Grant | None:
    """Return the grant row with the link's primary key, even if it is another player's.

    It takes a query unless the row came with the link.
    """
    if link.pk is None or not uses_grant_table(link):
        return None
    if reload or GRANT_RELATION not in link._state.fields_cache:
        found = grant_model().objects.using(database_of(link)).filter(pk=link.pk)
        cache_grant_row(link, next(iter(found), None))
    return cast("Grant | None", link._state.fields_cache[GRANT_RELATION])


def get_grant_row(link: Link) -> Grant | None:
    """Return the link's grant row, or ``None`` if it has none or that is another player's."""
    row = grant_row_by_pk(link)
    # A primary key can come back for another player, as when a fixture is loaded. A site that
    # changes a link's uid leaves the row's player in extra_data.
    players = (provider_and_uid(link), extra_data.get_gameauth_data(link.extra_data).get("player"))
    return row if row and row.player in players else None


def record_from_row(row: Grant) -> Record:
    return Record(**{name: getattr(row, name) for name in COLUMNS})


@sensitive_variables()
def merge_extra_data_and_row(stored: object, row: Grant | None) -> Record:
    """Return the record that a link's ``extra_data`` and its grant row give together."""
    if legacy_formats.is_legacy(stored):
        copy = legacy_formats.read_record(stored)
        return legacy_formats.newer_record(copy, record_from_row(row)) if row else copy
    return (
        extra_data.apply_external_changes(record_from_row(row), stored)
        if row
        else extra_data.read_record(stored)
    )


def read_stored_record(link: Link) -> Record:
    return merge_extra_data_and_row(link.extra_data, get_grant_row(link))


def get_record(link: Link) -> Record:
    """Return the link's record. A backend with only the mixin has its tokens in ``extra_data``."""
    record = read_stored_record(link)
    if conf.keeps_grants(link.provider):
        return record
    return record.with_tokens_of(extra_data.read_record(link.extra_data))


def record_for_extra_data(stored: object) -> Record:
    """Return the record of the link that has this ``extra_data``.

    social-core's hooks are given only that, and not the link.
    """
    ours = extra_data.get_gameauth_data(stored)
    if "link" not in ours:
        return merge_extra_data_and_row(stored, None)
    database = router.db_for_write(apps.get_model("social_django", "UserSocialAuth"))
    found = grant_model().objects.using(database).filter(pk=ours["link"], player=ours.get("player"))
    return merge_extra_data_and_row(stored, found.first())
