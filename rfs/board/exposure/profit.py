"""An account's realised profit, day by day, from its fills, its positions and the ledger."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from django.db.models import DateField, F, Max, Sum
from django.db.models.functions import Abs, Cast

from combos.accounts.models import Purpose, Transfer
from combos.book.costs import cost
from combos.book.models import Fill, Position, Trade
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.money import DOLLAR

DAYS = 30
# The days stop at the one on which an account's newest so many fills begin.
MOST_FILLS = 100_000


@dataclass(frozen=True)
class DayProfit:
    """What is paid is negative, so the parts add up."""

    day: date
    # Closing positions by trading, against their entry cost.
    sales_micros: int
    # Payouts and refunds against their entry cost, and what voids reversed of earlier sales.
    results_micros: int
    tickets_micros: int
    fees_micros: int

    @property
    def profit_micros(self) -> int:
        return self.sales_micros + self.results_micros + self.tickets_micros + self.fees_micros


def profit_by_day(account_id: int, days: int = DAYS) -> list[DayProfit]:
    """In UTC, up to today. A very busy account gets fewer days, each of them whole."""
    today = clock.now().date()
    with snapshot():
        first = _first_day(account_id, today, days)
        since = datetime.combine(first, time.min, UTC)
        sales, results = _sales(account_id, since), _results(account_id, since)
        moved = _moved(account_id, since)
    return [
        DayProfit(
            day,
            sales[day],
            results[day] + moved[day, Purpose.VOID_DIFFERENCE],
            moved[day, Purpose.TICKET],
            moved[day, Purpose.FEE],
        )
        for day in (first + timedelta(days=each) for each in range((today - first).days + 1))
    ]


def _day_of(field: str) -> Cast:
    """Connections are in UTC. `TruncDate` would call Python for each row on SQLite."""
    return Cast(field, DateField())


def _first_day(account_id: int, today: date, days: int) -> date:
    newest = Fill.objects.filter(account=account_id).order_by("-trade").values("trade")
    last_read = Trade.objects.filter(pk__in=newest[MOST_FILLS : MOST_FILLS + 1]).first()
    wanted = today - timedelta(days=days - 1)
    return max(wanted, min(last_read.created_at.date(), today)) if last_read else wanted


def _first_id(model: type[Trade | Transfer], since: datetime) -> int:
    """Ids rise with time, so a bisection spares reading an account's older rows."""
    times = model.objects.order_by("pk").values_list("created_at", flat=True)
    last = model.objects.aggregate(last=Max("pk"))["last"] or 0
    return bisect_left(
        range(last + 1), since, key=lambda pk: times.filter(pk__gte=pk).first() or since
    )


def _sales(account_id: int, since: datetime) -> Counter[date]:
    """No row keeps what one sale made, so the fills of positions that were resold are replayed."""
    own = Fill.objects.filter(account=account_id)
    resold = Position.objects.filter(
        account=account_id,
        contract__in=own.filter(trade__gte=_first_id(Trade, since)).values("contract"),
        made__gt=Abs("quantity") - F("taken"),
    )
    fills = own.filter(contract__in=resold.values("contract")).order_by("contract", "trade", "pk")
    rows = fills.values_list(
        *("contract", "order", "trade__maker_order", "trade__maker_bought"),
        *("trade__quantity", "trade__price_micros", _day_of("trade__created_at")),
    )
    holdings: dict[int, _Holding] = defaultdict(_Holding)
    sales: Counter[date] = Counter()
    for contract, order, maker_order, maker_bought, quantity, price, day in rows.iterator():
        is_bid = maker_bought == (order == maker_order)
        sales[day] += holdings[contract].fill(is_bid, quantity, price)
    return sales


@dataclass(slots=True)
class _Holding:
    """A position, kept at its average cost as the book keeps it."""

    quantity: int = 0
    cost_micros: int = 0

    def fill(self, is_bid: bool, quantity: int, yes_price_micros: int) -> int:
        """Returns the profit on what it closes."""
        unit_cost = cost(is_bid, yes_price_micros)
        closed = min(quantity, max(0, -self.quantity if is_bid else self.quantity))
        entry_cost = closed and self.cost_micros * closed // abs(self.quantity)
        self.cost_micros += (quantity - closed) * unit_cost - entry_cost
        self.quantity += quantity if is_bid else -quantity
        return closed * (DOLLAR - unit_cost) - entry_cost


def _results(account_id: int, since: datetime) -> Counter[date]:
    paid = Position.objects.filter(account=account_id, settled_at__gte=since)
    profit = Sum(F("payout_micros") - F("cost_micros"))
    rows = paid.annotate(day=_day_of("settled_at")).values_list("day").annotate(profit=profit)
    return Counter({day: int(micros) for day, micros in rows})


def _moved(account_id: int, since: datetime) -> Counter[tuple[date, str]]:
    """By day and purpose, the ledger's entries that are profit or loss in full."""
    entries = Transfer.objects.filter(
        pk__gte=_first_id(Transfer, since),
        purpose__in=[Purpose.FEE, Purpose.TICKET, Purpose.VOID_DIFFERENCE],
    ).annotate(day=_day_of("created_at"))
    moved: Counter[tuple[date, str]] = Counter()
    for side, sign in (("target", 1), ("source", -1)):
        own = entries.filter(**{side: account_id}).values_list("day", "purpose")
        for day, purpose, micros in own.annotate(total=Sum("micros")):
            moved[day, purpose] += sign * int(micros)
    return moved
