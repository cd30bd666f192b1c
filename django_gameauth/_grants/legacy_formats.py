"""Everything that knows stored formats 1 and 2, which keep a whole grant in ``extra_data``.

A site's own link model has no row in our table, so its grants are still written this way.
"""

from dataclasses import replace

from django.db.models import Q
from django.views.decorators.debug import sensitive_variables

from .._shared.conf import StorageMode
from . import extra_data
from .record import Record

# Every write by either format sets it, also in extra_data that format 3 wrote before.
_VERSION = 1
_SAME_NAME = ("granted_at", "refused_at", "sandbox", "freed_at", "groups")
RENAMED_TO_LOOKUP = f"extra_data__{extra_data.KEY}__renamed_to"


def _json_key_is_set(key: str) -> Q:
    path = f"extra_data__{key}"
    return Q(**{f"{path}__isnull": False}) & ~Q(**{path: None})  # Neither missing nor null.


IS_REFUSED = Q(extra_data__gameauth__refused=True)
HAS_TOKENS = _json_key_is_set("gameauth__sealed") | _json_key_is_set("access_token")


def is_legacy(stored: object) -> bool:
    """Return whether this ``extra_data`` was last written in format 1 or 2."""
    return bool(extra_data.get_gameauth_data(stored).get("version") == _VERSION)


@sensitive_variables()
def read_record(stored: object) -> Record:
    ours, record = extra_data.get_gameauth_data(stored), extra_data.read_record(stored)
    sealed = ours.get("sealed")
    # Format 1 has no revision. If it changes the tokens of a format 3 link, it keeps our counter.
    counter = record.revision if "sealed" in ours else 0
    return replace(
        record,
        revision=ours.get("revision") or counter,
        sealed=sealed if isinstance(sealed, str) else "",
        scopes=ours.get("scopes", record.scopes),
        client_id=ours.get("client_id") or "",
        refusal=(ours.get("refusal") or "unknown") if ours.get("refused") else "",
        renamed_to=ours.get("renamed_to") or "",
        **{name: ours[name] for name in _SAME_NAME if name in ours},
    )


@sensitive_variables()
def newer_record(copy: Record, known: Record) -> Record:
    """Return the newer of the ``extra_data`` copy and the table's row, as format 2 did.

    A format 1 worker writes only the copy, so that can be ahead of the row.
    """
    if (copy.issued_at or 0) > (known.issued_at or 0):
        return known.with_tokens_of(copy)
    if copy.revision < known.revision:
        return known
    same_access = (copy.token_pair or ("",))[0] == (known.token_pair or ("",))[0]
    is_a_change = copy.issued_at == known.issued_at or same_access
    return known.with_tokens_of(copy) if is_a_change else known


@sensitive_variables()
def build_extra_data(stored: object, record: Record, mode: StorageMode) -> dict[str, object]:
    """Return ``extra_data`` with the whole grant in it."""
    record = record.for_storage_mode(mode)
    names = (*_SAME_NAME, "revision", "scopes", "client_id", "refusal", "refused", "renamed_to")
    ours = {name: getattr(record, name) for name in names} | {
        "version": _VERSION,
        "profile": extra_data.get_profile(stored),
        "sealed": None if mode == "plain" and record.token_pair else record.sealed or None,
    }
    theirs = extra_data.build_token_keys(stored, record, mode)
    return extra_data.as_dict(stored) | theirs | {extra_data.KEY: ours}
