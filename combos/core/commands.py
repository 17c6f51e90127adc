"""What the operator's commands share: a ready database, and refusals without tracebacks."""

import getpass
import os
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor

from combos.core.actors import Actor, acting_as
from combos.core.locks import migration_lock
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal


def prepare_database(*, may_create: bool, may_upgrade: bool = False) -> None:
    name = connection.settings_dict["NAME"]
    try:
        with migration_lock():
            executor = MigrationExecutor(connection)
            if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
                return
            is_empty = not executor.loader.applied_migrations
            if is_empty and not may_create:
                raise CommandError(
                    f"There is no venue in {name}. Check RFS_DATA_DIR or DATABASE_URL."
                )
            if not is_empty and not may_upgrade:
                raise CommandError("The database is from an older version. Run `migrate` first.")
            call_command("migrate", interactive=False, verbosity=0)
    except (OSError, DatabaseError) as error:
        raise CommandError(f"The database is unavailable ({name}): {error}") from error


def _operator() -> str:
    """The system user behind the command, through sudo too."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"
    return name.encode(errors="replace").decode()


class VenueCommand(BaseCommand):
    requires_system_checks: list[str] = []
    # Off for commands that act on what exists: aimed at the wrong place, they must not succeed.
    creates_database = False
    upgrades_database = False

    def execute(self, *args: Any, **options: Any) -> Any:
        prepare_database(may_create=self.creates_database, may_upgrade=self.upgrades_database)
        try:
            with acting_as(Actor(_operator(), "command")):
                return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        except DATABASE_OUTAGES as error:
            raise CommandError(f"The database is unavailable: {error}") from error
