"""One book's prices and sizes. A side is True for the ask."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from combos.core.money import DOLLAR
from rfs.house.books.shelf import KeptBook, Shelf
from rfs.house.desk import MOST_CONTRACTS, PriceDesk
from rfs.house.pricing.slips import Appraisal
from rfs.house.pricing.worth import NoQuote, Why
from rfs.house.risk import Commitment, Firmness, Tally, unit_cost

SIDES = {True: "ask", False: "bid"}


class PlannedOrder(NamedTuple):
    price: int
    size: int


@dataclass
class BookPlan:
    """A side that is left out is to have no order."""

    orders: dict[bool, PlannedOrder] = field(default_factory=dict)
    expires_at: float = math.inf
    # Outside its group, an order that closes a position needs no cash.
    only_closes: bool = False
    refusals: dict[bool, NoQuote] = field(default_factory=dict)


def count_order(
    desk: PriceDesk, book: KeptBook, stage: str, is_ask: bool, planned: PlannedOrder
) -> None:
    order = Commitment(Firmness.RESTING, is_ask, planned.size, unit_cost(is_ask, planned.price))
    desk.risk.commit(book.symbol, book.bet.legs, (stage, is_ask), order)


def uncount(desk: PriceDesk, book: KeptBook, stage: str) -> None:
    for is_ask in SIDES:
        desk.risk.release(book.symbol, (stage, is_ask))


class BookPlanner:
    def __init__(self, desk: PriceDesk, shelf: Shelf) -> None:
        self._desk, self._shelf, self._quoting = desk, shelf, desk.config.quoting

    def plan(self, book: KeptBook, now: int) -> BookPlan:
        """From here its orders count against the limits, as "sent"."""
        life_ms = int(1000 * self._quoting.order_seconds)
        book.due_at, book.is_cut = now + life_ms * 2 // 3, False
        if book.gives_way_until > now:
            book.due_at = min(book.due_at, book.gives_way_until)
        try:
            appraisal, good_until = self._appraise(book)
        except NoQuote as refusal:
            return BookPlan(refusals=dict.fromkeys(SIDES, refusal.with_traceback(None)))
        plan = BookPlan(only_closes=self._cannot_fund_closing(book, appraisal))
        for is_ask in SIDES:
            try:
                if planned := self._within_limits(book, appraisal, is_ask, plan.only_closes):
                    count_order(self._desk, book, "sent", is_ask, planned)
                    plan.orders[is_ask], plan.expires_at = planned, min(good_until, now + life_ms)
            except NoQuote as refusal:
                plan.refusals[is_ask] = refusal.with_traceback(None)
        return plan

    def claim_room(self, book: KeptBook) -> None:
        """Counts as "wanted" what it could show if every other book gave way."""
        for is_ask in SIDES.keys() - book.resting:
            with suppress(NoQuote):
                price, size = self._wanted(book, self._appraise(book)[0], is_ask)
                terms = book.bet.legs, is_ask, unit_cost(is_ask, price)
                most = self._desk.risk.most_contracts(*terms, Tally.BETS)
                count_order(
                    self._desk, book, "wanted", is_ask, PlannedOrder(price, min(size, most))
                )

    def _appraise(self, book: KeptBook) -> tuple[Appraisal, float]:
        appraised = self._desk.appraise(book.bet)
        if not book.is_open:
            raise NoQuote(Why.NOT_TRADING, f"{book.symbol} is halted or closed")
        return appraised

    def _affordable(self, cost: int) -> int:
        """An order that needed all of the budget would trip the group at the next fill."""
        return self._desk.budget_left // 2 // cost

    def _cannot_fund_closing(self, book: KeptBook, appraisal: Appraisal) -> bool:
        """A budget must cover each order as if it opened a position."""
        least, most = appraisal.worth
        return any(
            self._desk.risk.left_to_close(book.bet.legs, is_ask)
            > self._affordable(int(cost * DOLLAR) + 1)
            for is_ask, cost in ((True, 1 - most), (False, least))
        )

    def _within_limits(
        self, book: KeptBook, appraisal: Appraisal, is_ask: bool, only_closes: bool
    ) -> PlannedOrder | None:
        desk, (price, size) = self._desk, self._wanted(book, appraisal, is_ask)
        if not size:
            return None
        cost = unit_cost(is_ask, price)
        book.is_cut |= self._affordable(cost) < size
        closing = desk.risk.left_to_close(book.bet.legs, is_ask)
        if not (size := closing if only_closes else min(size, self._affordable(cost))):
            raise NoQuote(Why.NO_CASH, "its account has too little free cash")
        most = desk.risk.most_contracts(book.bet.legs, is_ask, cost, Tally.BETS_AND_ORDERS)
        book.is_cut |= most < size
        if most < size and is_ask in book.resting:
            # There is no room for both the old order and the new, so the old one goes first.
            self._shelf.mark([book], is_urgent=True)
            return None
        if not most:
            raise desk.over_limit(book.bet, is_ask, Tally.BETS_AND_ORDERS)
        return PlannedOrder(price, min(size, most))

    def _wanted(self, book: KeptBook, appraisal: Appraisal, is_ask: bool) -> PlannedOrder:
        desk, now = self._desk, self._desk.api.now()
        price = desk.price(book.bet, appraisal, is_ask, book.tick)
        sizes = [desk.risk.left_to_close(book.bet.legs, is_ask)]
        # Not on a book's middle, which its own orders would then hold in place.
        is_leg = book in self._shelf.leg_books and desk.market.has_fair_price(book.symbol, now)
        if (book.requests or is_leg) and book.gives_way_until <= now:
            sizes.append(math.ceil(self._quoting.stake * DOLLAR / unit_cost(not is_ask, price)))
            for each in book.requests.values():
                if each.wants_ask in (None, is_ask):
                    sizes += each.contracts, -(-each.cash_micros // price)
        return PlannedOrder(price, min(max(sizes), MOST_CONTRACTS))
