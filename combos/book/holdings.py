"""An account's positions as it lists them: marked to the book, filtered and sorted."""

from typing import Any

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
from combos.wire.money import DOLLAR

_SHORTEST_SEARCH, _LONGEST_SEARCH = 3, 64
_SEARCHED = ("contract__label", "contract__event__title", "contract__event__ticker", "category")
# What each of Gemini's words sorts by, and whether it descends when it has no sign.
_OPEN_SORTS = {
    "positionvalue": ("value_micros", True),
    "unrealizedpnl": ("unrealized_micros", True),
    "expirydate": ("expires_at", False),
}
_SETTLED_SORTS = {"payout": ("payout_micros", True)}


def still_open(account: Account, sort: str | None) -> QuerySet[Position]:
    """With `value_micros`, at the price that would close it now. That is null if nothing would."""
    bid, ask = F("contract__prices__best_bid_micros"), F("contract__prices__best_ask_micros")
    value = Case(
        When(~Q(contract__status=Status.ACTIVE), then=None),
        When(quantity__gt=0, then=F("quantity") * bid),
        default=F("quantity") * (ask - DOLLAR),
        output_field=BigIntegerField(),
    )
    legs = Leg.objects.filter(combo=OuterRef("contract")).values("combo")
    last_leg = Subquery(legs.annotate(at=Max("contract__expires_at")).values("at"))
    own = (
        open_positions()
        .filter(account=account)
        .select_related("contract__event", "contract__prices")
        .annotate(value_micros=value, unrealized_micros=value - F("cost_micros"))
        .alias(expires_at=Coalesce(last_leg, "contract__expires_at"))
    )
    if sort is None:
        return own.order_by("-pk")
    order = _order(sort, _OPEN_SORTS) or _order("positionValue", _OPEN_SORTS)
    return own.order_by(*order, "contract_id")


def settled(account: Account, sort: str | None) -> QuerySet[Position]:
    own = Position.objects.filter(account=account, settled_at__isnull=False)
    order = _order(sort or "", _SETTLED_SORTS)
    return own.select_related("contract__event").order_by(*order, "-settled_at", "-pk")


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


def _order(sort: str, sorts: dict[str, tuple[str, bool]]) -> list[Any]:
    """Nothing for an unknown word. A plus that was not escaped in a URL arrives as a space."""
    sign, word = (sort[0], sort[1:]) if sort.startswith(("+", " ", "-")) else ("", sort)
    if word.lower() not in sorts:
        return []
    name, descends = sorts[word.lower()]
    descends = sign == "-" if sign else descends
    return [F(name).desc(nulls_last=True) if descends else F(name).asc(nulls_last=True)]
