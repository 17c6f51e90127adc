"""A run's child processes, among them the venue's server and the user's bot."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import httpx
from django.conf import settings

from combos.core.locks import keep_trying

_START_SECONDS = 60
_STOP_SECONDS = 2
_LINES_KEPT = 20
_LONGEST_LINE_BYTES = 1000
# Runs its arguments, and kills them all when its input ends, as it does however this process dies.
_LIFELINE = 'exec 3<&0 </dev/null; (read _ <&3; kill -9 0) >/dev/null 2>&1 & exec "$@" 3<&-'


class RunFailed(Exception):
    pass


class Child:
    """A process, with all that it starts. Only the end of its output is kept."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        env: Mapping[str, str],
        cwd: Path | None = None,
        on_line: Callable[[bytes], None] = lambda line: None,
    ) -> None:
        self._name, self._on_line = name, on_line
        self._lines: deque[bytes] = deque(maxlen=_LINES_KEPT)
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _LIFELINE, "sh", *command],
            env=env,
            cwd=cwd,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._keep_output, daemon=True)
        self._reader.start()

    def _keep_output(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            while line := output.readline(_LONGEST_LINE_BYTES):
                self._lines.append(line)
                self._on_line(line)

    def check(self) -> None:
        if (status := self._process.poll()) is not None:
            how = (
                f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            )
            raise self.failure(how)

    def failure(self, what: str) -> RunFailed:
        """Stops it, which also brings out the rest of its output."""
        self.stop()
        self._reader.join(_STOP_SECONDS)
        return RunFailed(f"{self._name} {what}. {self.last_output()}")

    def last_output(self) -> str:
        lines = [line.decode(errors="replace").rstrip() for line in self._lines.copy()]
        return "\n  ".join(["Its last output:", *lines]) if lines else "It printed nothing."

    def stop(self) -> None:
        self._signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_STOP_SECONDS)
        self.kill()

    def kill(self) -> None:
        self._signal(signal.SIGKILL)
        self._process.wait()
        assert self._process.stdin is not None
        self._process.stdin.close()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


def start_bot(command: str, environment: Mapping[str, str]) -> Child:
    # A Python bot's last words would otherwise die in its buffer.
    return Child("The bot", ["/bin/sh", "-c", command], {"PYTHONUNBUFFERED": "1", **environment})


class Server:
    """`serve`, on this process's database, and on the same port each time that it is started."""

    def __init__(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._launch()

    def _launch(self) -> None:
        command = [sys.executable, "-m", "django", "serve", "--port", str(self.port)]
        # In the user's folder, a `config.py` of theirs would hide ours.
        self.child = Child("The venue", command, os.environ, cwd=settings.BASE_DIR)

    def wait_until_ready(self) -> None:
        with httpx.Client(base_url=f"http://{self.address}", trust_env=False) as http:
            if not keep_trying(lambda: self._is_ready(http), _START_SECONDS):
                raise self.child.failure(f"was not ready in {_START_SECONDS} s")

    def _is_ready(self, http: httpx.Client) -> bool:
        self.child.check()
        try:
            return http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def restart(self) -> None:
        self._launch()
        self.wait_until_ready()

    def kill(self) -> None:
        self.child.kill()
