"""Lists of orders, newest first, and the indexes that serve them."""

from collections.abc import Sequence
from datetime import datetime
from itertools import product
from typing import Any

from django.db.models import Q, QuerySet, Subquery
from django.db.models.functions import Coalesce, Least

from combos.accounts.indexes import along, other_than
from combos.accounts.sifting import Sifted, Way, in_any_order, in_order
from combos.book.models import Order, OrderStatus, Outcome, Side, open_orders
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.core.clock import MOST_ROWS_OUT_OF_ORDER
from combos.core.sql import prepared

_AFTER_EVERY_ORDER = 2**62
_TERMS = list(product(Side.values, Outcome.values))


def open_orders_of(account_id: int, symbol: str | None) -> Sifted[Order]:
    orders = _shown().filter(account=account_id, ended_at=None)
    ways = [with_status(OrderStatus.OPEN, account_id)]
    if symbol:
        orders = orders.filter(contract=(contract_id := _id_of(symbol)))
        on_book = open_orders(by="account").filter(account=account_id, contract=contract_id)
        ways.insert(0, in_any_order(on_book))
    return Sifted(orders, ways)


def ended_orders_of(
    account_id: int,
    symbol: str | None,
    status: str | None,
    start: datetime | None,
    end: datetime | None,
) -> Sifted[Order]:
    """`start` and `end` bound when they ended."""
    window = Q(ended_at__gte=start) if start else Q()
    window &= Q(ended_at__lt=end) if end else Q()
    anyones = Order.objects.filter(window, ended_at__isnull=False)
    ended = anyones.filter(account=account_id)
    orders = _shown() & ended
    is_filled = status == OrderStatus.FILLED
    ways = [with_status(OrderStatus.FILLED, account_id) if is_filled else of_account(account_id)]
    if status:
        orders = orders.filter(status=status)
    if symbol:
        orders = orders.filter(contract=(contract_id := _id_of(symbol)))
        ways.insert(0, on_contract(contract_id))
    if end:
        # What ended before then was placed before then.
        newest = _last_id_before(end)
        ways = [in_order(way.ranges[0].filter(pk__lte=newest)) for way in ways]
    if window and symbol:
        ways.insert(0, in_any_order(anyones.filter(contract=contract_id).order_by("ended_at")))
    if window:
        ways.insert(0, in_any_order(ended.order_by("ended_at")))
    return Sifted(orders, ways)


def orders_of(
    account_id: int,
    contract_ids: Sequence[int] | None,
    status: str | None,
    start: datetime | None,
    end: datetime | None,
) -> Sifted[Order]:
    """`start` and `end` bound when they were placed. An auction's hold shows once it has ended."""
    wanted = Q(account=account_id, status=status) if status else Q(account=account_id)
    wanted &= Q(created_at__gte=start) if start else Q()
    wanted &= Q(created_at__lt=end) if end else Q()
    if status in (OrderStatus.OPEN, OrderStatus.FILLED):
        ways = [with_status(status, account_id)]
    else:
        ways = [of_account(account_id)]
    if contract_ids is not None:
        books = [*contract_ids] or [-1]
        wanted &= Q(contract__in=books)
        if status == OrderStatus.OPEN:
            own = open_orders(by="account").filter(account=account_id, contract__in=books)
            ways.insert(0, in_any_order(own))
        elif books[1:]:
            ways.append(in_any_order(Order.objects.filter(contract__in=books)))
        else:
            ways.insert(0, on_contract(books[0]))
    span = Q(pk__gte=_first_id_since(start)) if start else Q()
    span &= Q(pk__lte=_last_id_before(end)) if end else Q()
    return Sifted(_shown().filter(wanted).exclude(ended_at=None, rank=None), ways).filter(span)


def of_account(account_id: int) -> Way:
    return in_order(along(Order.objects.all(), "account_id", account_id, "-pk"))


def on_contract(contract_id: int) -> Way:
    return in_order(along(Order.objects.all(), "contract_id", contract_id, "-pk"))


def with_status(status: str, account_id: int | None = None) -> Way:
    """Any but cancelled."""
    uncancelled = Order.objects.filter(other_than("status", OrderStatus.CANCELLED))
    orders = along(uncancelled, "status", status, "-account_id", "-pk")
    return in_order(orders.filter(account=account_id)) if account_id else in_any_order(orders)


def with_terms(side: str | None, outcome: str | None) -> Way:
    wanted = (terms for terms in _TERMS if side in (None, terms[0]) and outcome in (None, terms[1]))
    return in_any_order(*(_of_terms(*terms).order_by("created_at", "pk") for terms in wanted))


def first_order_id_since(moment: Any) -> Least:
    """An expression for a subquery, given a reference that is valid one level further in."""
    later = (_of_terms(*terms).filter(created_at__gte=moment) for terms in _TERMS)
    firsts = (Subquery(each.order_by("created_at", "pk").values("pk")[:1]) for each in later)
    return Least(*(Coalesce(each, _AFTER_EVERY_ORDER) for each in firsts))


def _shown() -> QuerySet[Order]:
    return Order.objects.select_related("contract__event", "group").order_by("-pk")


def _id_of(symbol: str) -> int:
    return (
        Contract.objects.filter(key=lookup_key(symbol)).values_list("pk", flat=True).first() or -1
    )


def _of_terms(side: str, outcome: str) -> QuerySet[Order]:
    return Order.objects.filter(side=side, outcome=outcome)


@prepared
def _latest_before(side: str, outcome: str, moment: datetime) -> QuerySet[Order, tuple[int]]:
    earlier = _of_terms(side, outcome).filter(created_at__lt=moment)
    return earlier.order_by("-created_at", "-pk").values_list("pk")[:MOST_ROWS_OUT_OF_ORDER]


@prepared
def _earliest_since(side: str, outcome: str, moment: datetime) -> QuerySet[Order, tuple[int]]:
    later = _of_terms(side, outcome).filter(created_at__gte=moment)
    return later.order_by("created_at", "pk").values_list("pk")[:MOST_ROWS_OUT_OF_ORDER]


def _first_id_since(moment: datetime) -> int:
    firsts = (pk for terms in _TERMS for (pk,) in _earliest_since(*terms, moment))
    return min(firsts, default=_AFTER_EVERY_ORDER)


@prepared
def _newest() -> QuerySet[Order, tuple[datetime]]:
    return Order.objects.order_by("-pk").values_list("created_at")[:1]


def _last_id_before(moment: datetime) -> int:
    # After a clock has been put back, the newest orders are not those with the latest times.
    if (newest := _newest.first()) and newest[0] < moment:
        return _AFTER_EVERY_ORDER
    return max((pk for terms in _TERMS for (pk,) in _latest_before(*terms, moment)), default=0)
