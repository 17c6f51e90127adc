"""Points this process's settings at a folder that is deleted afterwards."""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The terms of trade, which a user may want to rehearse under.
_KEPT = (
    "RFS_TAKER_FEE_RATE",
    "RFS_MAKER_FEE_RATE",
    "RFS_RULES",
    "RFS_MAX_LEGS",
    "RFS_COMBO_TICK",
    "RFS_VOID_LEGS",
    "RFS_SETTLE_ON_FIRST_LOSS",
    "RFS_AT_START",
    "RFS_CASH_OUT",
    "RFS_FEE_ROUNDING",
)
_DROPPED = ("RFS_", "DATABASE_URL", "REDIS_URL", "SECRET_KEY", "ALLOWED_HOSTS", "DEBUG", "DJANGO_")
_PREFIX = "combo-rfs-simulation-"

# For the user's bot. It is as they had it, less any key or address of theirs for Kalshi itself.
outer_environment: dict[str, str] = {}


@contextmanager
def sandbox() -> Iterator[None]:
    # A proxy could not reach this machine's loopback.
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "localhost"
    os.environ["no_proxy"] = direct if direct == "*" else f"{direct},127.0.0.1"
    outer_environment.update({k: v for k, v in os.environ.items() if not k.startswith("KALSHI_")})
    for name in outer_environment:
        if name.startswith(_DROPPED) and name not in _KEPT:
            del os.environ[name]
    # Unhandled, these would leave the folder and the child processes behind.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder:
        os.environ.update(RFS_DATA_DIR=folder, RFS_RATE_LIMITS="off", LOG_LEVEL="WARNING")
        yield


def is_in_a_sandbox(database: str) -> bool:
    return Path(database).parent.name.startswith(_PREFIX)
