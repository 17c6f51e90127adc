"""An account's open positions and live tickets, each as a bet on its undecided legs."""

from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import Q

from combos.book.models import open_positions
from combos.catalog.models import LegOutcome, stored_result
from combos.catalog.relations.logic import Condition
from combos.catalog.results.values import VOID, Result
from combos.core.money import DOLLAR, PPM
from rfs.board.exposure.legs import BetPart, LegFacts
from rfs.quotes.models import active_tickets

_OF_A_CONTRACT = ("pk", "leg_key", "drops_void_legs", "resolution", "price_micros")


class OpenBet(NamedTuple):
    """With no parts it is decided, and waits to be paid."""

    parts: list[BetPart]
    # The account's profit if the parts all come in, and if any does not.
    hit_micros: int
    miss_micros: int


class _Subject(NamedTuple):
    """What is bet on. A single contract is its own one leg."""

    legs: list[Condition]
    drops_voids: bool
    result: Result | None


class _Stake(NamedTuple):
    """As the side that backs the legs sees it. The other side's profit is the opposite."""

    is_backing: bool
    paid_micros: int
    payout_micros: int
    fee_ppm: int = 0

    def profit_at(self, value_micros: int) -> int:
        backers = self.payout_micros * value_micros // DOLLAR - self.paid_micros
        profit = backers if self.is_backing else -backers
        return profit - max(0, profit) * self.fee_ppm // PPM


def open_bets(account_id: int) -> tuple[list[OpenBet], LegFacts]:
    held = [*_positions(account_id), *_tickets(account_id)]
    facts = LegFacts({pk for subject, _ in held for pk, _ in subject.legs})
    return [_bet(subject, stake, facts) for subject, stake in held], facts


def _positions(account_id: int) -> Iterator[tuple[_Subject, _Stake]]:
    own = open_positions().filter(account=account_id)
    fields = (f"contract__{name}" for name in _OF_A_CONTRACT)
    for quantity, cost, *contract in own.values_list("quantity", "cost_micros", *fields):
        is_long, payout = quantity > 0, abs(quantity) * DOLLAR
        yield _subject(*contract), _Stake(is_long, cost if is_long else payout - cost, payout)


def _tickets(account_id: int) -> Iterator[tuple[_Subject, _Stake]]:
    own = active_tickets().filter(Q(maker=account_id) | Q(taker=account_id))
    fields = (f"combo__{name}" for name in _OF_A_CONTRACT)
    rows = own.values_list("taker", "stake_micros", "risk_micros", "fee_ppm", *fields)
    for taker_id, stake, risk, fee_ppm, *combo in rows:
        yield _subject(*combo), _Stake(taker_id == account_id, stake, stake + risk, fee_ppm)


def _subject(
    pk: int, leg_key: str | None, drops_voids: bool, resolution: str, price_micros: int | None
) -> _Subject:
    """A combo's leg key saves reading a row for each leg."""
    named = (leg.partition(":") for leg in leg_key.split("|")) if leg_key else ()
    legs = [(int(leg_id), side == LegOutcome.YES) for leg_id, _, side in named] or [(pk, True)]
    return _Subject(legs, drops_voids, stored_result(resolution, price_micros))


def _bet(subject: _Subject, stake: _Stake, facts: LegFacts) -> OpenBet:
    legs, result = subject.legs, subject.result
    has_a_void = any(pk in facts.voids for pk, _ in legs)
    if result is None and has_a_void and not subject.drops_voids:
        result = VOID
    if result:
        return _decided(0 if result.value_micros is None else stake.profit_at(result.value_micros))
    worth, parts, miss = facts.worth(legs), facts.parts(legs), stake.profit_at(0)
    if not (worth and all(part.endings for part in parts)):
        return _decided(miss)
    hit = stake.profit_at(worth)
    if has_a_void and facts.refund(legs):
        hit, parts = 0, facts.parts(leg for leg in legs if leg[0] not in facts.voids)
    return OpenBet(parts, hit, miss) if parts else _decided(hit)


def _decided(profit_micros: int) -> OpenBet:
    return OpenBet([], profit_micros, profit_micros)
