"""The house maker, run as an operator would run it."""

import os
import sys
import threading

from django.conf import settings

from rfs.demo.simulator.processes import Child

# Far below its defaults, so that a short run reaches them.
LIMITS_DOLLARS = {"combo": 200, "leg": 300, "game": 500, "total": 1000}
_CONFIG = """\
[correlation]
default = [-0.5, 0.5]

[limits]
combo = {combo}
leg = {leg}
game = {game}
total = {total}
"""


class SimulatedHouse:
    def __init__(self, address: str, token: str) -> None:
        config = settings.RFS_DATA_DIR / "house.toml"
        config.write_text(_CONFIG.format(**LIMITS_DOLLARS))
        self._command = [sys.executable, "-m", "rfs.house", "--url", f"http://{address}"]
        self._command += ["--config", str(config)]
        self._environment = {**os.environ, "TOKEN": token, "PYTHONUNBUFFERED": "1"}
        # Set each time that it says so.
        self.is_quoting = threading.Event()
        self._launch()

    def _launch(self) -> None:
        self.child = Child(
            "The house maker", self._command, self._environment, settings.BASE_DIR, self._hear
        )

    def _hear(self, line: bytes) -> None:
        if line.startswith(b"Quoting"):
            self.is_quoting.set()

    def kill_and_restart(self) -> None:
        self.child.kill()
        self.is_quoting.clear()
        self._launch()

    def close(self) -> None:
        self.child.stop()
