"""Limits how often Openplanet is asked, because abuse can cost a plugin its access."""

import ipaddress
import time

from django.core.cache import BaseCache, cache
from django.core.cache.backends.locmem import LocMemCache
from social_core.exceptions import AuthProviderError

from .._grants import safe_cache

WINDOW_SECONDS = 60
# 200 players at one venue share an address, and some of them will need a second try.
PER_CLIENT, IN_TOTAL = 300, 1200
# Once half of the total is spent, this is the limit of a client whose tokens are mostly refused.
PER_REFUSED_CLIENT = 20

_this_process = LocMemCache("gameauth-limits", {})


class Throttled(AuthProviderError):
    """Our own limit, as opposed to Openplanet's."""


def client_id_for_ip(address: str) -> str:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, ipaddress.IPv6Address):  # One subscriber has a whole /64.
        return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
    return address


def _increment(counters: BaseCache, key: str) -> int:
    counters.add(key, 0, 2 * WINDOW_SECONDS)
    return counters.incr(key)


def _cache_key(subject: str) -> str:
    return safe_cache.key("openplanet", subject, str(int(time.time()) // WINDOW_SECONDS))


def _count_request(subject: str) -> int:
    with safe_cache.suppress_cache_errors():
        return _increment(cache, _cache_key(subject))
    # A cache that is down must not lift the limit.
    return _increment(_this_process, _cache_key(subject))


def _get_count(subject: str) -> int:
    return int(safe_cache.get(_cache_key(subject)) or _this_process.get(_cache_key(subject), 0))


def _throttled_error() -> Throttled:
    wait = str(WINDOW_SECONDS - int(time.time()) % WINDOW_SECONDS)
    return Throttled(None, code="rate_limited", source="local_policy", retry_after=wait)


def enforce_total_limit() -> None:
    """Count a validation, and raise ``Throttled`` if the site has made too many."""
    if _count_request("total") > IN_TOTAL:
        raise _throttled_error()


def enforce_client_limit(client: str) -> None:
    """Count a client's request, and raise ``Throttled`` if it has made too many."""
    if _count_request(f"client {client}") > PER_CLIENT:
        raise _throttled_error()
    refused = _get_count(f"refused {client}")
    # Not before the total is in danger, because the players at a venue share one address.
    in_danger = refused >= PER_REFUSED_CLIENT and _get_count("total") >= IN_TOTAL / 2
    if in_danger and refused > _get_count(f"accepted {client}"):
        raise _throttled_error()


def count_result(client: str, *, accepted: bool) -> None:
    """Count whether Openplanet has accepted the client's token."""
    _count_request(f"{'accepted' if accepted else 'refused'} {client}")
