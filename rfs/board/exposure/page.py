"""The figures as `exposure.html` shows them: amounts to the cent, and bars as percentages."""

from collections.abc import Iterable, Sequence
from typing import Any

from combos.core.money import CENT, format_dollars
from rfs.board.exposure import profit
from rfs.board.exposure.outcomes import LegExposure, Prospect, exposure_by_leg
from rfs.board.exposure.profit import DayProfit, profit_by_day


def exposure_page(account_id: int) -> dict[str, Any]:
    exposure, days = exposure_by_leg(account_id), profit_by_day(account_id)
    return {
        "exposure": exposure,
        "most_loss": format_dollars(_to_the_cent(exposure.most_loss_micros)),
        "expected": _expected(exposure.total),
        "decided": _signed(exposure.decided.worst_micros),
        **_legs(exposure.legs),
        **_days(days),
    }


class _Axis:
    """It takes in zero, from which bars grow."""

    def __init__(self, amounts_micros: Iterable[int]) -> None:
        amounts = [0, *amounts_micros]
        self._low, self._high = min(amounts), max(amounts)

    def place(self, micros: int) -> str:
        return self._share(micros - self._low)

    def bars(self, low_micros: int, high_micros: int) -> list[dict[str, str]]:
        """A stretch, cut in two where it crosses zero."""
        halves = {
            "loss": (low_micros, min(high_micros, 0)),
            "gain": (max(low_micros, 0), high_micros),
        }
        return [
            {"kind": kind, "start": self.place(low), "size": self._share(high - low)}
            for kind, (low, high) in halves.items()
            if low < high
        ]

    def labels(self) -> dict[str, str]:
        return {"low": _signed(self._low), "high": _signed(self._high), "zero": self.place(0)}

    def _share(self, micros: int) -> str:
        return f"{micros / (self._high - self._low or 1):.2%}"


def _legs(legs: Sequence[LegExposure]) -> dict[str, Any]:
    axis = _Axis(e for leg in legs for e in (leg.prospect.worst_micros, leg.prospect.best_micros))
    return {"leg_axis": axis.labels(), "legs": [_leg(leg, axis) for leg in legs]}


def _leg(leg: LegExposure, axis: _Axis) -> dict[str, Any]:
    prospect = leg.prospect
    worst, best = prospect.worst_micros, prospect.best_micros
    return {
        "contract": leg.contract,
        "outcome": leg.outcome,
        "prospect": prospect,
        "worst": _signed(worst),
        "best": _signed(best),
        "expected": _expected(prospect),
        "reach": axis.bars(worst, best),
        "certain": axis.bars(min(best, 0), max(worst, 0)),
        "mark": None if prospect.unpriced else axis.place(prospect.expected_micros),
    }


def _days(days: Sequence[DayProfit]) -> dict[str, Any]:
    profits = [each.profit_micros for each in days]
    axis = _Axis(profits)
    return {
        "day_axis": axis.labels(),
        "days": [_day(each, axis) for each in days],
        "today": _signed(profits[-1]),
        "yesterday": _signed(profits[-2]) if profits[:-1] else None,
        "all_days": _signed(sum(profits)),
        "has_realised": any(map(_amounts, days)),
        "most_fills": f"{profit.MOST_FILLS:,}" if len(days) < profit.DAYS else None,
    }


def _day(each: DayProfit, axis: _Axis) -> dict[str, Any]:
    return {
        "day": each.day,
        "amounts": _amounts(each),
        "profit": _signed(each.profit_micros),
        "bars": axis.bars(min(each.profit_micros, 0), max(each.profit_micros, 0)),
    }


def _amounts(each: DayProfit) -> list[str]:
    """Empty for a day on which nothing was realised."""
    amounts = each.sales_micros, each.results_micros, each.tickets_micros, each.fees_micros
    return [_signed(micros) for micros in amounts] if any(amounts) else []


def _expected(prospect: Prospect) -> str:
    return "-" if prospect.unpriced == prospect.bets else _signed(prospect.expected_micros)


def _to_the_cent(micros: int) -> int:
    return (micros + CENT // 2) // CENT * CENT


def _signed(micros: int) -> str:
    rounded = _to_the_cent(micros)
    return "+" * (rounded > 0) + format_dollars(rounded)
