"""The entry point of both `manage.py` and the installed `combo-rfs`."""

import os
import sys
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
    if sys.argv[1:2] == ["demo"]:
        _isolate_demo()
    try:
        # Django hides a settings error behind "Unknown command" unless it is raised first.
        import config.settings  # noqa: F401

        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        sys.exit(f"Configuration error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _isolate_demo() -> None:
    """Keep the demo's accounts and play money out of any real venue this shell points at."""
    os.environ["RFS_DATA_DIR"] = str(Path(os.environ.get("RFS_DATA_DIR") or "data") / "demo")
    for name in ("DATABASE_URL", "REDIS_URL", "SECRET_KEY"):
        os.environ.pop(name, None)
    os.environ.setdefault("LOG_LEVEL", "WARNING")
