"""The source distribution has all that the README points to, and nothing private."""

import re
import shutil
import subprocess
import sys
import tarfile

import pytest

from .support.programs import ROOT

FOLDERS = ["benchmarks", "django_gameauth", "docs", "example_project", "tests"]
FILES = [
    "CONTRIBUTING.rst",
    "LICENSE",
    "MANIFEST.in",
    "Makefile",
    "README.rst",
    "pyproject.toml",
    "setup.cfg",
]
LEFT_BEHIND = [
    "example_project/.secret_key",
    "example_project/db.sqlite3",
    "tests/node_modules/a.js",
]


@pytest.mark.repeats
@pytest.mark.skipif(not (ROOT / "setup.cfg").exists(), reason="tox tests the wheel")
def test_what_it_holds(tmp_path):
    unwanted = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "node_modules", "build", "dist", "*.sqlite3*"
    )
    source = tmp_path / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=unwanted)
    for name in FILES:
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in LEFT_BEHIND:
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text("private")
    build = "from setuptools import build_meta; build_meta.build_sdist('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    links = re.findall(r"<([\w./-]+)>`_|image:: (.+)", (ROOT / "README.rst").read_text("utf-8"))
    assert links
    assert (wanted | {"".join(link) for link in links}) - held == set()
    assert held & set(LEFT_BEHIND) == set()
