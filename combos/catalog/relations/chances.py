"""What results say of the endings. Pure.

A yes or a no rules some endings out. A price is read as the chance that its contract wins, so
prices *fit* if some distribution over the endings gives them all. Chances are in micro-dollars.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from django.utils.functional import cached_property

from combos.catalog.relations.logic import Endings
from combos.catalog.relations.simplex import Number, Weights
from combos.core.money import DOLLAR


class Chances:
    def __init__(self, endings: Endings, values_micros: Mapping[Any, int]) -> None:
        """A void has no value here, since its contract may have won or lost."""
        prices = {name: value for name, value in values_micros.items() if 0 < value < DOLLAR}
        certain = (
            (name, bool(value)) for name, value in values_micros.items() if name not in prices
        )
        left = endings.where(certain, endings.every)
        # In the contracts' own order, so that the order of their results cannot matter.
        self._prices = [
            (wins, prices[name]) for name, wins in endings.wins.items() if name in prices
        ]
        # Endings that no price tells apart.
        blocks = [left] if left else []
        for wins, _ in self._prices:
            blocks = [part for block in blocks for part in (block & wins, block & ~wins) if part]
        self._all_blocks = blocks
        self._weights = self._fit(blocks)

    @property
    def fits(self) -> bool:
        return self._weights is not None

    @cached_property
    def blocks(self) -> dict[int, Fraction]:
        """The fixed distribution: the blocks that can have a chance, each with some."""
        unseen, solutions, totals = set(range(len(self._all_blocks))), 0, Counter[int]()
        # The average of solutions that between them use every block that any can.
        while self._weights and unseen & (solution := self._weights.maximising(unseen)).keys():
            unseen -= solution.keys()
            totals.update(solution)
            solutions += 1
        return {self._all_blocks[at]: Fraction(totals[at], solutions) for at in sorted(totals)}

    @cached_property
    def possible(self) -> int:
        return sum(self.blocks)

    def of(self, endings: int) -> Number | None:
        """Their chance, unless the results leave it open."""
        whole = []
        for place, block in enumerate(self.blocks):
            if block & endings == block:
                whole.append(place)
            elif block & endings:
                return None
        return self._tight.determined(whole) if self._tight else None

    def fixed(self, endings: int) -> Fraction:
        """Their chance by one distribution that fits, and that the same results always give."""
        shares = (
            chance * (block & endings).bit_count() / block.bit_count()
            for block, chance in self.blocks.items()
        )
        return sum(shares, Fraction())

    def most(self, endings: int) -> Number:
        """Their greatest chance in any distribution that fits."""
        touched = list(_places(self.blocks, endings))
        solution = self._tight.maximising(touched) if self._tight else {}
        return sum(solution.get(place, 0) for place in touched)

    @cached_property
    def _tight(self) -> Weights | None:
        """With no block that must be 0, whatever is settled shows in the equations."""
        is_tight = len(self.blocks) == len(self._all_blocks)
        return self._weights if is_tight else self._fit(list(self.blocks))

    def _fit(self, blocks: list[int]) -> Weights | None:
        weights = Weights(len(blocks), DOLLAR)
        met = (weights.require(_places(blocks, wins), price) for wins, price in self._prices)
        return weights if blocks and all(met) else None


def _places(blocks: Iterable[int], endings: int) -> Iterable[int]:
    return (place for place, block in enumerate(blocks) if block & endings)
