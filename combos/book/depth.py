"""Price levels and the top of each book: kept in step with the orders, and read as snapshots."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

from django.db.models import OuterRef, QuerySet, Subquery, Sum

from combos.book.events import BookChanged
from combos.book.models import Level, Trade
from combos.catalog.models import Contract, Prices
from combos.catalog.selectors import find_contract
from combos.core import clock, sql
from combos.core.locks import snapshot
from combos.core.sql import prepared
from combos.feed.events import Effect
from combos.feed.models import restorations
from combos.feed.writes import Write

_ARRIVALS_PER_VERSION = 2**20


def interest_topic(contract_id: int) -> str:
    return f"interest:{contract_id}"


class InterestChanged(Effect, tag="interest"):
    """In the YES contracts that are held, by a write's trades. It precedes their `BookChanged`."""

    contract_id: int
    change: int

    def topics(self) -> tuple[str]:
        return (interest_topic(self.contract_id),)


@prepared
def _prices(contract_ids: list[int]) -> QuerySet[Prices]:
    return Prices.objects.filter(contract__id__in=contract_ids)


@prepared
def _levels_at(contract_ids: list[int], ranks: list[int]) -> QuerySet[Level]:
    return Level.objects.filter(contract__id__in=contract_ids, rank__in=ranks)


@prepared
def _levels_of(contract_ids: list[int]) -> QuerySet[Level, tuple[int, int, int]]:
    levels = Level.objects.filter(contract__id__in=contract_ids)
    return levels.values_list("contract", "rank", "quantity")


@prepared
def _quantity_within(contract_id: int, lowest: int, highest: int) -> QuerySet[Level, tuple[int]]:
    levels = Level.objects.filter(contract=contract_id, rank__gte=lowest, rank__lte=highest)
    return levels.values("contract").annotate(total=Sum("quantity")).values_list("total")


@prepared
def _best_ranks(contract_ids: list[int]) -> QuerySet[Contract, tuple[int, int | None, int | None]]:
    ranks = Level.objects.filter(contract=OuterRef("pk")).order_by("rank").values("rank")
    bid, ask = Subquery(ranks.filter(rank__lt=0)[:1]), Subquery(ranks.filter(rank__gt=0)[:1])
    return Contract.objects.filter(pk__in=contract_ids).values_list("pk", bid, ask)


def first_version() -> int:
    """Above any that a restore has lost. It is kept small enough to make arrivals from."""
    return clock.milliseconds(latest.restored_at) if (latest := restorations.first()) else 0


class DepthChanges:
    """One write's changes to the levels of any number of books."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._prices: dict[int, Prices] = {}
        self._changes: dict[int, Counter[int]] = defaultdict(Counter)
        self._arrivals = count(1)
        self._interest = Counter[int]()

    def load(self, contract_ids: Iterable[int]) -> None:
        missing = set(contract_ids) - self._prices.keys()
        self._prices |= {prices.pk: prices for prices in _prices(list(missing))}
        if unused := missing - self._prices.keys():
            version = first_version()
            self._prices |= {pk: Prices(contract_id=pk, version=version) for pk in unused}

    def best(self, contract_id: int, *, is_bid: bool) -> int | None:
        """Until `store` it may name a level that has emptied, but never misses a better one."""
        if contract_id not in self._prices:
            self.load([contract_id])
        prices = self._prices[contract_id]
        return prices.best_bid_micros if is_bid else prices.best_ask_micros

    def quantity_within(self, contract_id: int, lowest: int, highest: int) -> int:
        """All that rests from one rank to another, this write's changes included."""
        (stored,) = _quantity_within.first(contract_id, lowest, highest) or (0,)
        changes = self._changes.get(contract_id, Counter())
        return stored + sum(each for rank, each in changes.items() if lowest <= rank <= highest)

    def change(self, contract_id: int, rank: int, quantity: int) -> None:
        self._changes[contract_id][rank] += quantity
        if quantity > 0:
            best = self.best(contract_id, is_bid=rank < 0)
            if best is None or rank < (-best if rank < 0 else best):
                self._set_best(contract_id, rank < 0, abs(rank))

    def next_arrival(self, contract_id: int) -> int:
        """Above that of every order on the book, since resting one raises its version."""
        return self._prices[contract_id].version * _ARRIVALS_PER_VERSION + next(self._arrivals)

    def traded(self, trade: Trade) -> None:
        prices = self._prices[trade.contract_id]
        prices.last_price_micros, prices.last_quantity = trade.price_micros, trade.quantity
        trade.running_volume = prices.volume = prices.volume + trade.quantity

    def position_moved(self, contract_id: int, before: int, after: int) -> None:
        self._interest[contract_id] += max(after, 0) - max(before, 0)

    def store(self) -> None:
        self.load(self._changes)
        for contract_id, change in self._interest.items():
            if change:
                self._write.record(InterestChanged(contract_id, change))
        levels = self._store_levels()
        emptied = {contract_id for (contract_id, _), level in levels.items() if not level.quantity}
        for contract_id, bid_rank, ask_rank in _best_ranks(list(emptied)):
            self._set_best(contract_id, True, bid_rank and -bid_rank)
            self._set_best(contract_id, False, ask_rank)
        for contract_id, changes in self._changes.items():
            sizes = [(rank, levels[contract_id, rank].quantity) for rank in changes]
            prices = self._prices[contract_id]
            prices.version += 1
            last = prices.last_price_micros, prices.last_quantity
            self._write.record(BookChanged(contract_id, prices.version, sizes, *last))
        sql.save(
            [self._prices[contract_id] for contract_id in self._changes],
            *("version", "best_bid_micros", "best_ask_micros"),
            *("last_price_micros", "last_quantity", "volume"),
        )

    def _store_levels(self) -> dict[tuple[int, int], Level]:
        ranks = {rank for changes in self._changes.values() for rank in changes}
        stored = {
            (each.contract_id, each.rank): each
            for each in _levels_at(list(self._changes), list(ranks))
        }
        levels = {}
        for contract_id, changes in self._changes.items():
            for rank, quantity in changes.items():
                level = stored.get((contract_id, rank)) or sql.new(
                    Level, contract_id=contract_id, rank=rank, quantity=0
                )
                level.quantity += quantity
                levels[contract_id, rank] = level
        sql.save([level for level in levels.values() if level.quantity], "quantity")
        sql.delete([level for level in levels.values() if level.pk and not level.quantity])
        return levels

    def _set_best(self, contract_id: int, is_bid: bool, price: int | None) -> None:
        setattr(
            self._prices[contract_id], "best_bid_micros" if is_bid else "best_ask_micros", price
        )


@dataclass
class Book:
    contract: Contract
    version: int
    # Quantity by rank.
    levels: dict[int, int]
    last_price_micros: int | None
    last_quantity: int | None

    def follow(self, change: BookChanged) -> None:
        self.version = change.version
        self.last_price_micros, self.last_quantity = change.last_price_micros, change.last_quantity
        for rank, quantity in change.levels:
            if quantity:
                self.levels[rank] = quantity
            else:
                self.levels.pop(rank, None)


def read_book(symbol: str) -> Book:
    with snapshot():
        return read_books([find_contract(symbol)])[0]


def read_books(contracts: Sequence[Contract]) -> list[Book]:
    """Call it within a snapshot."""
    ids = [each.pk for each in contracts]
    stored = {each.pk: each for each in _prices(ids)}
    unused = Prices(version=first_version() if len(stored) < len(ids) else 0)
    levels: dict[int, dict[int, int]] = defaultdict(dict)
    for contract_id, rank, quantity in _levels_of(ids):
        levels[contract_id][rank] = quantity

    def book(contract: Contract) -> Book:
        prices = stored.get(contract.pk, unused)
        last = prices.last_price_micros, prices.last_quantity
        return Book(contract, prices.version, levels[contract.pk], *last)

    return [book(each) for each in contracts]
