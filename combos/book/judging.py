"""What an order would do, and whether it may. Nothing here changes anything.

Whatever can be refused without walking the book is, and no walk is longer than the cap on fills.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from django.conf import settings

from combos.book import costs, matcher
from combos.book.changes import BookChanges
from combos.book.charges import Bill
from combos.book.models import Order
from combos.catalog.models import Contract
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Refusal

MAX_QUANTITY = 10**9
# In a turn that is shared with others.
MOST_LIGHT_FILLS = 100
# In the units of `Write.room`.
WORK_PER_FILL = 4
_WORK_PER_DEPTH_CHECK = 10


class Rejected(Refusal):
    status = 422

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message, code=reason)
        self.error = reason


class NeedsOwnTurn(Exception):
    """The order would fill more times than it may in a shared turn."""


def check_size_and_price(quantity: Decimal, price: Decimal | None, contract: Contract) -> None:
    if not 1 <= quantity <= MAX_QUANTITY or quantity != int(quantity):
        raise Rejected("InvalidQuantity", f"The quantity must be whole, from 1 to {MAX_QUANTITY}.")
    if price is None:
        return
    if not 0 < price < 1:
        raise Rejected("InvalidPrice", "The price must be above 0 and below 1.")
    if price * DOLLAR % (tick := contract.tick_micros):
        raise Rejected(
            "LimitPriceOffTick", f"The price must be a multiple of {format_micros(tick)}."
        )


def read_ahead(changes: BookChanges, orders: Iterable[Order]) -> None:
    """Load at one go the makers with whom these would trade first, if on several books."""
    sides = {(each.contract_id, each.is_bid) for each in orders if _crosses(changes, each)}
    if len(sides) < 2:
        return
    firsts = (next(changes.best_first(pk, is_bid=not is_bid), None) for pk, is_bid in sides)
    changes.load((maker.account_id, maker.contract_id) for maker in firsts if maker)


def _crosses(changes: BookChanges, order: Order) -> bool:
    best = changes.depth.best(order.contract_id, is_bid=not order.is_bid)
    return best is not None and matcher.is_within(best, _limit(order), is_bid=order.is_bid)


def _limit(order: Order) -> int | None:
    return None if order.price_micros is None else order.yes_price_micros


def judge_order(
    changes: BookChanges, order: Order, *, may_rest: bool, most_fills: int
) -> matcher.Match[Order]:
    incoming = matcher.Incoming(
        account_id=order.account_id,
        is_bid=order.is_bid,
        limit_micros=_limit(order),
        quantity=order.quantity,
        time_in_force=order.time_in_force,
        may_rest=may_rest,
        most_fills=most_fills,
    )
    funds = _Funds(changes, order, incoming)
    funds.check_limit()
    if not _crosses(changes, order):
        match: matcher.Match[Order] = matcher.match(incoming, ())
    else:
        match = _cannot_fill(changes, order, incoming) or matcher.match(
            incoming,
            funds.while_affordable(changes.best_first(order.contract_id, is_bid=not order.is_bid)),
        )
    if match.cancel_reason == matcher.TOO_MANY_FILLS and most_fills < matcher.MOST_FILLS:
        raise NeedsOwnTurn
    funds.check_match(match)

    rests = match.cancel_reason is None and match.filled < order.quantity
    if rests and changes.counts.of(order.account_id) >= (most := settings.RFS_MAX_OPEN_ORDERS):
        raise Rejected("TooManyOpenOrders", f"An account may have {most} open orders.")
    return match


def _cannot_fill(
    changes: BookChanges, order: Order, incoming: matcher.Incoming
) -> matcher.Match[Order] | None:
    """A fill-or-kill order that the price levels alone show to be hopeless."""
    if incoming.time_in_force != matcher.FILL_OR_KILL:
        return None
    changes.write.walked(_WORK_PER_DEPTH_CHECK)
    limit = incoming.limit_micros
    ranks = (1, limit or DOLLAR) if incoming.is_bid else (-DOLLAR, -(limit or 1))
    if changes.depth.quantity_within(order.contract_id, *ranks) >= order.quantity:
        return None
    return matcher.match(
        incoming, changes.one_own_order(order.account_id, order.contract_id, *ranks)
    )


class _Funds:
    def __init__(self, changes: BookChanges, order: Order, incoming: matcher.Incoming) -> None:
        self._write, self._order, self._incoming = changes.write, order, incoming
        self._covered = changes.coverable(order)
        self._available = changes.ledger.wallet(order.account_id).available_micros

    def check_limit(self) -> None:
        """An order that may rest needs the cash for its limit price, whatever the book holds."""
        limit = self._incoming.limit_micros
        if limit is not None and self._incoming.may_rest and self._order.may_rest:
            uncovered = self._order.quantity - self._covered
            self._require(uncovered * costs.cost(self._incoming.is_bid, limit), "at least ")

    def while_affordable(self, makers: Iterable[Order]) -> Iterator[Order]:
        """The matcher asks for another only when it has taken all of the last."""
        bill, filled = Bill(self._order), 0
        for maker in makers:
            self._write.walked(WORK_PER_FILL)
            yield maker
            bill.add(maker, maker.remaining)
            filled += maker.remaining
            self._require(bill.micros - min(self._covered, filled) * DOLLAR, "at least ")

    def check_match(self, match: matcher.Match[Order]) -> None:
        """What its fills cost and its remainder would hold."""
        bill, filled = Bill(self._order, match.fills), match.filled
        needed = bill.micros - min(self._covered, filled) * DOLLAR
        if match.cancel_reason is None and self._order.price_micros is not None:
            needed += bill.hold_for(self._order.quantity - filled, max(0, self._covered - filled))
        self._require(needed)

    def _require(self, micros: int, hedge: str = "") -> None:
        require_cash(micros, self._available, hedge)


def require_cash(micros: int, available_micros: int, hedge: str = "") -> None:
    if micros > available_micros:
        needed, available = format_micros(micros), format_micros(available_micros)
        raise Rejected(
            "InsufficientFunds", f"It needs {hedge}${needed}, and ${available} is available."
        )
