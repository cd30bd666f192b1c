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


def environment(folder, **variables):
    """For a process that imports that release, and everything else from this checkout."""
    paths = os.pathsep.join([str(folder), str(ROOT)])
    return os.environ | {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"} | variables
