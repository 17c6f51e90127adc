"""Real processes on free loopback ports, each stopped when its test ends."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psycopg
import pytest
from django.db import connection

ROOT = Path(__file__).resolve().parents[2]
MANAGE = [sys.executable, str(ROOT / "manage.py")]


def adjusted(code, *arguments):
    """A command line that runs `code`, to shorten a wait or plant a fault, and then the command."""
    program = f"import django\ndjango.setup()\n{code}\nfrom config.cli import main\nmain()"
    return [sys.executable, "-c", program, *arguments]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(check, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.03)
    return result


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def database_url():
    name = connection.settings_dict["NAME"]
    if connection.vendor == "sqlite":
        return f"sqlite:///{name}"
    server = urlsplit(os.environ["DATABASE_URL"])
    return f"postgres://{server.netloc}/{name}?{server.query}"


@contextmanager
def spare_database():
    """The URL of a new, empty database on the PostgreSQL server in DATABASE_URL."""
    server, name = urlsplit(os.environ["DATABASE_URL"]), f"rfs_spare_{secrets.token_hex(4)}"
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"postgres://{server.netloc}/{name}?{server.query}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def environment(**variables):
    """A value of None unsets the variable."""
    ours = {"DJANGO_SETTINGS_MODULE": "config.settings"}
    if "DATABASE_URL" not in variables:
        ours["DATABASE_URL"] = database_url()
    merged = os.environ | ours | variables
    return {name: str(value) for name, value in merged.items() if value is not None}


def manage(*arguments, check=True, **variables):
    done = subprocess.run(
        [*MANAGE, *map(str, arguments)],
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert not check or done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Server:
    def __init__(self, log_path, *arguments, command=(*MANAGE, "serve"), cwd=None, **variables):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        self.http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)
        self.sockets = []
        self.variables = variables
        self._command = [*command, "--port", str(self.port), *arguments]
        self._cwd = cwd
        self._log_path = log_path

    def start(self):
        with self._log_path.open("a") as log:
            self.process = subprocess.Popen(
                self._command,
                env=environment(**self.variables),
                cwd=self._cwd,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        eventually(self._is_ready, 90)
        return self

    def _is_ready(self):
        assert self.process.poll() is None, self.log()
        with suppress(httpx.TransportError):
            return self.http.get("/readyz").status_code == 200

    def log(self):
        return self._log_path.read_text()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        while self.sockets:
            self.sockets.pop().close_socket()

    def crash(self):
        """kill -9, leaving the clients to find out."""
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(40)


class Redis:
    def __init__(self):
        if not shutil.which("redis-server"):
            pytest.skip("needs redis-server on PATH")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"

    def start(self):
        self._process = subprocess.Popen(
            ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""],
            stdout=subprocess.DEVNULL,
        )
        eventually(lambda: accepts_connections(self.port))
        return self

    def stop(self, *exception):
        self._process.kill()
        self._process.wait()

    __enter__, __exit__ = start, stop
