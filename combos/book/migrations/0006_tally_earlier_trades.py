from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from django.db import migrations

_PERIODS = (60, 300, 900, 1800, 3600, 21_600, 86_400)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LARGEST = 2**63 - 1
_TRADES_AT_ONCE = 20_000

_FILLS = """
INSERT INTO book_fill (trade_id, order_id, account_id, contract_id, made, taken)
SELECT side.trade_id, side.order_id, o.account_id, o.contract_id,
       SUM(side.made) OVER so_far, SUM(side.taken) OVER so_far
FROM (
    SELECT id AS trade_id, maker_order_id AS order_id, quantity AS made, 0 AS taken FROM book_trade
    UNION ALL
    SELECT id, taker_order_id, 0, quantity FROM book_trade
) AS side JOIN book_order AS o ON o.id = side.order_id
WINDOW so_far AS (PARTITION BY o.account_id, o.contract_id ORDER BY side.trade_id)
"""
_POSITIONS = """
UPDATE book_position SET (made, taken) = (
    SELECT COALESCE(MAX(made), 0), COALESCE(MAX(taken), 0) FROM book_fill
    WHERE account_id = book_position.account_id AND contract_id = book_position.contract_id
)
"""


def _start_of(period: int, moment: datetime) -> datetime:
    return moment - (moment - _EPOCH) % timedelta(seconds=period)


def _in_parts(trades: Any) -> Iterator[list[Any]]:
    rows = trades.order_by("pk").values_list("pk", "created_at", "price_micros", "quantity")
    last = 0
    while part := list(rows.filter(pk__gt=last)[:_TRADES_AT_ONCE]):
        yield part
        last = part[-1][0]


def tally_trades(apps: Any, schema_editor: Any) -> None:
    Trade, HourlyVolume = (apps.get_model("book", name) for name in ("Trade", "HourlyVolume"))
    Candle, Contract, Prices = (
        apps.get_model("catalog", name) for name in ("Candle", "Contract", "Prices")
    )
    hourly: Counter[tuple[datetime, str]] = Counter()
    traded = Contract.objects.filter(pk__in=Trade.objects.values("contract"))
    for contract_id, category in list(traded.values_list("pk", "event__category")):
        volume = 0
        candles: dict[tuple[int, datetime], Any] = {}
        for part in _in_parts(Trade.objects.filter(contract=contract_id)):
            running = []
            for pk, moment, price, quantity in part:
                volume += quantity
                running.append((volume, pk))
                hourly[_start_of(3600, moment), "Combo" if category is None else category] += (
                    quantity
                )
                for period in _PERIODS:
                    key = period, _start_of(period, moment)
                    if key not in candles:
                        candles[key] = Candle(
                            contract_id=contract_id,
                            period=period,
                            starts_at=key[1],
                            volume=0,
                            value_micros=0,
                            open_micros=price,
                            high_micros=price,
                            low_micros=price,
                        )
                    _add(candles[key], price, quantity)
            with schema_editor.connection.cursor() as cursor:
                cursor.executemany(
                    "UPDATE book_trade SET running_volume = %s WHERE id = %s", running
                )
        Candle.objects.bulk_create(candles.values(), batch_size=1000)
        Prices.objects.filter(pk=contract_id).update(volume=volume)
    HourlyVolume.objects.bulk_create(
        (
            HourlyVolume(starts_at=hour, category=category, volume=volume)
            for (hour, category), volume in hourly.items()
        ),
        batch_size=1000,
    )


def _add(candle: Any, price: int, quantity: int) -> None:
    candle.high_micros = max(candle.high_micros, price)
    candle.low_micros = min(candle.low_micros, price)
    candle.close_micros = price
    candle.volume += quantity
    candle.value_micros = min(_LARGEST, candle.value_micros + quantity * price)


def forget_tallies(apps: Any, schema_editor: Any) -> None:
    for model in ("book.Fill", "book.HourlyVolume", "catalog.Candle"):
        apps.get_model(model).objects.all().delete()


class Migration(migrations.Migration):
    dependencies = [("book", "0005_fills_and_volumes"), ("catalog", "0007_details_and_candles")]

    operations = [
        migrations.RunSQL([_FILLS, _POSITIONS], migrations.RunSQL.noop),
        migrations.RunPython(tally_trades, forget_tallies),
    ]
