"""Reading trades and fills. Each list is newest first."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.models import Fill, Order, Trade
from combos.catalog.models import Contract
from combos.core.sql import prepared

MOST_FILLS_OF_AN_ORDER = 1000
AFTER_EVERY_TRADE = 2**63 - 1
# The clocks of two servers differ a little, so the order of ids is nearly that of times.
_MOST_OUT_OF_ORDER = 200


@prepared
def _earliest_since(moment: Any) -> QuerySet[Trade, tuple[int]]:
    later = Trade.objects.filter(created_at__gte=moment).order_by("created_at", "pk")
    return later.values_list("pk")[:_MOST_OUT_OF_ORDER]


def first_id_since(moment: datetime) -> int:
    return min((pk for (pk,) in _earliest_since(moment)), default=AFTER_EVERY_TRADE)


def trades_of(
    contract: Contract, most: int, *, after_id: int | None = None, after: datetime | None = None
) -> list[Trade]:
    """After an id, those straight after it, so that paging skips nothing. Else the latest."""
    trades = Trade.objects.filter(contract=contract)
    if after_id is not None:
        return list(trades.filter(pk__gt=after_id).order_by("pk")[:most])[::-1]
    latest = trades.order_by("-pk")[:most]
    # The wire's times are whole milliseconds.
    return [
        each for each in latest if not after or each.created_at - after >= timedelta(milliseconds=1)
    ]


def fills_of(
    account: Account,
    contract: Contract | None,
    most: int,
    *,
    after_id: int | None = None,
    since: datetime | None = None,
) -> list[Fill]:
    """The earliest after an id or from a time on. With neither, the latest."""
    own = _fills().filter(account=account)
    if contract:
        own = own.filter(contract=contract)
    if after_id is not None:
        own = own.filter(trade__gt=after_id)
    elif since:
        own = own.filter(trade__gte=first_id_since(since))
    else:
        return list(own.order_by("-trade_id")[:most])
    return list(own.order_by("trade_id")[:most])[::-1]


def fills_of_order(order: Order) -> list[Fill]:
    return list(_fills().filter(order=order).order_by("-trade_id")[:MOST_FILLS_OF_AN_ORDER])


def _fills() -> QuerySet[Fill]:
    # Not joined, or a planner might walk every trade to keep them in order.
    return Fill.objects.prefetch_related("trade", "order", "contract")
