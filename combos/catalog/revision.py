"""Has the database itself mark every change to single contracts, events, halts and the like.

So a process may keep what it has read of them, whoever changes them and however. The triggers are
taken off for the length of a migration, so that they never stand in one's way. The `Revision` row
exists only while they are on, and without it nothing is kept.
"""

import secrets
from collections.abc import Iterator, Sequence
from typing import Any

from django.db import connection

from combos.catalog.models import (
    Contract,
    Event,
    ExclusionGroup,
    Halt,
    PendingResult,
    Revision,
    Source,
)

_TABLE = Revision._meta.db_table
_WATCHED = (
    *(Contract, Event, Halt, Source, PendingResult),
    *(ExclusionGroup, ExclusionGroup.contracts.through),
)


def install_triggers(**signal: Any) -> None:
    if _TABLE not in connection.introspection.table_names():
        return
    with connection.cursor() as cursor:
        for statement in _statements():
            cursor.execute(statement)
    Revision.objects.get_or_create(pk=1, defaults={"mark": secrets.randbits(62)})


def drop_triggers(plan: Sequence[Any] = (), **signal: Any) -> None:
    if not plan or _TABLE not in connection.introspection.table_names():
        return
    Revision.objects.all().delete()
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("DROP FUNCTION IF EXISTS catalogue_revise CASCADE")
            return
        for name, _ in _triggers():
            cursor.execute(f"DROP TRIGGER IF EXISTS {name}")


def _statements() -> Iterator[str]:
    if connection.vendor == "sqlite":
        for name, when in _triggers():
            yield (
                f"CREATE TRIGGER IF NOT EXISTS {name} {when} "
                f"BEGIN UPDATE {_TABLE} SET mark = random(); END"
            )
        return
    yield (
        "CREATE OR REPLACE FUNCTION catalogue_revise() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN UPDATE {_TABLE} SET mark = (random() * 9e18)::bigint; RETURN NULL; END $$"
    )
    for name, when in _triggers():
        yield f"CREATE OR REPLACE TRIGGER {name} {when} EXECUTE FUNCTION catalogue_revise()"


def _triggers() -> Iterator[tuple[str, str]]:
    # A database part of the way through its migrations lacks some.
    tables = connection.introspection.table_names()
    for model in (each for each in _WATCHED if each._meta.db_table in tables):
        table = model._meta.db_table
        for verb, row in (("insert", "NEW"), ("update", "NEW"), ("delete", "OLD")):
            only_singles = f" WHEN ({row}.event_id IS NOT NULL)" if model is Contract else ""
            yield f"{table}_{verb}", f"AFTER {verb} ON {table} FOR EACH ROW{only_singles}"
