"""Starts the programs that some tests and benchmarks need, on loopback, and stops them again."""

import glob
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import django_gameauth

from .loopback import free_port

ROOT = Path(__file__).resolve().parents[2]
#: Under tox, this is the installed wheel.
PACKAGE = Path(django_gameauth.__file__).parent


def find(*names):
    """The path of a program. Without it, a test is skipped, or fails if ``CI=true``."""
    folders = [
        os.environ.get("PATH", ""),
        "/usr/sbin",
        *sorted(glob.glob("/usr/lib/postgresql/*/bin")),
    ]
    for name in names:
        if path := shutil.which(name, path=os.pathsep.join(folders)):
            return path
    return missing(f"{names[0]} is not installed")


def missing(reason):
    return pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


@contextmanager
def running(command, port, stop_with=signal.SIGTERM, log_file=None, **options):
    with (
        open(log_file, "a+b") if log_file else tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdout=log, stderr=log, **options) as process,
    ):
        try:
            give_up = time.monotonic() + 60
            while not _listening(port):
                if process.poll() is not None or time.monotonic() > give_up:
                    log.seek(0)
                    raise RuntimeError(f"{command[0]} did not start:\n{log.read().decode()}")
                time.sleep(0.05)
            yield process
        finally:
            process.send_signal(stop_with)


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def _data_folder():
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder}
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # Database servers refuse to run as root.
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        yield folder, options


@contextmanager
def postgresql():
    """Yields Django's settings for a new PostgreSQL server."""
    with postgresql_cluster() as (settings, serving), serving():
        yield settings


@contextmanager
def postgresql_cluster():
    """Yields Django's settings, and a context manager that runs the server on the same data."""
    initdb, port = Path(find("initdb")).resolve(), free_port()
    with _data_folder() as (folder, options):
        data, address = f"{folder}/data", ["-h", "127.0.0.1", "-p", str(port)]
        create = [initdb, data, "--no-sync", "-A", "trust", "-U", "postgres", "-E", "UTF8"]
        subprocess.run([*create, "--locale=C.UTF-8"], check=True, capture_output=True, **options)

        @contextmanager
        def serving():
            start = [initdb.with_name("postgres"), "-D", data, "-F", *address, "-k", ""]
            with running(start, port, signal.SIGINT, **options):
                for _ in range(200):
                    ready = [initdb.with_name("pg_isready"), "-q", *address]
                    if subprocess.run(ready, check=False).returncode == 0:
                        break
                    time.sleep(0.05)
                yield

        yield _settings("postgresql", "postgres", "postgres", port), serving


@contextmanager
def mariadb():
    """Yields Django's settings for a new MariaDB server, whose text columns ignore case."""
    install, server, port = find("mariadb-install-db"), find("mariadbd"), free_port()
    with _data_folder() as (folder, options):
        common = ["--no-defaults", f"--datadir={folder}/data", "--innodb-flush-log-at-trx-commit=0"]
        create = [install, *common, "--auth-root-authentication-method=normal"]
        subprocess.run(create, check=True, capture_output=True, **options)
        start = [
            server,
            *common,
            "--bind-address=127.0.0.1",
            f"--port={port}",
            f"--socket={folder}/socket",
        ]
        start += ["--character-set-server=utf8mb4", "--collation-server=utf8mb4_general_ci"]
        with running(start, port, **options):
            yield _settings("mysql", "mysql", "root", port)


@contextmanager
def redis():
    """Yields the URL of a new Redis server."""
    port = free_port()
    start = [find("redis-server"), "--port", str(port), "--bind", "127.0.0.1", "--save", ""]
    with tempfile.TemporaryDirectory() as folder, running(start, port, cwd=folder):
        yield f"redis://127.0.0.1:{port}"


@contextmanager
def nginx(servers, port):
    """Runs these ``server`` blocks. One of them listens on ``port``."""
    with tempfile.TemporaryDirectory() as folder:
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        Path(folder, "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            "http { access_log off; types { text/css css; text/javascript js; }\n"
            + "".join(f"{kind}_temp_path {kind};\n" for kind in kinds)
            + f"{servers} }}"
        )
        with running([find("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port):
            yield


def _settings(engine, name, user, port):
    return {
        "ENGINE": f"django.db.backends.{engine}",
        "NAME": name,
        "USER": user,
        "HOST": "127.0.0.1",
        "PORT": port,
    }
