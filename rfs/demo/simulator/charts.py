"""The page's charts, as shapes for a template to draw in SVG. It needs no script and no network."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from combos.core.money import DOLLAR
from rfs.demo.simulator.scoring import Score

# The plot's edges, within a picture of 480 by 280.
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 462, 12, 236
_MOST_DOTS = 2000

Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    # Each value's label.
    ticks: Mapping[float, str]

    @staticmethod
    def around(values: Iterable[float], label: Callable[[float], str]) -> "Axis":
        """About five round steps, which take in the values, 0 and 1."""
        low, high = min(every := [0, 1, *values]), max(every)
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = max(next(unit * n for n in (1, 2, 5, 10) if (high - low) / (unit * n) <= 6), 1)
        marks = [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
        return Axis(marks[0], marks[-1], {each: label(each) for each in marks})

    def place(self, value: float, start: int, end: int) -> float:
        return round(start + (end - start) * (value - self.low) / (self.high - self.low), 1)


@dataclass
class Chart:
    title: str
    caption: str
    across: str
    x: Axis
    y: Axis
    # Each shape begins with its class in the style sheet, and the legend names those classes.
    legend: Mapping[str, str]
    lines: list[tuple[str, str]] = field(default_factory=list)
    bars: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[str, float, float]] = field(default_factory=list)

    left, right, bottom = _LEFT, _RIGHT, _BOTTOM

    def at(self, x: float, y: float) -> Point:
        return self.x.place(x, _LEFT, _RIGHT), self.y.place(y, _BOTTOM, _TOP)

    def path(self, points: Iterable[Point]) -> str:
        return " ".join("{},{}".format(*self.at(*each)) for each in points)

    @property
    def x_ticks(self) -> list[tuple[float, str]]:
        return [(self.at(value, 0)[0], label) for value, label in self.x.ticks.items()]

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        return [(self.at(0, value)[1], label) for value, label in self.y.ticks.items()]


MAKERS = {"bot": "Your bot", "house": "House maker"}


def _dollars(value: float) -> str:
    return f"${value:,.0f}".replace("$-", "-$")


def _steps(points: Sequence[Point], end: float) -> list[Point]:
    """A line that holds each level until the next point."""
    ends = [x for x, _ in points[1:]] + [end]
    return [corner for (x, y), to in zip(points, ends, strict=True) for corner in ((x, y), (to, y))]


def expected_profit(scores: Mapping[str, Score], requests: int) -> Chart:
    curves: dict[str, list[Point]] = {}
    for name, score in scores.items():
        totals = accumulate(each.expected_micros / DOLLAR for each in score.deals)
        latest = dict(zip((each.after_requests for each in score.deals), totals, strict=True))
        curves[name] = [(0, 0), *latest.items()]
    chart = Chart(
        "Expected profit",
        "Each fill against the true probability at that moment, less fees.",
        "Requests",
        Axis.around([requests], "{:,.0f}".format),
        Axis.around((y for curve in curves.values() for _, y in curve), _dollars),
        MAKERS,
    )
    chart.lines = [(name, chart.path(_steps(curve, requests))) for name, curve in curves.items()]
    return chart


def sources_of_profit(micros: Mapping[str, Mapping[str, int]]) -> Chart:
    """By caption, and then by maker."""
    chart = Chart(
        "Where it came from",
        "Ordinary takers, by whether two legs are related; takers who exploit stale prices, "
        "exploit relations or cash out; and other makers.",
        "",
        Axis(-0.5, len(micros) - 0.5, dict(enumerate(micros))),
        Axis.around((n / DOLLAR for each in micros.values() for n in each.values()), _dollars),
        MAKERS,
    )
    for middle, by_maker in enumerate(micros.values()):
        for (name, amount), side in zip(by_maker.items(), (-1, 1), strict=True):
            inner, outer, top = middle + side * 0.02, middle + side * 0.32, amount / DOLLAR
            corners = [(inner, 0), (inner, top), (outer, top), (outer, 0)]
            chart.bars.append((name, chart.path(corners)))
    return chart


def prices_against_truth(score: Score) -> Chart:
    deals = score.deals[:: len(score.deals) // _MOST_DOTS + 1]
    cents = [(100 * d.true_price_micros / DOLLAR, 100 * d.price_micros / DOLLAR) for d in deals]
    gaps = [price - truth for truth, price in cents]
    chart = Chart(
        "Your prices",
        "How far each fill was from the truth. You want to sell above the line, and buy below it.",
        "True probability",
        Axis.around((truth for truth, _ in cents), "{:.0f}%".format),
        Axis.around([-1, *gaps], "{:.0f}¢".format),
        {"sold": "You sold", "bought": "You bought"},
    )
    chart.lines = [("truth", chart.path([(chart.x.low, 0), (chart.x.high, 0)]))]
    chart.dots = [
        ("bought" if deal.is_buy else "sold", *chart.at(truth, gap))
        for deal, (truth, _), gap in zip(deals, cents, gaps, strict=True)
    ]
    return chart


def response_times(scores: Mapping[str, Score], requests: int) -> Chart:
    slowest = max((ms for score in scores.values() for ms in score.responses_ms), default=1)
    decades = max(math.ceil(math.log10(max(slowest, 1))), 3)
    chart = Chart(
        "Response time",
        "The share of all requests that had a quote by then. Takers wait 1,000 ms.",
        "Milliseconds since the request",
        Axis(0, decades, {power: f"{10**power:,}" for power in range(decades + 1)}),
        Axis.around([100], "{:.0f}%".format),
        MAKERS,
    )
    for name, score in scores.items():
        shares = {
            round(math.log10(max(ms, 1)), 2): 100 * count / requests
            for count, ms in enumerate(score.responses_ms, 1)
        }
        chart.lines.append((name, chart.path(_steps([(0, 0), *shares.items()], decades))))
    return chart
