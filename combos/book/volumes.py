"""Contracts traded, read from running totals. Firm-quote tickets are not trades."""

from collections import Counter
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from django.db.models import Expression, OuterRef, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from combos.accounts.models import Account
from combos.book.models import Fill, HourlyVolume, Trade
from combos.book.tape import AFTER_EVERY_TRADE, first_id_since, newest_first
from combos.catalog.selectors import contracts_of_event, find_event
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.refusals import Invalid

_DAYS_ON_OFFER = 365


class BadDate(Invalid):
    error = "BAD_REQUEST"


def by_hour(day: str) -> QuerySet[HourlyVolume]:
    start = datetime.combine(_completed(day), time(), UTC)
    hours = HourlyVolume.objects.filter(starts_at__gte=start, starts_at__lt=start + timedelta(1))
    return hours.order_by("starts_at", "category")


def by_category(day: str) -> list[tuple[str, int]]:
    totals = Counter[str]()
    for hour in by_hour(day):
        totals[hour.category] += hour.volume
    return sorted(totals.items())


def _completed(text: str) -> date:
    today = clock.now().date()
    earliest = today - timedelta(_DAYS_ON_OFFER)
    with suppress(ValueError):
        day = date.fromisoformat(text)
        if day.isoformat() == text and earliest <= day < today:
            return day
    raise BadDate(f"The date must be YYYY-MM-DD, in UTC, from {earliest} and before {today}.")


def of_event(
    ticker: str, account: Account, start: datetime | None, end: datetime | None
) -> tuple[str, list[Any]]:
    """Its own ticker, and each contract's `symbol` and `total`, and the account's share of that."""
    with snapshot():
        first = first_id_since(start) if start else 0
        beyond = max(first, first_id_since(end)) if end else AFTER_EVERY_TRADE
        trades, fills = Trade.objects.all(), Fill.objects.filter(account=account)

        def growth(rows: QuerySet[Any], key: str, total: str) -> Expression:
            own = newest_first(rows, OuterRef("pk"), key)
            before_end, before_start = (
                Subquery(own.filter(**{f"{key}__lt": edge}).values(total)[:1])
                for edge in (beyond, first)
            )
            return Coalesce(before_end, Value(0)) - Coalesce(before_start, Value(0))

        contracts = list(
            contracts_of_event(ticker)
            .order_by("pk")
            .values(
                "symbol",
                "event__ticker",
                total=growth(trades, "pk", "running_volume"),
                made=growth(fills, "trade_id", "made"),
                taken=growth(fills, "trade_id", "taken"),
            )
        )
    if not contracts:
        return find_event(ticker).ticker, []
    return contracts[0]["event__ticker"] or contracts[0]["symbol"], contracts
