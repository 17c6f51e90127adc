"""Reading candles. No read takes more than a fixed number, however many trades there were."""

from datetime import datetime, timedelta
from typing import NamedTuple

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


class LastDay(NamedTuple):
    """It begins at the five-minute mark before this time yesterday."""

    start: datetime
    # The hour in which it begins, and the next.
    hour: datetime
    next_hour: datetime

    @staticmethod
    def now() -> "LastDay":
        start = start_of(Period.FIVE_MINUTES, clock.ago(Period.DAY))
        hour = start_of(Period.HOUR, start)
        return LastDay(start, hour, hour + timedelta(hours=1))

    def parts(self) -> tuple[Q, Q]:
        return (
            Q(period=Period.FIVE_MINUTES, starts_at__gte=self.start, starts_at__lt=self.next_hour),
            Q(period=Period.HOUR, starts_at__gte=self.next_hour),
        )


def candles_of_the_last_day(contract: Contract) -> list[Candle]:
    own = Candle.objects.filter(contract=contract)
    return [candle for part in LastDay.now().parts() for candle in own.filter(part)]


def volume_of_the_last_day(day: LastDay | None = None) -> Expression:
    """For a query of contracts."""
    own = Candle.objects.filter(contract=OuterRef("pk")).values("contract")
    minutes, hours = (
        Coalesce(Subquery(own.filter(part).annotate(total=Sum("volume")).values("total")), 0)
        for part in (day or LastDay.now()).parts()
    )
    return minutes + hours


def price_before(day: LastDay) -> Expression:
    """For a query of contracts: that of the last trade before it, if there was one."""
    own = Candle.objects.filter(contract=OuterRef("pk")).order_by("-starts_at")
    minutes = own.filter(
        period=Period.FIVE_MINUTES, starts_at__gte=day.hour, starts_at__lt=day.start
    )
    hours = own.filter(period=Period.HOUR, starts_at__lt=day.hour)
    return Coalesce(*(Subquery(each.values("close_micros")[:1]) for each in (minutes, hours)))
