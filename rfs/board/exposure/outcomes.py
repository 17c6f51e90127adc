"""What an account's open bets can come to: in all, and if each leg comes in."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from django.conf import settings

from combos.catalog.models import Contract, LegOutcome
from combos.catalog.relations.logic import Condition
from combos.core.locks import snapshot
from rfs.board.exposure.bets import OpenBet, open_bets
from rfs.board.exposure.legs import BetPart, LegFacts
from rfs.quotes.tickets import netting
from rfs.quotes.tickets.arenas import Arena

LEGS_SHOWN = 50


@dataclass(slots=True)
class Prospect:
    """The profit of some bets, with each at its own worst, or each at its own best."""

    bets: int = 0
    worst_micros: int = 0
    best_micros: int = 0
    # Of all but the unpriced ones, whose chance the fair prices do not give.
    expected_micros: int = 0
    unpriced: int = 0

    def add(self, one_micros: int, other_micros: int, chance_of_one: float | None) -> None:
        """A bet that comes to one amount or the other."""
        self.bets += 1
        self.worst_micros += min(one_micros, other_micros)
        self.best_micros += max(one_micros, other_micros)
        if chance_of_one is None:
            self.unpriced += 1
        else:
            swing = one_micros - other_micros
            self.expected_micros += other_micros + round(swing * chance_of_one)

    def merge(self, other: "Prospect") -> None:
        self.bets += other.bets
        self.worst_micros += other.worst_micros
        self.best_micros += other.best_micros
        self.expected_micros += other.expected_micros
        self.unpriced += other.unpriced


@dataclass(frozen=True)
class LegExposure:
    """The bets that have this contract as a leg, or whose related legs this outcome settles."""

    contract: Contract
    outcome: LegOutcome
    prospect: Prospect


@dataclass(frozen=True)
class AccountExposure:
    # Every open bet, and those of them that are decided but not yet paid.
    total: Prospect
    decided: Prospect
    # Never below the truth, voids aside. It nets the bets that pay out on legs coming in.
    most_loss_micros: int
    # The largest losses first, out of so many undecided outcomes.
    legs: list[LegExposure]
    outcomes: int


@dataclass
class _Sharers:
    """The bets that have one part in common."""

    if_it_holds: Prospect = field(default_factory=Prospect)
    if_it_fails: Prospect = field(default_factory=Prospect)
    # Each with the chance of its other parts.
    bets: list[tuple[OpenBet, float | None]] = field(default_factory=list)


def exposure_by_leg(account_id: int, limit: int = LEGS_SHOWN) -> AccountExposure:
    with snapshot():
        bets, facts = open_bets(account_id)
    total, decided = Prospect(), Prospect()
    for bet in bets:
        total.add(bet.hit_micros, bet.miss_micros, _chance_of(bet.parts))
        if not bet.parts:
            decided.add(bet.hit_micros, bet.miss_micros, 1)
    legs = list(_by_leg(bets, facts))
    largest = heapq.nsmallest(limit, legs, key=_largest_loss_first)
    return AccountExposure(total, decided, _most_loss(bets, facts), largest, len(legs))


def _largest_loss_first(leg: LegExposure) -> tuple[int, int, int, str]:
    return leg.prospect.worst_micros, leg.prospect.best_micros, leg.contract.pk, leg.outcome


def _chance_of(parts: Sequence[BetPart]) -> float | None:
    """Legs that no relation ties are taken to be independent."""
    chances = [part.chance for part in parts if part.chance is not None]
    return math.prod(chances) if len(chances) == len(parts) else None


def _by_leg(bets: Sequence[OpenBet], facts: LegFacts) -> Iterator[LegExposure]:
    for sharers_of in _by_arena(bets).values():
        for pk in {pk for part in sharers_of for pk, _ in part.legs} - facts.voids:
            for outcome in LegOutcome:
                leg = pk, outcome == LegOutcome.YES
                if (given := facts.part(frozenset([leg]))).endings:
                    yield LegExposure(facts.contracts[pk], outcome, _given(leg, given, sharers_of))


def _by_arena(bets: Sequence[OpenBet]) -> dict[Arena, dict[BetPart, _Sharers]]:
    arenas: dict[Arena, dict[BetPart, _Sharers]] = defaultdict(lambda: defaultdict(_Sharers))
    for bet in bets:
        parts, hit, miss = bet
        unpriced = sum(part.chance is None for part in parts)
        chance = math.prod(part.chance or 1 for part in parts)
        for part in parts:
            is_rest_priced = unpriced == (part.chance is None)
            chance_of_rest = chance / (part.chance or 1) if is_rest_priced else None
            sharers = arenas[part.arena][part]
            sharers.if_it_holds.add(hit, miss if len(parts) > 1 else hit, chance_of_rest)
            sharers.if_it_fails.add(miss, miss, 1)
            sharers.bets.append((bet, chance_of_rest))
    return arenas


def _given(leg: Condition, given: BetPart, sharers_of: dict[BetPart, _Sharers]) -> Prospect:
    prospect = Prospect()
    for part, sharers in sharers_of.items():
        both = part.endings & given.endings
        if not both:
            prospect.merge(sharers.if_it_fails)
        elif both == given.endings:
            prospect.merge(sharers.if_it_holds)
        elif leg in part.legs:
            now = part.chance and given.chance and min(1, part.chance / given.chance)
            for bet, chance_of_rest in sharers.bets:
                chance = now and chance_of_rest and now * chance_of_rest
                prospect.add(bet.hit_micros, bet.miss_micros, chance)
    return prospect


def _most_loss(bets: Sequence[OpenBet], facts: LegFacts) -> int:
    """By the solver of a maker's collateral, which knows only losses from legs that come in.

    Backing one leg is such a loss on its opposite. A backed combo simply counts as lost.
    """
    certain, costs = 0, Counter[frozenset[Condition]]()
    for parts, hit, miss in bets:
        legs = [leg for part in parts for leg in part.legs]
        if hit < miss:
            certain += miss
            costs[frozenset(legs)] += miss - hit
        elif hit > miss and len(legs) == 1:
            ((pk, must_win),) = legs
            certain += hit
            costs[frozenset([(pk, not must_win)])] += hit - miss
        else:
            certain += miss
    worst = netting.worst_case(costs, facts.arenas, settings.RFS_NETTING_LIMIT_MS / 1000)
    return max(0, worst.amount - certain)
