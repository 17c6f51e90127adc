"""The scorecard: as JSON, as a table for the terminal, and as a page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from django.conf import settings
from django.template.loader import render_to_string
from rich import box
from rich.table import Table

from combos.accounts.audit import audit
from combos.book.models import open_positions
from combos.core.money import CENT, DOLLAR, format_dollars, format_micros
from rfs.demo.flow import Wish
from rfs.demo.simulator import charts
from rfs.demo.simulator.peaks import LIMITS_DOLLARS, limits_passed, peak_losses
from rfs.demo.simulator.record import Record
from rfs.demo.simulator.scoring import Score, Scorer
from rfs.demo.simulator.script import Script
from rfs.quotes.models import LastLook


@dataclass(frozen=True)
class Card:
    script: Script
    record: Record
    bot: Score
    house: Score
    breaches: Sequence[str]
    # The house's, by the name of each limit.
    peaks_micros: Mapping[str, int] = field(default_factory=dict)

    @staticmethod
    def of(script: Script, record: Record) -> "Card":
        scorer = Scorer(record, script.world)
        breaches = [f"{name}: {each}" for name, found in audit().items() for each in found]
        if unpaid := open_positions().count():
            breaches.append(f"Positions that were never paid: {unpaid}")
        peaks = peak_losses(record.house_id)
        breaches += limits_passed(peaks, LIMITS_DOLLARS)
        bot, house = scorer.score(record.bot_id), scorer.score(record.house_id)
        return Card(script, record, bot, house, breaches, peaks)

    def as_json(self) -> dict[str, Any]:
        record = self.record
        risk = {
            "prices": "exact" if record.has_exact_prices else "noisy",
            "peakLoss": {name: _cents(each) / 100 for name, each in self.peaks_micros.items()},
            "limits": LIMITS_DOLLARS,
        }
        return {
            "flow": self.script.digest,
            "seed": self.script.seed,
            "rules": _rules(),
            "requests": len(record.sent),
            "auctions": sum(each.wish.is_auction for each in record.sent),
            "refused": len(self.script.wishes) - len(record.sent),
            "missed": record.missed,
            **self._score_as_json(self.bot),
            "house": self._score_as_json(self.house) | risk,
            "faults": record.faults,
            "breaches": self.breaches,
        }

    def _score_as_json(self, score: Score) -> dict[str, Any]:
        # Running totals are rounded, so that the parts add up to the whole.
        totals = map(_cents, accumulate(self._by_source(score).values(), initial=0))
        parts = [(after - before) / 100 for before, after in pairwise(totals)]
        return {
            "quoted": len(score.responses_ms),
            "responseMs": {"p50": score.response_ms(50), "p99": score.response_ms(99)},
            "lastLooks": {each: score.last_looks[each] for each in LastLook.values},
            "fills": len(score.deals),
            "contracts": score.contracts,
            "fees": _cents(score.fee_micros) / 100,
            "profit": _cents(score.profit_micros) / 100,
            "expectedProfit": _cents(score.expected_micros) / 100,
            "expectedProfitFrom": dict(zip(_SOURCES, parts, strict=True)),
        }

    def _by_source(self, score: Score) -> dict[str, int]:
        sums = dict.fromkeys(_SOURCES, 0)
        for deal in score.deals:
            sums[self._source(deal.wish)] += deal.expected_micros
        return sums

    def _source(self, wish: Wish | None) -> str:
        if wish is None:
            return "other"
        if wish.cashes_out is not None:
            return "cashOuts"
        if wish.exploits_relations:
            return "exploitedRelations"
        if wish.is_informed:
            return "informed"
        return "relatedLegs" if self.script.world.has_related(wish.legs) else "independentLegs"

    @property
    def heading(self) -> str:
        figures = self.as_json()
        heading = "Seed {seed}, flow {flow}. Requests: {requests}, of which auctions: {auctions}."
        if figures["refused"]:
            heading += " The venue refused {refused} more, for their halted or void legs."
        return heading.format(**figures)

    @property
    def rules(self) -> str:
        rules = _rules()
        switches = {key: "on" if rules[key] else "off" for key in ("settleOnFirstLoss", "cashOut")}
        return _RULES_IN_WORDS.format(**rules | switches)

    @property
    def rows(self) -> list[tuple[str, str, str]]:
        """A caption, the bot's figure and the house maker's."""

        def row(caption: str, show: Callable[[Score], object]) -> tuple[str, str, str]:
            return caption, str(show(self.bot)), str(show(self.house))

        return [
            row("Requests quoted", lambda score: len(score.responses_ms)),
            ("Requests missed", str(self.record.missed), ""),
            row("Response, p50", lambda score: _milliseconds(score.response_ms(50))),
            row("Response, p99", lambda score: _milliseconds(score.response_ms(99))),
            row("Last looks confirmed", _last_looks),
            row("Fills", lambda score: len(score.deals)),
            row("Contracts", lambda score: f"{score.contracts:,}"),
            row("Fees", lambda score: _dollars(score.fee_micros)),
            row("Expected profit", lambda score: _dollars(score.expected_micros)),
            row("Profit, as it turned out", lambda score: _dollars(score.profit_micros)),
            *(
                (_PEAKS[name], "", f"{_dollars(peak)} of {_dollars(LIMITS_DOLLARS[name] * DOLLAR)}")
                for name, peak in self.peaks_micros.items()
            ),
        ]

    @property
    def verdict(self) -> str:
        return f"The audit {'failed' if self.breaches else 'passed'}."

    def as_table(self) -> Table:
        table = Table("", box=box.SIMPLE_HEAD)
        for name in charts.MAKERS.values():
            table.add_column(name, justify="right")
        for row in self.rows:
            table.add_row(*row)
        return table

    def as_page(self) -> str:
        scores = {"bot": self.bot, "house": self.house}
        sums = {name: self._by_source(score) for name, score in scores.items()}
        sources = {
            caption: {name: each[key] for name, each in sums.items()}
            for key, caption in _SOURCES.items()
        }
        drawn = [
            charts.expected_profit(scores, len(self.record.sent)),
            charts.sources_of_profit(sources),
            charts.prices_against_truth(self.bot),
            charts.response_times(scores, len(self.record.sent)),
        ]
        return render_to_string("simulator/scorecard.html", {"card": self, "charts": drawn})


_SOURCES = {
    "independentLegs": "Unrelated",
    "relatedLegs": "Related",
    "informed": "Informed",
    "exploitedRelations": "Relations",
    "cashOuts": "Cash-outs",
    "other": "Other",
}
_PEAKS = {
    "combo": "Most at risk on a combo",
    "leg": "Most at risk on a leg",
    "game": "Most at risk on a game",
    "total": "Most at risk in all",
}

_RULES_IN_WORDS = (
    "Rules: {name}. Up to {maxLegs} legs, tick {tick}, void legs: {voidLegs}, settle on first "
    "loss: {settleOnFirstLoss}, cash-out: {cashOut}, at start: {atStart}, fees rounded by "
    "{feeRounding}."
)


def _rules() -> dict[str, Any]:
    """In full, since each can be set apart from the named set."""
    return {
        "name": settings.RFS_RULES,
        "maxLegs": settings.RFS_MAX_LEGS,
        "tick": format_micros(settings.RFS_COMBO_TICK_MICROS),
        "voidLegs": settings.RFS_VOID_LEGS,
        "settleOnFirstLoss": settings.RFS_SETTLE_ON_FIRST_LOSS,
        "cashOut": settings.RFS_CASH_OUT,
        "atStart": settings.RFS_AT_START,
        "feeRounding": settings.RFS_FEE_ROUNDING,
    }


def _last_looks(score: Score) -> str:
    return f"{score.last_looks[LastLook.CONFIRMED]} of {score.last_looks.total()}"


def _cents(micros: int) -> int:
    return round(micros / CENT)


def _dollars(micros: int) -> str:
    return format_dollars(_cents(micros) * CENT)


def _milliseconds(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f} ms"
