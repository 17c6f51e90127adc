"""A maker setting its one bid and one ask on each of many books. Each book changes in one write."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import partial
from math import ceil
from typing import NamedTuple
from uuid import UUID

from django.db.models import OuterRef, QuerySet, Subquery

from combos.accounts import terms
from combos.accounts.nonces import spend_once
from combos.book import leases
from combos.book.instructions import Amendment
from combos.book.intake import Intake, new_order
from combos.book.judging import MOST_LIGHT_FILLS, check_expiry, check_size_and_price
from combos.book.models import MassCancel, OffBookQuote, Order, Outcome, Side, TimeInForce
from combos.book.refusals import BY_OWNER, NeedsOwnTurn, Rejected
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.core.money import DOLLAR
from combos.core.refusals import Refusal, as_refusal
from combos.core.sql import prepared
from combos.feed import patience
from combos.feed.writes import Write, in_turn

MOST_BOOKS = 500
_BOOKS_PER_TURN = 30
_BOOKS_PER_MESSAGE = 50


class QuoteSide(NamedTuple):
    price: Decimal
    # What is to rest, whatever has filled before.
    size: Decimal


@dataclass(frozen=True)
class TwoWayQuote:
    """In YES prices. A side is None to remove it, or a refusal if its door could not read it."""

    symbol: str
    bid: QuoteSide | Refusal | None = None
    ask: QuoteSide | Refusal | None = None


@dataclass(frozen=True)
class MassQuote:
    account_id: int
    quotes: Sequence[TwoWayQuote]
    group_name: str | None = None
    expires_at: datetime | None = None
    signature: str | None = None
    session: UUID | None = None
    cancel_on_disconnect: bool = False
    received_at: datetime = field(default_factory=patience.received_at)

    @property
    def messages(self) -> int:
        """How many it counts as, against a rate limit."""
        return max(1, ceil(len(self.quotes) / _BOOKS_PER_MESSAGE))


class QuoteResult(NamedTuple):
    """For each side, the order that stands, why it was refused, or None if it was removed."""

    symbol: str
    bid: Order | Refusal | None
    ask: Order | Refusal | None


async def set_quotes(mass: MassQuote) -> list[QuoteResult]:
    """A result for each, in order. If it raises, nothing has changed."""
    results = await in_turn(mass.account_id, partial(_set_first, mass))
    while rest := mass.quotes[len(results) :]:
        patience.made_progress()
        try:
            results += await in_turn(mass.account_id, partial(_set_some, mass, rest))
        except Exception as error:
            # The earlier ones stand, and the caller must hear of them.
            failure = as_refusal(error)
            results += [QuoteResult(each.symbol, failure, failure) for each in rest]
    return results


def _set_first(mass: MassQuote, write: Write) -> list[QuoteResult]:
    spend_once(write, mass.signature)
    if mass.cancel_on_disconnect and mass.session:
        leases.grant(write, {mass.session: mass.account_id})
    return _set_some(mass, mass.quotes, write, is_first=True)


def _set_some(
    mass: MassQuote, quotes: Sequence[TwoWayQuote], write: Write, *, is_first: bool = False
) -> list[QuoteResult]:
    """It stops short where a book has more lapsed orders in the way than one turn may clear."""
    quoter, results = _Quoter(write, mass, quotes := quotes[:_BOOKS_PER_TURN]), []
    if is_first:
        quoter.check_shared_terms()
    with quoter.changes, suppress(NeedsOwnTurn):
        for quote in quotes:
            results.append(quoter.set(quote))
    return results


@prepared
def _standing_quotes(account_id: int, contract_ids: list[int]) -> QuerySet[Order]:
    own = Order.objects.filter(account=account_id, contract__id__in=contract_ids, ended_at=None)
    return own.filter(is_quote=True)


@prepared
def _best_of_the_rest(
    account_id: int, contract_ids: list[int]
) -> QuerySet[Contract, tuple[int, int | None, int | None]]:
    """Each book's best ranks, leaving out the account's quotes."""
    resting = Order.objects.filter(contract=OuterRef("pk"), ended_at=None)
    ranks = resting.exclude(account=account_id, is_quote=True).order_by("rank").values("rank")
    bid, ask = Subquery(ranks.filter(rank__lt=0)[:1]), Subquery(ranks.filter(rank__gt=0)[:1])
    return Contract.objects.filter(pk__in=contract_ids).values_list("pk", bid, ask)


@prepared
def _cancels_since(account_id: int, moment: datetime) -> QuerySet[MassCancel]:
    return MassCancel.objects.filter(account=account_id, received_at__gt=moment, session=None)


class _Quoter:
    def __init__(self, write: Write, mass: MassQuote, quotes: Sequence[TwoWayQuote]) -> None:
        self._mass, keys = mass, {lookup_key(each.symbol) for each in quotes}
        self._intake = Intake(write, keys, [mass.account_id], MOST_LIGHT_FILLS)
        self.changes = changes = self._intake.changes
        ids = [each.pk for each in self._intake.contracts.values()]
        changes.load((mass.account_id, pk) for pk in ids)
        self._standing = {
            (each.contract_id, each.is_bid): changes.known(each)
            for each in _standing_quotes(mass.account_id, ids)
        }
        self._others = {
            pk: (-(bid or 0), ask or DOLLAR)
            for pk, bid, ask in _best_of_the_rest(mass.account_id, ids)
        }
        # A connection's own calls keep their order, so its own came before this one.
        later = _cancels_since(mass.account_id, mass.received_at)
        self._later_cancels = [e for e in later if not (e.sender and e.sender == mass.session)]

    def check_shared_terms(self) -> int | None:
        """Returns the id of its group."""
        mass, groups = self._mass, self.changes.groups
        check_expiry(mass.expires_at, self.changes.write.now)
        return groups.joinable(mass.account_id, mass.group_name).pk if mass.group_name else None

    def set(self, quote: TwoWayQuote) -> QuoteResult:
        try:
            contract = self._intake.contract(quote.symbol)
        except Rejected as unknown:
            return QuoteResult(quote.symbol, unknown, unknown)
        bid, ask = _checked(quote.bid, contract), _checked(quote.ask, contract)
        if isinstance(bid, QuoteSide) and isinstance(ask, QuoteSide) and bid.price >= ask.price:
            bid = ask = Rejected("CrossedQuote", "The bid must be below the ask.")
        # The side that moves away goes first, so the other never meets it and can use its cash.
        old_bid = self._live(contract, is_bid=True)
        is_rising = isinstance(bid, QuoteSide) and (
            not (old_bid and isinstance(ask, QuoteSide))
            or bid.price * DOLLAR > old_bid.yes_price_micros
        )
        sides = [(False, ask), (True, bid)] if is_rising else [(True, bid), (False, ask)]
        results = {is_bid: self._set_side(contract, is_bid, side) for is_bid, side in sides}
        return QuoteResult(contract.symbol, results[True], results[False])

    def _live(self, contract: Contract, *, is_bid: bool) -> Order | None:
        if order := self._standing.get((contract.pk, is_bid)):
            self.changes.cancel_if_lapsed(order)
        return order if order and not order.ended_at else None

    def _set_side(
        self, contract: Contract, is_bid: bool, side: QuoteSide | Refusal | None
    ) -> Order | Refusal | None:
        refusal = side if isinstance(side, Refusal) else None
        if isinstance(side, QuoteSide):
            try:
                return self._rest(contract, is_bid, side)
            except (Rejected, terms.NotAccepted) as rejected:
                refusal = rejected.with_traceback(None)
        if old := self._live(contract, is_bid=is_bid):
            self.changes.cancel(old, refusal.error if refusal else BY_OWNER)
        return refusal

    def _rest(self, contract: Contract, is_bid: bool, side: QuoteSide) -> Order:
        mass, group_id = self._mass, self.check_shared_terms()
        self._intake.require_open(mass.account_id, contract)
        self._require_still_wanted(contract, is_bid, group_id)
        (best_bid, best_ask), price = self._others[contract.pk], int(side.price * DOLLAR)
        may_cross = price >= best_ask if is_bid else price <= best_bid
        order = self._live(contract, is_bid=is_bid)
        if order and order.group_id == group_id:
            old = order.price_micros, order.remaining, order.expires_at, order.session
            if old != (price, int(side.size), mass.expires_at, mass.session):
                # Or a maker's old connection, as it closed, would take the new one's quotes.
                order.session = mass.session
                expiry = mass.expires_at, mass.expires_at is None
                new = Amendment(order.pk, side.price, order.filled + side.size, *expiry)
                self._intake.amend(order, new, may_cross=may_cross)
            return order
        if order:
            self.changes.cancel(order, BY_OWNER)
        order = new_order(
            mass.account_id,
            *side,
            contract_id=contract.pk,
            side=Side.BUY.value if is_bid else Side.SELL.value,
            outcome=Outcome.YES.value,
            time_in_force=TimeInForce.MOC.value,
            is_quote=True,
            cancel_on_halt=True,
            group_id=group_id,
            expires_at=mass.expires_at,
            session=mass.session,
        )
        self._intake.place(order, may_cross=may_cross)
        self._standing[contract.pk, is_bid] = order
        return order

    def _require_still_wanted(self, contract: Contract, is_bid: bool, group_id: int | None) -> None:
        """Or its later turns would put back, at stale prices, what its owner has just pulled."""
        for each in self._later_cancels:
            legs = self.changes.lapses.catalogue.singles_in(contract)
            if each.describes(OffBookQuote(contract.pk, legs, is_bid, group_id, each.created_at)):
                raise Rejected(
                    "CancelledMeanwhile", "You sent a mass cancel for it after this call."
                )


def _checked(side: QuoteSide | Refusal | None, contract: Contract) -> QuoteSide | Refusal | None:
    if isinstance(side, QuoteSide):
        try:
            check_size_and_price(side.size, side.price, contract)
        except Rejected as rejected:
            return rejected.with_traceback(None)
    return side
