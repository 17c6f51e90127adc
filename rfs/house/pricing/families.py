"""Related contracts with their prices, read as the chances of the ways in which they can end."""

from collections.abc import Mapping
from functools import lru_cache

import highspy
import numpy

from combos.catalog.relations.chances import Chances
from combos.catalog.relations.logic import Claim, Condition, Endings, bits_of
from combos.core.money import DOLLAR
from rfs.house.pricing.worth import NoQuote, Why, Worth

# Less than this is left by rounding, between two prices that allow nothing in between.
_LEAST_CHANCE_MICROS = 10
_FIT_SECONDS = 0.25
_MOST_REMEMBERED = 1000


class FittedFamily:
    def __init__(self, claims: Mapping[str, Claim], values: Mapping[str, int]) -> None:
        """`values` has the price or the result of each member that has one, in micro-dollars."""
        self._claims, self._values = claims, values
        self._endings = endings_of(claims)
        self._chances, fitted = Chances(self._endings, values), values
        if not self._chances.fits:
            fitted = _nearest_that_fit(self._endings, values)
            self._chances = Chances(self._endings, fitted)
        self._moves = {symbol: abs(fitted[symbol] - values[symbol]) for symbol in values}
        # The furthest that any price had to move.
        self.misfit = max(self._moves.values(), default=0) / DOLLAR if self._chances.fits else 2
        self._known: dict[frozenset[Condition], tuple[Worth, int]] = {}

    def supposing(self, values: Mapping[str, int]) -> "FittedFamily":
        is_news = not values.items() <= self._values.items()
        return FittedFamily(self._claims, {**self._values, **values}) if is_news else self

    def worth(self, legs: frozenset[Condition]) -> tuple[Worth, int]:
        """Of these together, and how many of them follow from the rest."""
        if legs not in self._known:
            if len(self._known) == _MOST_REMEMBERED:
                self._known.clear()
            implied = self._endings.implied(sorted(legs), self._endings.every)
            self._known[legs] = self._worth(legs.difference(implied)), len(implied)
        return self._known[legs]

    def _worth(self, legs: frozenset[Condition]) -> Worth:
        chances, every = self._chances, self._endings.every
        wanted = self._endings.where(legs, every)
        exact = chances.of(wanted)
        least = DOLLAR - chances.most(every & ~wanted) if exact is None else exact
        most = chances.most(wanted) if exact is None else exact
        if most < _LEAST_CHANCE_MICROS:
            names = " and ".join(sorted(symbol for symbol, _ in legs))
            raise NoQuote(Why.NO_CHANCE, f"the prices of {names} leave that slip no chance")
        # Either the price that was stated or the one that fits may be the right one.
        doubt = sum(self._moves.get(symbol, 0) for symbol, _ in legs)
        return Worth(max(float(least - doubt) / DOLLAR, 0), min(float(most + doubt) / DOLLAR, 1))


def endings_of(claims: Mapping[str, Claim]) -> Endings:
    return _endings(tuple(sorted(claims.items())))


@lru_cache(maxsize=1024)
def _endings(claims: tuple[tuple[str, Claim], ...]) -> Endings:
    return Endings(dict(claims))


def _nearest_that_fit(endings: Endings, values: Mapping[str, int]) -> Mapping[str, int]:
    """By least squares, in which a price near 0 or 1 moves less. Unchanged if none was found."""
    prices = {symbol: value for symbol, value in values.items() if 0 < value < DOLLAR}
    results = ((symbol, bool(value)) for symbol, value in values.items() if symbol not in prices)
    left = list(bits_of(endings.where(results, endings.every)))
    wins = [[i for i, at in enumerate(left) if endings.wins[symbol] >> at & 1] for symbol in prices]
    if not (left and (weights := _weights(len(left), wins, [*prices.values()]))):
        return values
    micros = [max(int(each * DOLLAR), 0) for each in weights]
    micros[micros.index(max(micros))] += DOLLAR - sum(micros)
    fitted = (sum(micros[place] for place in own) for own in wins)
    return {**values, **dict(zip(prices, fitted, strict=True))}


def _weights(count: int, wins: list[list[int]], prices_micros: list[int]) -> list[float]:
    """One for each ending. After their columns comes one for each price's move."""
    prices, moves = numpy.array(prices_micros) / DOLLAR, len(wins)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("time_limit", _FIT_SECONDS)
    solver.addVars(
        count + moves, numpy.array([0.0] * count + [-1.0] * moves), numpy.ones(count + moves)
    )
    rows = [([*own, count + place], prices[place]) for place, own in enumerate(wins)]
    for columns, total in [*rows, (list(range(count)), 1)]:
        indexes = numpy.array(columns, numpy.int32)
        solver.addRow(total, total, len(columns), indexes, numpy.ones(len(columns)))
    solver.passHessian(
        count + moves,
        moves,
        highspy.HessianFormat.kTriangular.value,
        numpy.array([0] * count + list(range(moves)), numpy.int32),
        numpy.arange(count, count + moves, dtype=numpy.int32),
        1 / (prices * (1 - prices)),
    )
    solver.run()
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return list(solver.getSolution().col_value[:count]) if is_solved else []
