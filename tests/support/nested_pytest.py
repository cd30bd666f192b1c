"""Runs pytest again, in a process of its own."""

import os
import subprocess
import sys

from . import programs


def run_pytest(arguments, **variables):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        *arguments,
    ]
    result = subprocess.run(
        command,
        cwd=programs.ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
