"""The operator's own price for each contract, which only staff and employees see."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db.models import F, Q, QuerySet
from django.dispatch import receiver

from combos.catalog.models import Contract, FairPrice, Status
from combos.catalog.selectors import contracts_by_key, find_contract
from combos.catalog.statuses import status_changed
from combos.catalog.symbols import lookup_key
from combos.core import sql
from combos.core.actors import IMPORT, as_an_import, current_actor
from combos.core.money import DOLLAR
from combos.core.refusals import Invalid
from combos.feed.events import EventPart, VenueEvent
from combos.feed.writes import Write, writing

TOPIC = "fair prices"


class StatedPrice(EventPart):
    symbol: str
    # None once it has been taken away.
    price_micros: int | None


class FairPricesSet(VenueEvent, tag="fair prices"):
    prices: list[StatedPrice]

    def topics(self) -> tuple[str]:
        return (TOPIC,)


@sql.prepared
def fair_prices_of(contract_ids: list[int]) -> QuerySet[FairPrice, Any]:
    """Each one's id, its price, whether staff hold that, and when it was set."""
    rows = FairPrice.objects.filter(contract__id__in=contract_ids)
    return rows.values_list("contract_id", "price_micros", "is_staffs", "set_at")


def fair_price_of(contract: Contract) -> int | None:
    row: FairPrice | None = getattr(contract, "fair_price", None)
    return row.price_micros if row else None


def current_fair_prices() -> QuerySet[FairPrice]:
    """Of the contracts that have no result."""
    priced = FairPrice.objects.filter(price_micros__isnull=False, contract__resolution="")
    return priced.select_related("contract").order_by("pk")


def set_fair_price(contract: Contract, price_micros: int | None) -> None:
    with writing() as write:
        set_fair_prices(write, {contract.pk: price_micros})


def import_fair_prices(micros_by_symbol: Mapping[str, int | None]) -> list[str]:
    """From a program, all or none. Returns the symbols that keep the prices that staff gave."""
    with as_an_import(), writing() as write:
        found = {each.key: each for each in contracts_by_key([*map(lookup_key, micros_by_symbol)])}
        symbols, micros_by_id = {}, {}
        for symbol, micros in micros_by_symbol.items():
            contract = found.get(lookup_key(symbol)) or find_contract(symbol)
            if contract.is_combo:
                raise Invalid(f"{contract} is a combo. Only its legs have fair prices.")
            symbols[contract.pk], micros_by_id[contract.pk] = contract.symbol, micros
        set_fair_prices(write, micros_by_id)
        return [symbols[pk] for pk, _, is_held, _ in fair_prices_of(list(symbols)) if is_held]


def set_fair_prices(write: Write, micros_by_id: Mapping[int, int | None]) -> None:
    """None takes one away. An import leaves alone those that staff have set."""
    if not all(each is None or 0 < each < DOLLAR for each in micros_by_id.values()):
        raise Invalid("A fair price is above 0 and below 1.")
    is_staffs = current_actor().door != IMPORT
    stored = () if is_staffs else fair_prices_of(list(micros_by_id))
    held = {pk for pk, _, is_held, _ in stored if is_held}
    late = dict(_started_or_stopped(list(micros_by_id), write.now))
    rows = defaultdict(list)
    for pk, price in micros_by_id.items():
        if pk in held:
            continue
        has_started = bool((kickoff_at := late.get(pk)) and kickoff_at <= write.now)
        copies = ("before_start_micros",) * (not has_started)
        copies += ("before_stop_micros",) * (pk not in late)
        prices = dict.fromkeys(names := ("price_micros", *copies), price)
        rows[names].append(
            sql.new(FairPrice, contract_id=pk, set_at=write.now, is_staffs=is_staffs, **prices)
        )
    for names, alike in rows.items():
        sql.save(alike, *names, "set_at", "is_staffs")
    if named := _symbols_of([pk for pk in micros_by_id if pk not in held]):
        write.record(FairPricesSet([StatedPrice(symbol, micros_by_id[pk]) for pk, symbol in named]))


@sql.prepared
def _symbols_of(ids: list[int]) -> QuerySet[Contract, tuple[int, str]]:
    return Contract.objects.filter(pk__in=ids).order_by("pk").values_list("pk", "symbol")


@sql.prepared
def _started_or_stopped(ids: list[int], now: datetime) -> QuerySet[Contract, Any]:
    """Each one's id, and its event's start."""
    is_late = ~Q(status=Status.ACTIVE) | Q(expires_at__lte=now) | Q(event__kickoff_at__lte=now)
    return Contract.objects.filter(is_late, pk__in=ids).values_list("pk", "event__kickoff_at")


@receiver(status_changed)
def _follow_resumptions(contracts: Sequence[Contract], **signal: Any) -> None:
    """A price that was set during a stop counts once trading resumes."""
    if resumed := [e.pk for e in contracts if e.status == Status.ACTIVE and not e.is_combo]:
        prices = FairPrice.objects.filter(contract__in=resumed)
        prices.update(before_stop_micros=F("before_start_micros"))
