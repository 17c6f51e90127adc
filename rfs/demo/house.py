"""The house maker, in a process of its own, as an operator would run it."""

import os
import sys
import threading
import time
from pathlib import Path

from django.conf import settings

from rfs.demo.simulator.processes import Child, RunFailed


class HouseProcess:
    def __init__(self, address: str, token: str, config: Path) -> None:
        self._command = [sys.executable, "-m", "rfs.house", "--url", f"http://{address}"]
        self._command += ["--config", str(config)]
        self._environment = {**os.environ, "TOKEN": token}
        # Set each time that it says so.
        self.is_quoting = threading.Event()
        self._launch()

    def _launch(self) -> None:
        self.is_quoting.clear()
        self.child = Child(
            "The house maker", self._command, self._environment, settings.BASE_DIR, self._hear
        )

    def _hear(self, line: bytes) -> None:
        if line.startswith(b"Quoting"):
            self.is_quoting.set()

    def wait_until_quoting(self, seconds: float) -> bool:
        """False if it has stopped, or is not quoting by then."""
        deadline = time.monotonic() + seconds
        while not self.is_quoting.wait(0.05) and self._is_running and time.monotonic() < deadline:
            pass
        return self.is_quoting.is_set()

    @property
    def _is_running(self) -> bool:
        try:
            self.child.check()
        except RunFailed:
            return False
        return True

    def restart_if_stopped(self) -> None:
        if not self._is_running:
            self._launch()

    def kill_and_restart(self) -> None:
        self.child.kill()
        self._launch()

    def close(self) -> None:
        self.child.stop()
