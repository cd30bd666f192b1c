"""``make bench``: the login callback here, on plain social-auth and on django-allauth."""

import statistics
import sys
from collections import defaultdict
from contextlib import ExitStack

from . import provider, site_process

SITES = ("gameauth", "social_auth", "allauth")
PLAYERS = 100
COLD_STARTS = 10
MAX_STATEMENTS = 24  # For a returning login.
ROUND_TRIP_MS = 40
# How many times faster than the faster peer each case has to be at that round trip. With no delay
# there is no target, as that ratio mostly shows how fast the peers' CA bundle is parsed.
TARGETS = {"warm, new": 3.0, "warm, returning": 3.0, "idle, returning": 1.7}


def measure(round_trip_ms):
    samples, queries = defaultdict(list), {}
    with provider.serving(round_trip_ms / 1000) as (server, env):

        def record(case, site, login, player):
            if case.startswith("idle"):
                server.hang_up()  # As a provider does between the logins of a quiet site.
            before = server.connections
            samples[case, site].append(login(player) | {"connections": server.connections - before})

        for site in SITES * COLD_STARTS:
            with site_process.started(site, env) as login:
                record("cold, new", site, login, "Cold")
        for site in SITES:
            with site_process.started(site, env) as login:
                for case, player in (
                    ("cold, new", "A"),
                    ("warm, new", "B"),
                    ("warm, returning", "A"),
                    ("idle, returning", "B"),
                ):
                    queries[case, site] = login(player, count_queries=True)["queries"]
        with ExitStack() as stack:
            logins = {site: stack.enter_context(site_process.started(site, env)) for site in SITES}
            for login in logins.values():
                login("Warm")
            for case in TARGETS:
                for number in range(PLAYERS):
                    for site in SITES:  # In turns, so that noise hits all three alike.
                        record(case, site, logins[site], f"Player{number}")
    return samples, queries


def median(samples, key):
    return statistics.median(sample[key] for sample in samples)


def main():
    missed = False
    for round_trip in (ROUND_TRIP_MS, 0):
        samples, queries = measure(round_trip)
        print(f"\nRound trip {round_trip} ms")
        print(f"{'':30} median ms  p95 ms  CPU ms  queries  connections")
        for (case, site), rows in samples.items():
            p95 = statistics.quantiles([row["ms"] for row in rows], n=20, method="inclusive")[-1]
            print(
                f"{case:17}{site:13}{median(rows, 'ms'):10.1f}{p95:8.1f}{median(rows, 'cpu'):8.1f}"
                f"{queries[case, site]:9}{median(rows, 'connections'):13.0f}"
            )
        for case, target in TARGETS.items():
            ours, *peers = (median(samples[case, site], "ms") for site in SITES)
            line = f"{case}: {min(peers) / ours:.2f}x the faster peer"
            if round_trip:
                floor = f", {ours / (2 * round_trip):.2f}x the floor" if "warm" in case else ""
                line += f" (target {target}x){floor}"
                missed |= min(peers) / ours < target
            print(line)
        statements = queries["warm, returning", "gameauth"]
        print(f"warm, returning: {statements} statements (at most {MAX_STATEMENTS})")
        missed |= statements > MAX_STATEMENTS
    return missed


if __name__ == "__main__":
    sys.exit(main())
