"""Reads a link's grant from its home: our table, or ``extra_data`` for a link that has no row."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, cast

from django.apps import apps
from django.db import router
from django.db.models import QuerySet
from django.views.decorators.debug import sensitive_variables

from .._shared import conf
from .._shared.types import Link
from . import earlier_formats, extra_data
from .record import Record

if TYPE_CHECKING:
    from .table import Grant

RELATION = "gameauth_grant"
_NOT_STORED = ("unsealed", "is_ours", "decrypted")
COLUMNS = [field.name for field in fields(Record) if field.name not in _NOT_STORED]


def table() -> type[Grant]:
    # Looked up late, so that a backend can be imported before the models are loaded.
    return apps.get_model("django_gameauth", "Grant")


def model_of(link: Link) -> type[Link]:
    # Not the proxy, which a site's router does not know. A site's own link model is kept.
    source = getattr(link, "_foreign_link", None) or link
    return cast("type[Link]", source._meta.concrete_model)


def has_table(model: type[Link]) -> bool:
    """Whether the links are in social-auth's own table, which ours refers to."""
    return issubclass(model, apps.get_model("social_django", "UserSocialAuth"))


def uses_table(link: Link) -> bool:
    return has_table(model_of(link))


def database_of(link: Link) -> str:
    return router.db_for_write(model_of(link), instance=link)


def player_of(link: Link) -> str:
    return f"{link.provider}:{link.uid}"


def with_grants(links: QuerySet[Link]) -> QuerySet[Link]:
    return links.select_related(RELATION) if has_table(links.model) else links


def cache_row(link: Link, row: Grant | None) -> None:
    link._state.fields_cache[RELATION] = row


def row_by_pk(link: Link, *, reload: bool = False) -> Grant | None:
    """The row with the link's primary key. It takes a query unless it came with the link."""
    if link.pk is None or not uses_table(link):
        return None
    if reload or RELATION not in link._state.fields_cache:
        found = table().objects.using(database_of(link)).filter(pk=link.pk)
        cache_row(link, next(iter(found), None))
    return cast("Grant | None", link._state.fields_cache[RELATION])


def row_of(link: Link) -> Grant | None:
    """The link's row in our table, unless that is another player's."""
    row = row_by_pk(link)
    # A primary key can come back for another player, as when a fixture is loaded. A site that
    # changes a link's uid leaves the row's player in extra_data.
    players = (player_of(link), extra_data.ours_in(link.extra_data).get("player"))
    return row if row and row.player in players else None


def record_in(row: Grant) -> Record:
    return Record(**{name: getattr(row, name) for name in COLUMNS})


@sensitive_variables()
def resolve(stored: object, row: Grant | None) -> Record:
    if earlier_formats.wrote(stored):
        copy = earlier_formats.read(stored)
        return earlier_formats.newest(copy, record_in(row)) if row else copy
    return extra_data.with_sites_changes(record_in(row), stored) if row else extra_data.read(stored)


def stored_record(link: Link) -> Record:
    return resolve(link.extra_data, row_of(link))


def current(link: Link) -> Record:
    """The stored record. A backend that has only the mixin keeps its tokens in ``extra_data``."""
    record = stored_record(link)
    if conf.keeps_grants(link.provider):
        return record
    return record.with_tokens_of(extra_data.read(link.extra_data))


def of_extra_data(stored: object) -> Record:
    """For social-core's hooks, which are given a link's ``extra_data`` and not the link."""
    ours = extra_data.ours_in(stored)
    if "link" not in ours:
        return resolve(stored, None)
    database = router.db_for_write(apps.get_model("social_django", "UserSocialAuth"))
    found = table().objects.using(database).filter(pk=ours["link"], player=ours.get("player"))
    return resolve(stored, found.first())
