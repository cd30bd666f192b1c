"""Logins that an earlier release left waiting, at each of our pages and at a site's."""

import os

import pytest

from ..support import manual, releases

LOGINS = "tests._waiting_pages.across_an_upgrade"
STOCK = "tests.support.stock_backend.Stock"


@pytest.mark.repeats
@pytest.mark.parametrize("commit", ["99e4ce0", "1245524"])
def test_they_finish(tmp_path_factory, commit):
    release = str(releases.unpack(commit, tmp_path_factory.mktemp("release")))
    project = manual.Project(tmp_path_factory.mktemp("site"))
    project.follow("howto/second-factor", until="With django-two-factor-auth")
    project.append("league/settings.py", f'AUTHENTICATION_BACKENDS += ["{STOCK}"]')
    todays = project.env
    project.env = todays | {"PYTHONPATH": release + os.pathsep + todays["PYTHONPATH"]}
    project.manage("migrate")
    project.manage("shell", "-c", f"import {LOGINS} as logins; logins.begin({release!r})")
    project.env = todays
    assert "10 finished" in project.manage("shell", "-c", f"import {LOGINS} as x; x.finish()")
