"""On PostgreSQL, a backup holds each table as COPY writes it. Migrations rebuild the rest.

Unlike pg_dump this needs no program of the server's own version, and a restore is one transaction
from its first table to its audit.
"""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from combos.core.locks import snapshot
from rfs.upkeep.backups.engines import applied_migrations, venue_tables
from rfs.upkeep.backups.packing import Backup, Packer
from rfs.upkeep.counters import counts_its_rows

_ROWS_PER_CHUNK = 2000
_NO_TIME_OUTS = "SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL statement_timeout = 0"
# For each foreign key and plain index of these tables, the statements that drop and remake it.
_REBUILDABLE = """
    SELECT format('ALTER TABLE %%s DROP CONSTRAINT %%I', conrelid::regclass, conname),
        format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s',
            conrelid::regclass, conname, pg_get_constraintdef(oid))
    FROM pg_constraint WHERE contype = 'f' AND conrelid = ANY(%(tables)s::regclass[])
    UNION ALL
    SELECT format('DROP INDEX %%s', indexrelid::regclass), pg_get_indexdef(indexrelid)
    FROM pg_index WHERE NOT indisunique AND indrelid = ANY(%(tables)s::regclass[])
"""
_quoted = connection.ops.quote_name


def _latest(loader: MigrationLoader, applied: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Those on which none of the others depends."""
    known = set(applied) & loader.graph.nodes.keys()
    return sorted(key for key in known if known.isdisjoint(loader.graph.node_map[key].children))


def _models(applied: Iterable[tuple[str, str]]) -> list[type[Model]]:
    """As these migrations left them, one for each table."""
    loader = MigrationLoader(None)
    state = loader.project_state(_latest(loader, applied))
    models = [each for each in state.apps.get_models(True) if not each._meta.proxy]
    return [MigrationRecorder.Migration, *models]


def _table_and_columns(model: type[Model]) -> str:
    columns = sorted(_quoted(each.column) for each in model._meta.local_concrete_fields)
    return f"{_quoted(model._meta.db_table)} ({', '.join(columns)})"


def _part(model: type[Model]) -> str:
    return f"tables/{model._meta.db_table}.tsv"


@contextmanager
def copy_out(packer: Packer, scratch: Path) -> Iterator[None]:
    with snapshot(), connection.cursor() as cursor:
        cursor.execute(f"{_NO_TIME_OUTS}; SET LOCAL datestyle = ISO")
        for model in _models(applied_migrations()):
            with cursor.copy(f"COPY {_table_and_columns(model)} TO STDOUT") as rows:
                packer.add(_part(model), _joined(iter(rows)))
        yield


def _joined(rows: Iterator[bytes]) -> Iterator[bytes]:
    while chunk := b"".join(itertools.islice(rows, _ROWS_PER_CHUNK)):
        yield chunk


def is_in_use() -> bool:
    """A monitor that signs in under a name of its own is no hindrance."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT 1 FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid() "
            "AND (usename = current_user OR application_name = 'combo-rfs')"
        )
        return cursor.fetchone() is not None


@contextmanager
def put_in(backup: Backup, *, aside: str | None) -> Iterator[str]:
    migrations = backup.manifest().migrations
    with transaction.atomic(), connection.cursor() as cursor:
        # No table can be altered while a check of its rows is put off.
        cursor.execute(f"{_NO_TIME_OUTS}; SET CONSTRAINTS ALL IMMEDIATE")
        _clear(cursor, aside)
        executor = MigrationExecutor(connection)
        executor.migrate(_latest(executor.loader, migrations))
        _load(cursor, backup, _models(migrations))
        yield f"the schema {aside}"


def _clear(cursor: Any, aside: str | None) -> None:
    if aside:
        cursor.execute(f"CREATE SCHEMA {aside}")
    for table in map(_quoted, venue_tables()):
        cursor.execute(
            f"ALTER TABLE {table} SET SCHEMA {aside}" if aside else f"DROP TABLE {table} CASCADE"
        )


def _load(cursor: Any, backup: Backup, models: list[type[Model]]) -> None:
    # Building these once is many times quicker than keeping them up row by row.
    cursor.execute(_REBUILDABLE, {"tables": [_quoted(each._meta.db_table) for each in models]})
    rebuilt = cursor.fetchall()
    for drop, _ in rebuilt:
        cursor.execute(drop)
    for model in models:
        cursor.execute(f"TRUNCATE {_quoted(model._meta.db_table)}")
        with (
            connection.wrap_database_errors,
            cursor.copy(f"COPY {_table_and_columns(model)} FROM STDIN") as table,
        ):
            for chunk in backup.chunks(_part(model)):
                table.write(chunk)
        cursor.execute(f"ANALYZE {_quoted(model._meta.db_table)}")
    for _, make in reversed(rebuilt):
        cursor.execute(make)
    counting = list(filter(counts_its_rows, models))
    for statement in connection.ops.sequence_reset_sql(no_style(), counting):
        cursor.execute(statement)
