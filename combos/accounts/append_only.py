"""Has the database itself refuse to change or delete a ledger entry.

Installed after every `migrate` and not by one migration, because SQLite loses a table's triggers
whenever a later migration rebuilds it.
"""

from typing import Any

from django.db import connection

from combos.accounts.models import Transfer

_TABLE = Transfer._meta.db_table
_COMPLAINT = "'The ledger is append-only.'"
_STATEMENTS = {
    "sqlite": [
        f"CREATE TRIGGER IF NOT EXISTS ledger_no_{verb} BEFORE {verb} ON {_TABLE} "
        f"BEGIN SELECT RAISE(ABORT, {_COMPLAINT}); END"
        for verb in ("update", "delete")
    ],
    "postgresql": [
        "CREATE OR REPLACE FUNCTION ledger_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = {_COMPLAINT}; END $$",
        f"CREATE OR REPLACE TRIGGER ledger_append_only BEFORE UPDATE OR DELETE ON {_TABLE} "
        "FOR EACH ROW EXECUTE FUNCTION ledger_refuse()",
    ],
}


def install_triggers(**signal: Any) -> None:
    if _TABLE in connection.introspection.table_names():
        with connection.cursor() as cursor:
            for statement in _STATEMENTS[connection.vendor]:
                cursor.execute(statement)
