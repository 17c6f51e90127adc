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

from combos.accounts.models import Account
from combos.book.models import Position, open_positions
from combos.catalog.models import COMBO_CATEGORY, Leg, Status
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


def profit_micros(account: Account) -> int:
    """Before fees. It counts positions that were sold out, which neither list shows."""
    totals = Position.objects.filter(account=account).aggregate(
        sales=Sum(F("realized_micros") - Coalesce("reversed_micros", 0)),
        results=Sum(F("payout_micros") - F("cost_micros"), filter=Q(settled_at__isnull=False)),
    )
    return sum(int(each or 0) for each in totals.values())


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
