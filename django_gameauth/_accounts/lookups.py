"""Finds accounts by the ids that providers and game servers report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from django.db.models import Q, QuerySet, TextField, Value
from django.db.models.fields.json import KT
from django.db.models.functions import Lower, Replace

from .._grants import extra_data
from .._shared.text import dashed_uuid

if TYPE_CHECKING:
    from ..backends.base import GameLoginMixin
    from ..models import GameAccount


def find_accounts(
    accounts: QuerySet[GameAccount], backend: type[GameLoginMixin], ids: Iterable[object]
) -> dict[str, GameAccount]:
    """Return ``{id: account}`` from one provider's accounts, in one query, keyed as given."""
    # No stored id is unprintable, and PostgreSQL refuses to compare a NUL.
    given = set(filter(str.isprintable, map(str, ids)))
    # The exact spelling comes first, so that it wins.
    spellings = {
        one: (one, backend.canonical_uid(one), backend.uid_for_lookup(one)) for one in given
    }
    condition = Q(uid__in={uid for uids in spellings.values() for uid in uids})
    uuids = {one: _normalize_uuid(one) for one in given if backend.UUID_FACT and dashed_uuid(one)}
    if uuids:
        accounts = accounts.annotate(gameauth_uuid=_profile_uuid_expression(backend.UUID_FACT))
        condition |= Q(gameauth_uuid__in=set(uuids.values()))
    found = list(accounts.filter(condition))
    # By the stored spelling, because MySQL finds "steve" when asked for "Steve".
    by_uid = {account.uid: account for account in found}
    by_uuid = _accounts_by_unique_uuid(found) if uuids else {}
    matches = {one: by_uuid[uuid] for one, uuid in uuids.items() if uuid in by_uuid}
    for one, uids in spellings.items():
        if account := next(filter(None, map(by_uid.get, uids)), None):
            matches[one] = account
    return matches


def _normalize_uuid(uuid: str) -> str:
    return uuid.replace("-", "").lower()


def _profile_uuid_expression(fact: str) -> Lower:
    """Return the SQL expression that applies ``_normalize_uuid()`` to a fact of the profile."""
    stored = KT(f"extra_data__{extra_data.KEY}__profile__facts__{fact}")
    return Lower(Replace(stored, Value("-"), output_field=TextField()))


def _accounts_by_unique_uuid(accounts: list[GameAccount]) -> dict[str, GameAccount]:
    """Map each UUID to its account. One that two accounts claim is left out."""
    # A filter across a relation can return an account several times.
    claims = {(vars(account)["gameauth_uuid"], account) for account in accounts}
    counts = Counter(uuid for uuid, _ in claims)
    return {uuid: account for uuid, account in claims if counts[uuid] == 1}
