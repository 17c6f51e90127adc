"""The entry point of both `manage.py` and the installed `combo-rfs`."""

import io
import os
import sys
from importlib.metadata import version
from pathlib import Path

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, execute_from_command_line
from django.db import OperationalError

# Other packages' commands that may be the first ever run on a venue.
_FIRST_STEPS = ("createsuperuser", "waffle_switch")


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show some name must not fail a command that has done its work.
        sys.stdout.reconfigure(errors="backslashreplace")
    command = "".join(sys.argv[1:2])
    if command in ("version", "--version"):
        print(version("combo-rfs"))
        return
    if command == "demo":
        _isolate_demo()
    try:
        # Django hides a settings error behind "Unknown command" unless it is raised first.
        import config.settings  # noqa: F401

        if command in _FIRST_STEPS:
            _prepare_database()
        execute_from_command_line(sys.argv)
    except CommandError as error:
        sys.exit(f"CommandError: {error}")
    except ImproperlyConfigured as error:
        sys.exit(f"Configuration error: {error}")
    except OperationalError as error:
        sys.exit(f"The database is unavailable: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _prepare_database() -> None:
    django.setup()
    from combos.core.commands import prepare_database

    prepare_database(may_create=True)


def _isolate_demo() -> None:
    """Keep the demo's accounts and play money out of any real venue this shell points at."""
    os.environ["RFS_DATA_DIR"] = str(Path(os.environ.get("RFS_DATA_DIR") or "data") / "demo")
    for name in ("DATABASE_URL", "REDIS_URL", "SECRET_KEY"):
        os.environ.pop(name, None)
    os.environ.setdefault("LOG_LEVEL", "WARNING")
