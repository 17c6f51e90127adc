"""An account's positions as it lists them: marked to the book, and filtered."""

from django.db.models import (
    BigIntegerField,
    Case,
    F,
    Max,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Sum,
    Value,
    When,
)
from django.db.models.functions import Coalesce

from combos.accounts.indexes import indexed_by
from combos.accounts.models import Account
from combos.accounts.sums import totals
from combos.book.models import Position, open_orders, open_positions
from combos.catalog.models import COMBO_CATEGORY, RESOLVED, Leg, Status
from combos.catalog.selectors import contracts_of_event
from combos.core.money import DOLLAR

_SHORTEST_SEARCH, _LONGEST_SEARCH = 3, 64
_SEARCHED = ("contract__label", "contract__event__title", "contract__event__ticker", "category")


def marked_to_book(account: Account) -> QuerySet[Position]:
    """The open ones, with `value_micros` at the price that would close each now, if any would."""
    bid, ask = F("contract__prices__best_bid_micros"), F("contract__prices__best_ask_micros")
    value = Case(
        When(~Q(contract__status=Status.ACTIVE), then=None),
        When(quantity__gt=0, then=F("quantity") * bid),
        default=F("quantity") * (ask - DOLLAR),
        output_field=BigIntegerField(),
    )
    legs = Leg.objects.filter(combo=OuterRef("contract")).values("combo")
    last_leg = Subquery(legs.annotate(at=Max("contract__expires_at")).values("at"))
    return (
        open_positions()
        .filter(account=account)
        .select_related("contract__event", "contract__prices")
        .annotate(value_micros=value, unrealized_micros=value - F("cost_micros"))
        .alias(expires_at=Coalesce(last_leg, "contract__expires_at"))
    )


def paid_out(account: Account) -> QuerySet[Position]:
    own = Position.objects.filter(account=account, settled_at__isnull=False)
    return own.select_related("contract__event")


def positions_of(account_id: int, *, settled: bool | None) -> QuerySet[Position]:
    """With those that were sold out, which count as settled once their contract is."""
    own = Position.objects.filter(account=account_id).select_related("contract__event")
    is_over = Q(quantity=0, contract__status__in=RESOLVED)
    if settled is None:
        return own
    if settled:
        return own.filter(Q(settled_at__isnull=False) | is_over)
    return indexed_by(own.filter(~is_over, settled_at=None), "position_unsettled")


def value_at_last_prices(account_id: int) -> int:
    """Of its open positions."""
    own = indexed_by(open_positions().filter(account=account_id), "position_unsettled")
    price = F("contract__prices__last_price_micros")
    value = Case(
        When(quantity__gt=0, then=F("quantity") * price),
        default=F("quantity") * (price - DOLLAR),
        output_field=BigIntegerField(),
    )
    return totals(own, "account", value)[account_id]


def value_of_resting_orders(account_id: int) -> int:
    """What they would cost before fees, if each opened a position."""
    own = open_orders(by="account").filter(account=account_id, rank__isnull=False)
    unit_cost = Case(When(rank__lt=0, then=-F("rank")), default=DOLLAR - F("rank"))
    return totals(own, "account", (F("quantity") - F("filled")) * unit_cost)[account_id]


def profit_micros(account: Account) -> int:
    """Before fees. It counts positions that were sold out, which neither list shows."""
    sums = Position.objects.filter(account=account).aggregate(
        sales=Sum(F("realized_micros") - Coalesce("reversed_micros", 0)),
        results=Sum(F("payout_micros") - F("cost_micros"), filter=Q(settled_at__isnull=False)),
    )
    return sum(int(each or 0) for each in sums.values())


def narrowed(
    positions: QuerySet[Position], ticker: str | None, category: str | None, search: str | None
) -> QuerySet[Position]:
    wanted = Q(contract__in=contracts_of_event(ticker)) if ticker else Q()
    if category:
        wanted &= Q(category__iexact=category)
    if search and len(search) >= _SHORTEST_SEARCH:
        text = search[:_LONGEST_SEARCH]
        matches = [(f"{name}__icontains", text) for name in _SEARCHED]
        in_a_combos_symbol = Q(contract__event=None, contract__symbol__icontains=text)
        wanted &= Q(*matches, in_a_combos_symbol, _connector=Q.OR)
    named = positions.alias(category=Coalesce("contract__event__category", Value(COMBO_CATEGORY)))
    return named.filter(wanted)
