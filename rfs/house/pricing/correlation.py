"""The least and the most that parts of a slip can be worth together, in a range of correlation.

A correlation here is that of a Gaussian copula. At -1 and 1 these are Fréchet's bounds.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy
from msgspec import Struct
from numpy.typing import NDArray

from rfs.house.pricing.worth import Worth

Range = tuple[float, float]

# The common factor's values. The sum over them is exact to many digits up to `_AS_GOOD_AS_ONE`.
_FACTOR = [step / 4 for step in range(-28, 29)]
_WEIGHTS = numpy.array([NormalDist().pdf(each) / 4 for each in _FACTOR])
_AS_GOOD_AS_ONE = 0.95


class Correlations(Struct, frozen=True):
    default: Range
    sport: dict[str, Range]
    category: dict[str, Range]

    def __post_init__(self) -> None:
        for ranges in (self.sport, self.category):
            ranges |= {plain_name(name): ranges.pop(name) for name in list(ranges)}

    def of(self, sport: str, category: str) -> Range:
        """Each is a `plain_name`."""
        return self.sport.get(sport) or self.category.get(category) or self.default


def plain_name(name: str) -> str:
    return "_".join(name.casefold().replace("-", " ").split())


def together(parts: Sequence[Worth], ranges: Sequence[Range]) -> Worth:
    """By the widest of the ranges."""
    if len(parts) == 1:
        return parts[0]
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    return Worth(
        _least([each.least for each in parts], -low), _most([each.most for each in parts], high)
    )


def _most(chances: list[float], correlation: float) -> float:
    """With every pair at that correlation, which no lower ones can exceed (Slepian)."""
    apart, likeliest = math.prod(chances), min(chances)
    if correlation > _AS_GOOD_AS_ONE or not correlation:
        return likeliest if correlation else apart
    all_hold = math.prod((_given_factor(each, correlation) for each in chances), start=_WEIGHTS)
    return min(max(float(all_hold.sum()), apart), likeliest)


def _least(chances: list[float], opposition: float) -> float:
    """Each is set against all the likelier ones, since many cannot each oppose every other."""
    if opposition > _AS_GOOD_AS_ONE or not opposition:
        return max(1 - len(chances) + sum(chances), 0) if opposition else math.prod(chances)
    so_far, *others = sorted(chances, reverse=True)
    for each in others:
        both = _given_factor(so_far, opposition) * _given_factor(each, opposition)[::-1]
        so_far = min(float(both @ _WEIGHTS), so_far * each)
    return so_far


@lru_cache(maxsize=4096)
def _given_factor(chance: float, correlation: float) -> NDArray[numpy.float64]:
    if not 0 < chance < 1:
        return numpy.full(len(_FACTOR), chance)
    threshold, loading = NormalDist().inv_cdf(chance), math.sqrt(correlation)
    scale = -1 / math.sqrt(2 - 2 * correlation)
    return numpy.array([math.erfc((threshold + loading * z) * scale) / 2 for z in _FACTOR])
