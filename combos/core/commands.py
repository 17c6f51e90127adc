"""What the operator's commands share: a ready database, and refusals without tracebacks."""

from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from combos.core.locks import migration_lock
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal


class VenueCommand(BaseCommand):
    requires_system_checks: list[str] = []
    # Only a server upgrades existing data; any command may set up an empty database.
    upgrades_database = False

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            self._prepare_database()
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        except DATABASE_OUTAGES as error:
            raise CommandError(f"The database is unavailable: {error}") from error

    def _prepare_database(self) -> None:
        with migration_lock():
            executor = MigrationExecutor(connection)
            if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
                return
            if executor.loader.applied_migrations and not self.upgrades_database:
                raise CommandError("The database is from an older version. Run `migrate` first.")
            call_command("migrate", interactive=False, verbosity=0)
