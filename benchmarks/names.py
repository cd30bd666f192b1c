"""``make bench``: a leaderboard's names from ``player_names()`` and from ``display_names()``."""

import os
import statistics
import sys
import time
from functools import partial
from uuid import uuid4

import django
from django.test import override_settings

from tests.support import programs

from . import provider

ROWS, SAMPLES, TURNS, ROUND_TRIP = (500, 5000), 5, 10, 0.04
MIN_SPEED_UP, MAX_GROWTH = 20, 15


def median_ms(call, samples):
    times = []
    for _ in range(samples):
        started = time.perf_counter()
        call()
        times.append((time.perf_counter() - started) * 1000)
    return statistics.median(times)


def measure(cache, ids, calls):
    from django_gameauth.api.trackmania import player_names

    def one_turn(rows, cached):
        with override_settings(CACHES={"default": cache | {"KEY_PREFIX": str(cached)}}):
            assert len(player_names(ids[:cached])) == cached
            calls.clear()
            time_taken = median_ms(partial(player_names, ids[:rows]), SAMPLES)
            assert not calls
            return time_taken

    # The last is a page of a large site: the cache knows many more players than are shown.
    cases = [(ROWS[0], ROWS[0]), (ROWS[1], ROWS[1]), ROWS]
    # In turns, so that a slow moment of the machine does not count as growth.
    turns = [[one_turn(*case) for case in cases] for _ in range(TURNS)]
    return map(statistics.median, zip(*turns, strict=True))


def main():
    ids, calls = [str(uuid4()) for _ in range(max(ROWS))], []
    with provider.serving(ROUND_TRIP) as (server, env), programs.redis() as url:
        caches = {
            "LocMemCache": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"},
            "Redis": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": url},
        }
        os.environ.update(env, DJANGO_SETTINGS_MODULE="benchmarks.sites.gameauth")
        django.setup()
        from django_gameauth.api import app_client

        handle = server.handler
        handle.__self__.names |= {uid: f"Player.{uid[:8]}" for uid in ids}
        server.handler = lambda call: calls.append(call) or handle(call)
        direct = median_ms(partial(app_client("trackmania").display_names, ids[: ROWS[0]]), 5)
        print(f"\ndisplay_names, {ROWS[0]} rows: {direct:.0f} ms")
        missed = False
        for name, cache in caches.items():
            small, large, among_many = measure(cache, ids, calls)
            print(
                f"player_names, {name}: {ROWS[0]} rows {small:.1f} ms ({direct / small:.0f}x), "
                f"{ROWS[1]} rows {large:.1f} ms ({large / small:.1f}x the cost), "
                f"{ROWS[0]} of {ROWS[1]} {among_many:.1f} ms ({direct / among_many:.0f}x)"
            )
            missed |= direct / among_many < MIN_SPEED_UP or large / small > MAX_GROWTH
    return missed


if __name__ == "__main__":
    sys.exit(main())
