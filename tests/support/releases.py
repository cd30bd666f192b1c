"""Runs code with an earlier release of the package, which is taken from git."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest

from .programs import ROOT, missing

# Each release, with the stored format that it writes.
RELEASES = {"2982776": 1, "b333eba": 2, "99e4ce0": 3, "1245524": 3}


def unpack(commit, folder):
    if (ROOT / "PKG-INFO").exists():
        pytest.skip("a source distribution has no history")
    repository = os.environ.get("GAMEAUTH_TEST_REPOSITORY", ROOT)
    command = ["git", "-C", repository, "archive", commit, "django_gameauth"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return missing(f"git has no commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def import_path(folder):
    """The variables that make a process import that release, and the rest from this checkout."""
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]), "PYTHONSAFEPATH": "1"}


def environment(folder, **variables):
    return os.environ | import_path(folder) | variables
