"""Linear equations over weights that cannot be negative, solved exactly. Pure.

Money is paid by its answers, and every process must find the same ones, so HiGHS's floating point
will not do.
"""

from collections.abc import Iterable
from fractions import Fraction

Number = int | Fraction
# A constant, and a multiple of each of some weights. None is zero.
_Sum = dict[int, Number]
# Two keys of a sum that are no weight's.
_CONSTANT, _SHORTFALL = -2, -1


class Weights:
    """Numbered from 0. Some are written in terms of the rest, which are at 0 for now."""

    def __init__(self, count: int, total: int) -> None:
        self._rows: dict[int, _Sum] = {0: {_CONSTANT: total, **dict.fromkeys(range(1, count), -1)}}

    def require(self, weights: Iterable[int], total: int) -> bool:
        """Add an equation. Returns whether they can all be met; if not, this is of no more use."""
        shortfall = _plus({_CONSTANT: total}, self._sum(weights), -1)
        if shortfall.get(_CONSTANT, 0) < 0:
            shortfall = _plus({}, shortfall, -1)
        self._rows[_SHORTFALL] = shortfall
        if self._maximise(_plus({}, shortfall, -1)):
            return False
        if self._rows.get(_SHORTFALL):
            self._pivot(min(self._rows[_SHORTFALL]), _SHORTFALL)
        self._rows.pop(_SHORTFALL, None)
        for row in self._rows.values():
            row.pop(_SHORTFALL, None)
        return True

    def determined(self, weights: Iterable[int]) -> Number | None:
        """Their sum, if the equations alone settle it."""
        total = self._sum(weights)
        return total.get(_CONSTANT, 0) if total.keys() <= {_CONSTANT} else None

    def maximising(self, weights: Iterable[int]) -> dict[int, Number]:
        """A solution in which their sum is as large as it can be, without its zeros."""
        trial = Weights(0, 0)
        trial._rows = dict(self._rows)
        trial._maximise(trial._sum(weights))
        return {weight: row[_CONSTANT] for weight, row in trial._rows.items() if _CONSTANT in row}

    def _sum(self, weights: Iterable[int]) -> _Sum:
        total: _Sum = {}
        for weight in weights:
            _plus(total, self._rows.get(weight, {weight: 1}), 1)
        return total

    def _maximise(self, aim: _Sum) -> Number:
        """It always takes the lowest weight that will do, by which it ends (Bland's rule)."""
        while rising := [key for key, factor in aim.items() if factor > 0 and key != _CONSTANT]:
            entering = min(rising)
            _, leaving = min(
                (_over(row.get(_CONSTANT, 0), -row[entering]), weight)
                for weight, row in self._rows.items()
                if row.get(entering, 0) < 0
            )
            self._pivot(entering, leaving)
            aim = _substituted(aim, entering, self._rows[entering])
        return aim.get(_CONSTANT, 0)

    def _pivot(self, entering: int, leaving: int) -> None:
        row = self._rows.pop(leaving) | {leaving: -1}
        divisor = -row.pop(entering)
        solved = {key: _over(factor, divisor) for key, factor in row.items()}
        for weight, other in self._rows.items():
            if entering in other:
                self._rows[weight] = _substituted(other, entering, solved)
        self._rows[entering] = solved


def _plus(total: _Sum, more: _Sum, times: Number) -> _Sum:
    """Changes `total`."""
    for key, factor in more.items():
        if value := total.get(key, 0) + factor * times:
            total[key] = value
        else:
            total.pop(key, None)
    return total


def _substituted(total: _Sum, weight: int, solved: _Sum) -> _Sum:
    rest = dict(total)
    return _plus(rest, solved, rest.pop(weight))


def _over(numerator: Number, denominator: Number) -> Number:
    """Nearly every divisor is 1 or -1, and whole numbers are many times faster."""
    return numerator * denominator if denominator in (1, -1) else Fraction(numerator, denominator)
