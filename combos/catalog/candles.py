"""Reading candles. No read takes more than a fixed number, however many trades there were."""

from datetime import datetime, timedelta

from django.db.models import Expression, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from combos.catalog.models import Candle, Contract, Period
from combos.core import clock

MOST_CANDLES = 1440


def start_of(period_seconds: int, moment: datetime) -> datetime:
    return moment - (moment - clock.EPOCH) % timedelta(seconds=period_seconds)


def latest_candles(contract: Contract, period: Period) -> QuerySet[Candle]:
    own = Candle.objects.filter(contract=contract, period=period)
    return own.order_by("-starts_at")[:MOST_CANDLES]


def candles_of_the_last_day(contract: Contract) -> list[Candle]:
    own = Candle.objects.filter(contract=contract)
    return [candle for part in _last_day() for candle in own.filter(part)]


def volume_of_the_last_day() -> Expression:
    """For a query of contracts."""
    own = Candle.objects.filter(contract=OuterRef("pk")).values("contract")
    minutes, hours = (
        Coalesce(Subquery(own.filter(part).annotate(total=Sum("volume")).values("total")), 0)
        for part in _last_day()
    )
    return minutes + hours


def _last_day() -> tuple[Q, Q]:
    """It begins at the five-minute mark before this time yesterday."""
    start = start_of(Period.FIVE_MINUTES, clock.ago(Period.DAY))
    next_hour = start_of(Period.HOUR, start) + timedelta(hours=1)
    return (
        Q(period=Period.FIVE_MINUTES, starts_at__gte=start, starts_at__lt=next_hour),
        Q(period=Period.HOUR, starts_at__gte=next_hour),
    )
