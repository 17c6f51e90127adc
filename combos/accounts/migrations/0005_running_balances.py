from typing import Any

from django.db import migrations

_FILL = """
UPDATE accounts_transfer
SET source_balance_micros = found.of_source, target_balance_micros = found.of_target
FROM (
    SELECT id, MAX(CASE WHEN change < 0 THEN balance END) AS of_source,
               MAX(CASE WHEN change > 0 THEN balance END) AS of_target
    FROM (
        SELECT id, change, SUM(change) OVER (PARTITION BY wallet ORDER BY id) AS balance
        FROM (
            SELECT id, source_id AS wallet, -micros AS change FROM accounts_transfer
            UNION ALL SELECT id, target_id, micros FROM accounts_transfer
        ) AS sides
    ) AS running
    GROUP BY id
) AS found
WHERE accounts_transfer.id = found.id
"""


def fill_balances(apps: Any, schema_editor: Any) -> None:
    """The ledger's trigger would refuse this. On SQLite `migrate` installs it again as it ends."""
    if schema_editor.connection.vendor == "sqlite":
        schema_editor.execute("DROP TRIGGER IF EXISTS ledger_no_update")
        schema_editor.execute(_FILL)
    else:
        schema_editor.execute("ALTER TABLE accounts_transfer DISABLE TRIGGER USER")
        schema_editor.execute(_FILL)
        schema_editor.execute("ALTER TABLE accounts_transfer ENABLE TRIGGER USER")


class Migration(migrations.Migration):
    dependencies = [("accounts", "0004_operators")]

    operations = [migrations.RunPython(fill_balances, migrations.RunPython.noop)]
