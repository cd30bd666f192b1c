"""Limits how often Openplanet is asked, because abuse can cost a plugin its access."""

import ipaddress
import time

from django.core.cache import BaseCache, cache
from django.core.cache.backends.locmem import LocMemCache
from social_core.exceptions import AuthProviderError

from .._grants import stash

WINDOW_SECONDS = 60
# 200 players at one venue share an address, and some of them will need a second try.
PER_CLIENT, IN_TOTAL = 300, 1200

_this_process = LocMemCache("gameauth-limits", {})


class TooOften(AuthProviderError):
    """Our own limit, as opposed to Openplanet's."""


def client_of(address: str) -> str:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, ipaddress.IPv6Address):  # One subscriber has a whole /64.
        return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
    return address


def _increase(counters: BaseCache, key: str) -> int:
    counters.add(key, 0, 2 * WINDOW_SECONDS)
    return counters.incr(key)


def _count(key: str) -> int:
    with stash.tolerating_outage():
        return _increase(cache, key)
    return _increase(_this_process, key)  # A cache that is down must not lift the limit.


def spend(subject: str, limit: int) -> None:
    window, elapsed = divmod(int(time.time()), WINDOW_SECONDS)
    if _count(stash.key("openplanet", subject, str(window))) > limit:
        wait = str(WINDOW_SECONDS - elapsed)
        raise TooOften(None, code="rate_limited", source="local_policy", retry_after=wait)
