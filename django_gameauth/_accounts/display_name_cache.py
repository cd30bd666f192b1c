"""Trackmania's display names in Django's cache.

They are spread over a fixed number of entries: one per player would overflow ``LocMemCache``, and
a single one would outgrow what Memcached takes.
"""

import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable

from django.core.cache import cache
from social_core.exceptions import SocialAuthBaseException

from .._grants import safe_cache
from .._grants.tokens import read_seconds

BUCKETS, NAMES_PER_BUCKET = 64, 1000
FRESH_SECONDS, UNKNOWN_SECONDS, KEPT_SECONDS = 24 * 3600, 300, 30 * 24 * 3600
PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 30, 300

Entries = dict[str, tuple[str | None, float]]  # id: its name, and when that is old


class DisplayNameCache:
    def __init__(self, namespace: str) -> None:
        self._prefix = f"gameauth:names:{namespace}:"
        self._pause_key = self._prefix + "pause"

    @classmethod
    def for_imitation(cls, imitation: object) -> "DisplayNameCache":
        """Return the cache for the real provider, or that for one run of the sandbox."""
        return cls(getattr(imitation, "run_id", "trackmania"))

    def _bucket_key(self, account_id: str) -> str:
        return f"{self._prefix}{zlib.crc32(account_id.encode()) % BUCKETS}"

    def _read_buckets(self, keys: Iterable[str]) -> dict[str, Entries]:
        with safe_cache.suppress_cache_errors():
            return cache.get_many(list(keys))
        return {}

    def get_or_fetch(
        self, ids: set[str], fetch: Callable[[list[str]], dict[str, str]], batch_size: int
    ) -> dict[str, str]:
        """Return ``{id: name}``. Names that are missing or old are fetched, and cached."""
        keys = {account_id: self._bucket_key(account_id) for account_id in ids}
        stored, now = self._read_buckets({*keys.values(), self._pause_key}), time.time()
        entries: Entries = {
            account_id: stored.get(key, {}).get(account_id, (None, 0))
            for account_id, key in keys.items()
        }
        # The missing ones first, in case an outage cuts the list short.
        due = sorted((name for name in ids if entries[name][1] <= now), key=lambda n: entries[n][1])
        if due and self._pause_key not in stored:
            fresh = self._fetch_in_batches(due, fetch, batch_size)
            self._write_entries(fresh)
            entries |= fresh
        return {account_id: name for account_id, (name, _) in entries.items() if name is not None}

    def update_if_cached(self, account_id: str, name: str) -> None:
        """Store a name that a login has brought, if the cache has another one for this id."""
        key = self._bucket_key(account_id)
        if self._read_buckets([key]).get(key, {}).get(account_id, [name])[0] != name:
            self._write_entries({account_id: (name, time.time() + FRESH_SECONDS)})

    def _fetch_in_batches(
        self, ids: list[str], fetch: Callable[[list[str]], dict[str, str]], batch_size: int
    ) -> Entries:
        fresh: Entries = {}
        try:
            for start in range(0, len(ids), batch_size):
                batch = ids[start : start + batch_size]
                found, now = fetch(batch), time.time()
                for account_id in batch:
                    seconds = FRESH_SECONDS if account_id in found else UNKNOWN_SECONDS
                    fresh[account_id] = (found.get(account_id), now + seconds)
        except SocialAuthBaseException as error:  # The backend has logged it.
            # Stop asking for a while, so that not every page view has to wait.
            if error.code in ("timeout", "rate_limited"):
                pause = read_seconds(error.retry_after) or PAUSE_SECONDS
                safe_cache.put(self._pause_key, 1, min(pause, LONGEST_PAUSE_SECONDS))
        return fresh

    def _write_entries(self, fresh: Entries) -> None:
        additions: defaultdict[str, Entries] = defaultdict(dict)
        for account_id, entry in fresh.items():
            additions[self._bucket_key(account_id)][account_id] = entry
        # Read again: another worker may have added names during the requests.
        buckets = self._read_buckets(additions) if additions else {}
        for key, added in additions.items():
            entries = (buckets.get(key, {}) | added).items()
            buckets[key] = dict(sorted(entries, key=lambda item: item[1][1])[-NAMES_PER_BUCKET:])
        if buckets:
            with safe_cache.suppress_cache_errors():
                cache.set_many(buckets, KEPT_SECONDS)
