"""``make scale``: the commands at 10,000 accounts on PostgreSQL, in turns with a release."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress

from tests.support import programs, releases

from . import from_allauth, provider, scale

RELEASE, SIZE = "1245524", 10_000
TURN_SECONDS = 0.5
MIN_RATIOS = {"gameauth_import_allauth": 5, "gameauth_refresh": 1, "gameauth_reencrypt": 1}
SITES = [
    (from_allauth, "benchmarks.sites.from_allauth", [from_allauth.bring_over]),
    (scale, "benchmarks.sites.gameauth", [scale.refresh, scale.reencrypt]),
]


def in_turns(command, environments):
    """Runs one process at a time for a short turn, so that a slow minute hits both alike.

    Returns the seconds that each has had, with its start, and what it has printed.
    """
    seconds = {}
    with ExitStack() as stack:
        for env in environments:
            process = stack.enter_context(
                subprocess.Popen(command, env=env, stdout=subprocess.PIPE)
            )
            stack.callback(process.kill)
            process.send_signal(signal.SIGSTOP)
            seconds[process] = 0.0
        while running := [process for process in seconds if process.poll() is None]:
            for process in running:
                started = time.perf_counter()
                process.send_signal(signal.SIGCONT)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(TURN_SECONDS)
                process.send_signal(signal.SIGSTOP)
                seconds[process] += time.perf_counter() - started
        return [(seconds[process], json.load(process.stdout)) for process in seconds]


def measure(module, settings, steps, release):
    """Yields each command's name, and the release's and today's seconds and megabytes."""
    with ExitStack() as stack:
        environments = []
        for code in (release, programs.ROOT):
            database = stack.enter_context(programs.postgresql())
            _, env = stack.enter_context(provider.serving())
            own = {"BENCH_DATABASE": json.dumps(database), "DJANGO_SETTINGS_MODULE": settings}
            environments.append(env | own | releases.import_path(code))
            # Filling uses today's private names. The release reads the same stored format.
            todays = env | own | releases.import_path(programs.ROOT)
            scale.run_steps(module.__name__, [module.fill], SIZE, todays)
        for step in steps:
            command = [sys.executable, "-m", module.__name__, step.__name__, str(SIZE)]
            results = in_turns(command, environments)
            name = next(iter(results[0][1])).split()[0]
            yield name, *((seconds, printed[f"{name} MB"]) for seconds, printed in results)


def main():
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        release = releases.unpack(RELEASE, folder)
        for site in SITES:
            for name, (old, old_mb), (new, new_mb) in measure(*site, release):
                print(
                    f"{name}: {new:.1f} s and {new_mb:.0f} MB, against {old:.1f} s and "
                    f"{old_mb:.0f} MB at {RELEASE}: {old / new:.2f} times as fast"
                )
                missed |= old / new < MIN_RATIOS[name]
    return missed


if __name__ == "__main__":
    sys.exit(main())
