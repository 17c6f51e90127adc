"""What is true in a made-up world: how each event will end, and what can be known of that so far.

An event is a table of the ways in which it can end, one of which is drawn at the start. Each step
brings noisy news of that one, and the weights of the rows follow Bayes' rule. So probabilities
drift, legs of one event are correlated, and a probability is at every step the fair price.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from random import Random
from statistics import NormalDist

import numpy
from numpy.typing import NDArray

from rfs.demo.maker import Legs

# The rows of an event whose contracts can come true in any combination.
_ENDINGS = 2000
# The share of the variance that such contracts have in common.
_CORRELATION = 0.45


@dataclass(frozen=True)
class Market:
    """An event, or several whose contracts are on one measure."""

    # By symbol, each contract's probability at the start.
    chances: Mapping[str, float]
    # Exactly one contract comes true.
    exclusive: bool = False
    # Each contract implies all the likelier ones.
    ladder: bool = False
    # Where they are known: the winners in each way that it can end, and that way's probability.
    endings: Mapping[frozenset[str], float] | None = None


class World:
    def __init__(
        self, markets: Iterable[Market], seed: int | str, *, steps: int = 1, drift: float = 0
    ) -> None:
        """`drift` is the standard deviation of a contract's log-odds over all the steps."""
        random = Random(f"world {seed}")
        self.markets, self.steps = list(markets), steps
        self._events = {
            symbol: event
            for event in [_Event(market, random, steps, drift) for market in self.markets]
            for symbol in event.symbols
        }

    @property
    def symbols(self) -> list[str]:
        return list(self._events)

    def result(self, symbol: str) -> str:
        event = self._events[symbol]
        return "yes" if event.ending[event.symbols.index(symbol)] else "no"

    def probability(self, legs: Legs, step: int) -> float:
        by_event = self._by_event(legs)
        return math.prod(event.probability(own, step) for event, own in by_event.items())

    def has_related(self, legs: Legs) -> bool:
        return any(len(own) > 1 for own in self._by_event(legs).values())

    def has_implied(self, legs: Legs, step: int) -> bool:
        """Whether one of them follows from the others."""
        return any(
            math.isclose(event.probability(fewer, step), event.probability(own, step))
            for event, own in self._by_event(legs).items()
            for fewer in combinations(own, len(own) - 1)
        )

    def cents(self, step: int) -> dict[str, int]:
        """Each contract's price, with room for a bid below it and an ask above."""
        chances = {symbol: self.probability([(symbol, True)], step) for symbol in self._events}
        return {symbol: min(max(round(100 * each), 2), 98) for symbol, each in chances.items()}

    def estimates(self, step: int, error: float, random: Random) -> dict[str, float]:
        """Each contract's probability, wrong by about `error` in log-odds.

        The error is false news, so related contracts' estimates still fit each other.
        """
        estimates: dict[str, float] = {}
        for event in dict.fromkeys(self._events.values()):
            estimates |= event.chances(step, [random.gauss(0, error) for _ in event.symbols])
        return estimates

    def _by_event(self, legs: Legs) -> dict["_Event", list[tuple[str, bool]]]:
        by_event: dict[_Event, list[tuple[str, bool]]] = {}
        for leg in legs:
            by_event.setdefault(self._events[leg[0]], []).append(leg)
        return by_event


class _Event:
    def __init__(self, market: Market, random: Random, steps: int, drift: float) -> None:
        self.symbols = list(market.chances)
        self._endings, self._priors = _endings(market, random)
        (self.ending,) = random.choices(list(self._endings), list(self._priors))

        # A step's news of a contract is `strength` if it comes true, and otherwise 0, plus noise.
        strength = drift / math.sqrt(steps)
        noise = numpy.array([[random.gauss() for _ in self.symbols] for _ in range(steps)])
        log_ratios = strength * (strength * self.ending + noise) - strength**2 / 2
        self._evidence = numpy.cumsum(log_ratios, axis=0) - log_ratios

    def probability(self, legs: Sequence[tuple[str, bool]], step: int) -> float:
        weights = self._priors * numpy.exp(self._endings @ self._evidence[step])
        columns = self._endings[:, [self.symbols.index(symbol) for symbol, _ in legs]]
        wins = (columns == [is_yes for _, is_yes in legs]).all(axis=1)
        return float(weights[wins].sum() / weights.sum())

    def chances(self, step: int, more_evidence: Sequence[float]) -> dict[str, float]:
        weights = self._priors * numpy.exp(self._endings @ (self._evidence[step] + more_evidence))
        chances = weights @ self._endings / weights.sum()
        return dict(zip(self.symbols, chances.tolist(), strict=True))


def _endings(market: Market, random: Random) -> tuple[NDArray[numpy.bool], NDArray[numpy.float64]]:
    """Which contracts are true in each way that the event can end, and each way's weight."""
    chances = list(market.chances.values())
    if market.endings:
        table = [[each in winners for each in market.chances] for winners in market.endings]
        return numpy.array(table), numpy.array(list(market.endings.values()))
    if len(chances) == 1:
        return numpy.array([[True], [False]]), numpy.array([chances[0], 1 - chances[0]])
    if market.exclusive:
        return numpy.eye(len(chances), dtype=bool), numpy.array(chances)

    # A Gaussian copula with one common factor, which is taken at evenly spaced quantiles.
    normal, shared = NormalDist(), 1 if market.ladder else _CORRELATION
    factor = numpy.array([[normal.inv_cdf((row + 0.5) / _ENDINGS)] for row in range(_ENDINGS)])
    own = numpy.array([[random.gauss() for _ in chances] for _ in range(_ENDINGS)])
    draws = math.sqrt(shared) * factor + math.sqrt(1 - shared) * own
    rows, counts = numpy.unique(
        draws < list(map(normal.inv_cdf, chances)), axis=0, return_counts=True
    )
    return rows, counts / _ENDINGS
