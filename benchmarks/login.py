"""``make bench``: the login callback here, on plain social-auth and on django-allauth."""

import statistics
import sys
from collections import defaultdict
from contextlib import ExitStack

from . import provider, site_process

SITES = ("gameauth", "social_auth", "allauth")
PLAYERS = 100
COLD_STARTS = 10
TARGETS = {40: 2.5, 0: 4.0}  # round trip in ms: how many times faster than the faster peer


def measure(round_trip_ms):
    samples, queries = defaultdict(list), {}
    with provider.serving(round_trip_ms / 1000) as (server, env):

        def record(case, site, login, player):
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
                ):
                    queries[case, site] = login(player, count_queries=True)["queries"]
        with ExitStack() as stack:
            logins = {site: stack.enter_context(site_process.started(site, env)) for site in SITES}
            for login in logins.values():
                login("Warm")
            for case in ("warm, new", "warm, returning"):
                for number in range(PLAYERS):
                    for site in SITES:  # In turns, so that noise hits all three alike.
                        record(case, site, logins[site], f"Player{number}")
    return samples, queries


def median(samples, key):
    return statistics.median(sample[key] for sample in samples)


def main():
    missed = False
    for round_trip, target in TARGETS.items():
        samples, queries = measure(round_trip)
        print(f"\nRound trip {round_trip} ms")
        print(f"{'':30} median ms  p95 ms  CPU ms  queries  connections")
        for (case, site), rows in samples.items():
            p95 = statistics.quantiles([row["ms"] for row in rows], n=20, method="inclusive")[-1]
            print(
                f"{case:17}{site:13}{median(rows, 'ms'):10.1f}{p95:8.1f}{median(rows, 'cpu'):8.1f}"
                f"{queries[case, site]:9}{median(rows, 'connections'):13.0f}"
            )
        for case in ("warm, new", "warm, returning"):
            ours, *peers = (median(samples[case, site], "ms") for site in SITES)
            floor = f", {ours / (2 * round_trip):.2f}x the floor" if round_trip else ""
            print(f"{case}: {min(peers) / ours:.2f}x the faster peer (target {target}x){floor}")
            missed |= min(peers) / ours < target
    return missed


if __name__ == "__main__":
    sys.exit(main())
