"""Runs the example project as its own process, with its data in a folder of the test's."""

import os
import subprocess
import sys

from .programs import ROOT

FOLDER = ROOT / "example_project"


def environment(data_folder, **variables):
    # Without real keys, which would turn the sandbox off.
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_KEY")}
    own = {"DJANGO_SETTINGS_MODULE": "community.settings", "EXAMPLE_DATA_DIR": str(data_folder)}
    return inherited | own | variables


def manage(env, *arguments):
    command = [sys.executable, "manage.py", *arguments]
    result = subprocess.run(
        command, cwd=FOLDER, env=env, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr
