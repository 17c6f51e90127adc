"""Reading trades and fills. Each list is newest first."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from typing import Any

from django.db.models import Q, QuerySet

from combos.accounts.indexes import along
from combos.accounts.models import Account
from combos.accounts.sifting import Sifted, in_any_order, in_order
from combos.book.models import Fill, Order, Trade
from combos.catalog.models import Contract
from combos.core.clock import MOST_ROWS_OUT_OF_ORDER
from combos.core.sql import prepared

MOST_FILLS_OF_AN_ORDER = 1000
AFTER_EVERY_TRADE = 2**63 - 1
_WIRE_TICK = timedelta(milliseconds=1)
_LAST_MOMENT = datetime.max.replace(tzinfo=UTC)


@prepared
def _earliest_since(moment: datetime) -> QuerySet[Trade, tuple[int]]:
    later = Trade.objects.filter(created_at__gte=moment).order_by("created_at", "pk")
    return later.values_list("pk")[:MOST_ROWS_OUT_OF_ORDER]


def first_id_since(moment: datetime) -> int:
    return min((pk for (pk,) in _earliest_since(moment)), default=AFTER_EVERY_TRADE)


def newest_first(rows: QuerySet[Any], contract_id: Any, key: str) -> QuerySet[Any]:
    """One contract's rows, in the order of their index on the contract and then `key`.

    Asked for plain equality, PostgreSQL may walk every contract's rows by `key` alone, betting that
    this one's come soon. A list, here with an id that nothing has, leaves it no such choice.
    """
    return rows.filter(contract__id__in=[contract_id, 0]).order_by("-contract_id", f"-{key}")


def trades_of(
    contract: Contract, most: int, *, after_id: int | None = None, after: datetime | None = None
) -> list[Trade]:
    """Those straight after an id or a time, so that a client can page. Else the latest."""
    trades = newest_first(Trade.objects.all(), contract.pk, "id")
    if after_id is not None:
        trades = trades.filter(pk__gt=after_id)
    elif after:
        since = min(after, _LAST_MOMENT - _WIRE_TICK) + _WIRE_TICK
        trades = trades.filter(pk__gte=first_id_since(since), created_at__gte=since)
    else:
        return list(trades[:most])
    return list(trades.reverse()[:most])[::-1]


def fills_of(
    account: Account,
    contract: Contract | None,
    most: int,
    *,
    after_id: int | None = None,
    since: datetime | None = None,
) -> list[Fill]:
    """The earliest after an id or from a time on. With neither, the latest."""
    own = Fill.objects.filter(account=account)
    own = newest_first(own, contract.pk, "trade_id") if contract else own.order_by("-trade_id")
    if after_id is not None:
        own = own.filter(trade__gt=after_id)
    elif since:
        own = own.filter(trade__gte=first_id_since(since))
    else:
        return _whole(own[:most])
    return _whole(own.reverse()[:most])


def sifted_fills(
    account_id: int,
    contract_ids: Sequence[int] | None,
    order_id: int | None,
    start: datetime | None,
    end: datetime | None,
) -> Sifted[Fill]:
    own = Fill.objects.filter(account=account_id)
    fills = own.select_related("trade", "order", "contract").order_by("-trade_id")
    ways = [in_order(along(Fill.objects.all(), "account_id", account_id, "-trade_id"))]
    if contract_ids is not None:
        books = [*contract_ids] or [-1]
        fills = fills.filter(contract__in=books)
        if books[1:]:
            by_position = own.filter(contract__in=books).order_by("contract_id", "trade_id")
            ways.append(in_any_order(by_position))
        else:
            ways = [in_order(newest_first(own, books[0], "trade_id"))]
    if order_id is not None:
        fills = fills.filter(order=order_id)
        ways = [in_order(along(Fill.objects.all(), "order_id", order_id, "-trade_id"))]
    span = Q(trade_id__gte=first_id_since(start)) if start else Q()
    span &= Q(trade_id__lt=first_id_since(end)) if end else Q()
    return Sifted(fills, ways).filter(span)


def fills_of_order(order: Order) -> list[Fill]:
    return _whole(Fill.objects.filter(order=order).order_by("-trade_id")[:MOST_FILLS_OF_AN_ORDER])


def _whole(page: QuerySet[Fill]) -> list[Fill]:
    """Joined only once it is chosen, or a planner might walk every trade to keep the order."""
    chosen = Fill.objects.filter(pk__in=list(page.values_list("pk", flat=True)))
    joined = chosen.select_related("trade", "order", "contract")
    return sorted(joined, key=attrgetter("trade_id"), reverse=True)
