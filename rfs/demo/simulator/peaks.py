"""The most that a maker ever stood to lose. It uses the venue's rows, and none of the house's code.

A position can lose what it cost, before fees, until it is closed or its contract settles.
"""

import tomllib
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from combos.book.models import Fill
from combos.catalog.models import Contract, Leg, LegOutcome
from combos.core.money import DOLLAR, format_dollars

HOUSE_CONFIG = Path(__file__).with_name("house.toml")
LIMITS_DOLLARS: dict[str, int] = tomllib.loads(HOUSE_CONFIG.read_text())["limits"]

# The name of a limit, and one of the things to which it applies.
_Risk = tuple[str, Hashable]


@dataclass
class _Held:
    # Negative if it is short.
    quantity: int = 0
    cost_micros: int = 0

    def trade(self, bought: int, price_micros: int) -> None:
        """Closing part of it takes off that share of its cost."""
        closed = min(abs(bought), abs(self.quantity)) if bought * self.quantity < 0 else 0
        if closed:
            self.cost_micros -= self.cost_micros * closed // abs(self.quantity)
        unit_cost = price_micros if bought > 0 else DOLLAR - price_micros
        self.cost_micros += (abs(bought) - closed) * unit_cost
        self.quantity += bought


def peak_losses(account_id: int) -> dict[str, int]:
    """In micro-dollars, by the name of each limit."""
    own = Fill.objects.filter(account=account_id)
    contracts = Contract.objects.filter(pk__in=own.values("contract")).select_related("event")
    by_id = {each.pk: each for each in contracts}
    legs = defaultdict(list)
    for leg in Leg.objects.filter(combo__in=contracts).select_related("contract__event"):
        legs[leg.combo_id].append(leg)
    ends: list[tuple[datetime, int]] = sorted(
        ((each.resolved_at, pk) for pk, each in by_id.items() if each.resolved_at), reverse=True
    )

    positions: dict[int, _Held] = defaultdict(_Held)
    losses: Counter[_Risk] = Counter()
    peaks = dict.fromkeys(LIMITS_DOLLARS, 0)

    def count(pk: int, sign: int) -> None:
        for risk in _risks(by_id[pk], legs[pk], is_short=positions[pk].quantity < 0):
            losses[risk] += sign * positions[pk].cost_micros
            peaks[risk[0]] = max(peaks[risk[0]], losses[risk])

    for fill in own.select_related("trade", "order").order_by("trade"):
        trade, pk = fill.trade, fill.contract_id
        while ends and ends[-1][0] < trade.created_at:
            count(ends.pop()[1], -1)
        count(pk, -1)
        positions[pk].trade(trade.quantity * (1 if fill.order.is_bid else -1), trade.price_micros)
        count(pk, 1)
    return peaks


def _risks(contract: Contract, legs: Sequence[Leg], *, is_short: bool) -> set[_Risk]:
    """A short loses if its legs go as chosen, and a long if any one of them does not."""
    chosen = [(leg.contract, leg.outcome == LegOutcome.YES) for leg in legs] or [(contract, True)]
    risks: set[_Risk] = {("combo", contract.pk), ("total", None)}
    for single, is_yes in chosen:
        assert single.event is not None, "a leg is no combo"
        risks.add(("leg", (single.pk, is_yes == is_short)))
        risks.add(("game", single.event.game or single.event.pk))
    return risks


def limits_passed(peaks_micros: Mapping[str, int], limits_dollars: Mapping[str, int]) -> list[str]:
    return [
        f"The house maker stood to lose {format_dollars(peaks_micros[name])}, "
        f"over its {name} limit of {format_dollars(dollars * DOLLAR)}"
        for name, dollars in limits_dollars.items()
        if peaks_micros[name] > dollars * DOLLAR
    ]
