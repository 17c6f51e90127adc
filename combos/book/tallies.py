"""What a write's trades add to the totals, so that no read has to add trades up."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime

from combos.book import costs
from combos.book.models import Fill, HourlyVolume, Order, Position, Trade
from combos.catalog.candles import start_of
from combos.catalog.models import Candle, Contract, Period
from combos.core import sql

_LARGEST_INTEGER = 2**63 - 1


class Tallies:
    def __init__(self, now: datetime, contracts: Mapping[int, Contract]) -> None:
        self._now, self._contracts = now, contracts
        self._sides: list[tuple[Trade, Order, int, int]] = []
        self._trades: dict[int, list[Trade]] = defaultdict(list)

    def filled(self, trade: Trade, order: Order, position: Position, *, is_maker: bool) -> None:
        cost = trade.quantity * costs.cost(order.is_bid, trade.price_micros)
        fee = trade.maker_fee_micros if is_maker else trade.taker_fee_micros
        # A statistic must never fail a write.
        position.traded_micros = min(position.traded_micros + cost, _LARGEST_INTEGER)
        position.fees_micros += fee
        position.traded_at = self._now
        if is_maker:
            order.maker_fees_micros += fee
            position.made += trade.quantity
            self._trades[trade.contract_id].append(trade)
        else:
            order.taker_cost_micros += cost
            order.taker_fees_micros += fee
            position.taken += trade.quantity
        self._sides.append((trade, order, position.made, position.taken))

    def store(self) -> None:
        """Once the trades and orders have their ids."""
        if self._sides:
            sql.insert(*(_fill(*side) for side in self._sides))
            self._store_candles()
            self._store_hourly_volumes()

    def _store_candles(self) -> None:
        starts = {period: start_of(period, self._now) for period in Period.values}
        candles = [
            sql.new(Candle, contract_id=pk, period=period, starts_at=start, **figures)
            for pk, figures in ((pk, _figures(trades)) for pk, trades in self._trades.items())
            for period, start in starts.items()
        ]
        sql.merge(
            candles,
            ["contract_id", "period", "starts_at"],
            summed=["volume", "value_micros"],
            highest=["high_micros"],
            lowest=["low_micros"],
            replaced=["close_micros"],
        )

    def _store_hourly_volumes(self) -> None:
        hour, volumes = start_of(Period.HOUR, self._now), Counter[str]()
        for pk, trades in self._trades.items():
            volumes[self._contracts[pk].category] += sum(each.quantity for each in trades)
        rows = [
            sql.new(HourlyVolume, starts_at=hour, category=category, volume=volume)
            for category, volume in volumes.items()
        ]
        sql.merge(rows, ["starts_at", "category"], summed=["volume"])


def _fill(trade: Trade, order: Order, made: int, taken: int) -> Fill:
    return sql.new(
        Fill,
        trade_id=trade.pk,
        order_id=order.pk,
        account_id=order.account_id,
        contract_id=order.contract_id,
        made=made,
        taken=taken,
    )


def _figures(trades: Sequence[Trade]) -> dict[str, int]:
    prices = [each.price_micros for each in trades]
    return {
        "open_micros": prices[0],
        "high_micros": max(prices),
        "low_micros": min(prices),
        "close_micros": prices[-1],
        "volume": sum(each.quantity for each in trades),
        "value_micros": sum(each.quantity * each.price_micros for each in trades),
    }
