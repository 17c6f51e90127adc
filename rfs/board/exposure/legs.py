"""What the paid results, the relations and the fair prices say of some legs."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from combos.catalog.fair_prices import fair_prices_of
from combos.catalog.models import Status
from combos.catalog.relations.families import by_family, families_of
from combos.catalog.relations.logic import Condition
from combos.catalog.relations.simplex import Number
from combos.catalog.results.values import product
from combos.catalog.selectors import contracts_by_id
from combos.core.money import DOLLAR
from rfs.quotes.tickets.arenas import Arena


class BetPart(NamedTuple):
    """A bet's undecided legs in one arena, which stand or fall together."""

    arena: Arena
    legs: frozenset[Condition]
    # Those in which they all come in.
    endings: int
    # By the fair prices, if those settle it.
    chance: float | None


class LegFacts:
    """A pending result can still be withdrawn, so its contract counts as undecided."""

    def __init__(self, contract_ids: Collection[int]) -> None:
        self.contracts = {each.pk: each for each in contracts_by_id(list(contract_ids))}
        self.voids = {pk for pk, each in self.contracts.items() if each.status == Status.VOIDED}
        self.arenas: dict[int, Arena] = {}
        self._families = families_of(self.contracts.values())
        self._prices = {pk: price for pk, price, *_ in fair_prices_of(list(contract_ids))}
        self._values: dict[int, Number] = {}
        self._parts: dict[frozenset[Condition], BetPart] = {}
        for family in set(self._families.values()):
            possible = family.paid and family.chances(family.paid).possible
            arena = Arena(family.endings.wins, possible or family.endings.every)
            self.arenas |= dict.fromkeys(family.members.keys() - self.voids, arena)
            self._values |= family.decided(family.paid)
        for pk, contract in self.contracts.items():
            value = (
                contract.void_price_micros if contract.void_price_fits else contract.value_micros
            )
            if value is not None:
                self._values[pk] = value
            elif pk in self.voids:
                self._prices[pk] = contract.void_price_micros
            self.arenas.setdefault(pk, Arena({pk: 0b01}, 0b11))

    def refund(self, legs: Collection[Condition]) -> bool:
        """Whether a combo that drops void legs is void all the same, unless a leg is lost."""
        voids = [self.contracts[pk] for pk, _ in legs if pk in self.voids]
        return len(voids) == len(legs) or any(each.void_price_fits is False for each in voids)

    def worth(self, legs: Iterable[Condition]) -> int:
        """What one contract pays if the undecided ones come in."""
        worths = {
            (pk, must_win): self._values[pk] if must_win else DOLLAR - self._values[pk]
            for pk, must_win in legs
            if pk in self._values
        }
        priced = (leg for leg, worth in worths.items() if 0 < worth < DOLLAR)
        for family, related in by_family(priced, self._families.get).items():
            paid = {**family.paid, **family.void_prices}
            fits = related[1:] and family.chances(paid).fits
            if fits and (together := family.worth(related, paid)) is not None:
                worths |= dict.fromkeys(related, DOLLAR) | {related[0]: together}
        return product(worths.values())

    def parts(self, legs: Iterable[Condition]) -> list[BetPart]:
        """Of the undecided ones. A void is among them until its price applies."""
        by_arena = defaultdict(list)
        for leg in legs:
            if leg[0] not in self._values:
                by_arena[self.arenas[leg[0]]].append(leg)
        return [self.part(frozenset(each)) for each in by_arena.values()]

    def part(self, legs: frozenset[Condition]) -> BetPart:
        if legs not in self._parts:
            self._parts[legs] = self._new_part(legs)
        return self._parts[legs]

    def _new_part(self, legs: frozenset[Condition]) -> BetPart:
        """Prices give its chance only if no two legs can fail at once, implied legs aside."""
        arena = self.arenas[min(legs)[0]]
        failures = {
            (pk, must_win): arena.possible & (~arena.wins[pk] if must_win else arena.wins[pk])
            for pk, must_win in sorted(legs)
        }
        failed, left, is_known = 0, DOLLAR, True
        for (pk, must_win), fails in sorted(failures.items(), key=lambda e: -e[1].bit_count()):
            if fails & ~failed:
                price = self._prices.get(pk)
                if price is None or fails & failed:
                    is_known = False
                else:
                    left -= DOLLAR - price if must_win else price
                failed |= fails
        chance = left / DOLLAR if is_known and left > 0 else None
        return BetPart(arena, legs, arena.possible & ~failed, chance)
