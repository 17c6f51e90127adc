from typing import Any

from django.db import migrations, models

_ORDERS = """
UPDATE book_order SET (taker_cost_micros, taker_fees_micros) = (
    SELECT COALESCE(SUM(t.quantity *
               CASE WHEN t.maker_bought THEN 1000000 - t.price_micros ELSE t.price_micros END), 0),
           COALESCE(SUM(t.taker_fee_micros), 0)
    FROM book_trade AS t WHERE t.taker_order_id = book_order.id
), maker_fees_micros = (
    SELECT COALESCE(SUM(t.maker_fee_micros), 0)
    FROM book_trade AS t WHERE t.maker_order_id = book_order.id
)
WHERE filled > 0
"""
# Dollars are added up apart, since a turnover can pass 64 bits, where it stops.
_POSITIONS = """
UPDATE book_position SET (traded_micros, fees_micros, traded_at) = (
    SELECT CASE WHEN SUM(cost / 1000000) > 9000000000000 THEN 9223372036854775807
               ELSE COALESCE(SUM(cost / 1000000) * 1000000 + SUM(cost % 1000000), 0) END,
           COALESCE(SUM(fee), 0),
           MAX(created_at)
    FROM (
        SELECT t.quantity * CASE WHEN t.maker_bought = (t.maker_order_id = f.order_id)
                   THEN t.price_micros ELSE 1000000 - t.price_micros END AS cost,
               CASE WHEN t.maker_order_id = f.order_id
                   THEN t.maker_fee_micros ELSE t.taker_fee_micros END AS fee,
               t.created_at
        FROM book_fill AS f JOIN book_trade AS t ON t.id = f.trade_id
        WHERE f.contract_id = book_position.contract_id AND f.account_id = book_position.account_id
    ) AS own
)
"""
# Wallet -3 is that of fees. Summed once, or each position would read all its account's entries.
_FEES_GIVEN_BACK = [
    """
    CREATE TEMPORARY TABLE given_back AS
    SELECT e.target_id AS account_id, c.id AS contract_id, SUM(e.micros) AS micros
    FROM accounts_transfer AS e JOIN catalog_contract AS c ON c.key = UPPER(e.symbol)
    WHERE e.source_id = -3 GROUP BY e.target_id, c.id
    """,
    "CREATE INDEX given_back_to ON given_back (account_id, contract_id)",
    """
    UPDATE book_position SET fees_micros = fees_micros - COALESCE((
        SELECT g.micros FROM given_back AS g
        WHERE g.account_id = book_position.account_id AND g.contract_id = book_position.contract_id
    ), 0)
    WHERE reversed_micros IS NOT NULL
    """,
    "DROP TABLE given_back",
]


def _add_total(model: str, name: str, **options: Any) -> migrations.RunSQL:
    """Left to Django, SQLite would copy the whole table for each column."""
    field: Any = models.BigIntegerField(default=0, db_default=0, **options)
    return migrations.RunSQL(
        f"ALTER TABLE book_{model} ADD COLUMN {name} bigint NOT NULL DEFAULT 0",
        f"ALTER TABLE book_{model} DROP COLUMN {name}",
        state_operations=[migrations.AddField(model, name, field)],
    )


def widen_client_ids(apps: Any, schema_editor: Any) -> None:
    """SQLite never held them to a length."""
    if schema_editor.connection.vendor == "postgresql":
        for table in ("book_order", "book_formerclientid"):
            schema_editor.execute(f"ALTER TABLE {table} ALTER client_order_id TYPE varchar(64)")


class Migration(migrations.Migration):
    dependencies = [("book", "0011_history")]

    operations = [
        migrations.SeparateDatabaseAndState(
            [migrations.RunPython(widen_client_ids, migrations.RunPython.noop)],
            [
                migrations.AlterField(
                    "order", "client_order_id", models.CharField(max_length=64, null=True)
                ),
                migrations.AlterField(
                    "formerclientid", "client_order_id", models.CharField(max_length=64)
                ),
            ],
        ),
        _add_total(
            "order",
            "taker_cost_micros",
            help_text="Of its fills as a taker, as if they opened a position.",
        ),
        _add_total("order", "taker_fees_micros"),
        _add_total("order", "maker_fees_micros"),
        _add_total(
            "position",
            "traded_micros",
            help_text="What its fills cost, as if each opened a position.",
        ),
        _add_total("position", "fees_micros", help_text="Less any that a void gave back."),
        migrations.AddField("position", "traded_at", models.DateTimeField(null=True)),
        migrations.AddIndex(
            "position",
            models.Index(
                condition=models.Q(("settled_at", None)),
                fields=["account", "contract"],
                name="position_unsettled",
            ),
        ),
        migrations.AddIndex(
            "position",
            models.Index(
                condition=models.Q(("settled_at__isnull", False)),
                fields=["account", "settled_at", "id"],
                name="position_settled",
            ),
        ),
        migrations.RunSQL([_ORDERS, _POSITIONS, *_FEES_GIVEN_BACK], migrations.RunSQL.noop),
    ]
