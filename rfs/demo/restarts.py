"""What the makers pick up from an earlier run, whose end cancelled their orders."""

from collections.abc import Collection

from django.db.models import Q, Value

from combos.book.models import open_positions
from combos.catalog.advice import advice_on
from combos.catalog.legs import LegChoice
from combos.catalog.models import LIVE
from combos.catalog.selectors import legs_by_combo
from rfs.closing import close_requests
from rfs.demo.maker import MOST_TO_CASH_OUT, QuotedCombo
from rfs.models import EntryPoint, Rfs, State

# Of each kind, the latest.
_MOST = 100


def close_requests_of(bots: Collection[str]) -> None:
    """Nobody will price them again, and repeating an open request tells no one."""
    close_requests(
        Rfs.objects.filter(account__user__username__in=bots),
        actor="venue",
        entry_point=EntryPoint.HOUSEKEEPING,
        note="The demo started again",
    )


def combos_in_use(bots: Collection[str]) -> dict[str, QuotedCombo]:
    """By symbol, those that anyone else has asked for or holds. The makers take the last first."""
    others = ~Q(account__user__username__in=bots)
    held = open_positions().filter(others, contract__status__in=LIVE, contract__event=None)
    asked = Rfs.objects.filter(others, state=State.OPEN)
    rows = [
        *held.order_by("-pk").values_list("contract", "contract__symbol", "quantity")[:_MOST],
        *asked.order_by("-pk").values_list("combo", "combo__symbol", Value(0))[:_MOST],
    ]
    legs = legs_by_combo([pk for pk, *_ in rows])
    combos = {}
    for pk, symbol, quantity in reversed(rows):
        choices = [LegChoice(leg.contract.symbol, leg.outcome) for leg in legs[pk]]
        combos[symbol] = QuotedCombo(
            {leg.contract.symbol for leg in legs[pk]},
            advice_on(choices).implied_legs,
            size=min(abs(quantity), MOST_TO_CASH_OUT),
        )
    return combos
