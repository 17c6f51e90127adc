"""What an order would do, and whether it may. Nothing here changes an order that can still fill.

Whatever can be refused without walking the book is, and no walk is longer than the cap on fills.
"""

from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from datetime import datetime
from decimal import Decimal
from functools import partial

from django.conf import settings

from combos.book import costs, matcher
from combos.book.changes import BookChanges
from combos.book.charges import Bill, fee_hold
from combos.book.models import Order
from combos.book.refusals import NeedsOwnTurn, Rejected
from combos.book.walks import Walk
from combos.catalog.models import Contract
from combos.core.clock import rfc3339
from combos.core.money import DOLLAR, format_micros

MAX_QUANTITY = 10**9
# In a turn that is shared with others.
MOST_LIGHT_FILLS = 100
# In the units of `Write.room`.
_WORK_PER_DEPTH_CHECK = 10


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


def check_expiry(expires_at: datetime | None, now: datetime) -> None:
    if expires_at and expires_at <= now:
        message = f"The expiry, {rfc3339(expires_at)}, has passed. It is now {rfc3339(now)}."
        raise Rejected("InvalidExpiry", message)


def read_ahead(changes: BookChanges, orders: Iterable[Order]) -> None:
    """Load at one go the makers with whom these would trade first, if on several books."""
    sides = {(each.contract_id, each.is_bid) for each in orders if _crosses(changes, each)}
    if len(sides) < 2:
        return
    firsts = (next(changes.best_first(pk, is_bid=not is_bid), None) for pk, is_bid in sides)
    with suppress(NeedsOwnTurn):
        changes.load((maker.account_id, maker.contract_id) for maker in firsts if maker)


def _crosses(changes: BookChanges, order: Order) -> bool:
    best = changes.depth.best(order.contract_id, is_bid=not order.is_bid)
    return best is not None and matcher.is_within(best, _limit(order), is_bid=order.is_bid)


def _limit(order: Order) -> int | None:
    return None if order.price_micros is None else order.yes_price_micros


def judge_order(
    changes: BookChanges,
    order: Order,
    *,
    may_rest: bool,
    most_fills: int,
    replacing: Order | None = None,
    may_cross: bool = True,
) -> matcher.Match[Order]:
    """It may use what the order that it is `replacing` holds."""
    incoming = matcher.Incoming(
        account_id=order.account_id,
        is_bid=order.is_bid,
        limit_micros=_limit(order),
        quantity=order.remaining,
        time_in_force=order.time_in_force,
        may_rest=may_rest,
        most_fills=most_fills,
    )
    funds = _Funds(changes, order, incoming, replacing)
    funds.check_limit()
    if not (may_cross and _crosses(changes, order)):
        match: matcher.Match[Order] = matcher.match(incoming, ())
    else:
        match = _cannot_fill(changes, order, incoming) or _walk(
            Walk(changes, order, most_fills, replacing), order, incoming, funds
        )
    funds.check_match(match)

    rests = match.cancel_reason is None and match.filled < order.remaining
    most = settings.RFS_MAX_OPEN_ORDERS
    if rests and not replacing and changes.counts.of(order.account_id) >= most:
        raise Rejected("TooManyOpenOrders", f"An account may have {most} open orders.")
    return match


def _walk(
    walk: Walk, order: Order, incoming: matcher.Incoming, funds: "_Funds"
) -> matcher.Match[Order]:
    check = partial(funds.check_walk, walk)
    makers = walk.makers(incoming.accepts, passes_own=order.cancels_resting, after_fill=check)
    match = matcher.match(incoming, makers, walk.size_of)
    is_too_long = matcher.TOO_MANY_FILLS in (match.cancel_reason, walk.stop_reason)
    if is_too_long and incoming.most_fills < matcher.MOST_FILLS:
        raise NeedsOwnTurn
    reason = matcher.TOO_MANY_FILLS if is_too_long else match.cancel_reason
    if reason and incoming.time_in_force in (matcher.FILL_OR_KILL, matcher.MAKER_OR_CANCEL):
        return matcher.Match([], reason)
    return matcher.Match(match.fills, walk.stop_reason or reason, walk.passed)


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
    if order.cancels_resting:
        return matcher.match(incoming, ())
    return matcher.match(
        incoming, changes.one_own_order(order.account_id, order.contract_id, *ranks)
    )


class _Funds:
    """Its owner's cash and position, or else its group's budget."""

    def __init__(
        self,
        changes: BookChanges,
        order: Order,
        incoming: matcher.Incoming,
        replacing: Order | None,
    ) -> None:
        self._changes, self._order, self._incoming = changes, order, incoming
        self._covered = changes.coverable(order, replacing)
        # A reduce-only order may also close what other orders count on.
        self._closes = order.remaining if order.reduce_only else self._covered
        self._budget = changes.groups.budget_for(order)
        self._available = changes.ledger.wallet(order.account_id).available_micros
        self._available += replacing.hold_micros if replacing else 0

    def check_limit(self) -> None:
        """An order that may rest needs the cash for its limit price, whatever the book holds."""
        limit = self._incoming.limit_micros
        if limit is not None and self._incoming.may_rest and self._order.may_rest:
            uncovered = self._order.remaining - self._covered
            self._require(uncovered * costs.cost(self._incoming.is_bid, limit), "at least ")

    def check_walk(self, walk: Walk) -> None:
        """So that it reads no further than it could pay."""
        self._require(walk.bill.micros - min(self._closes, walk.filled) * DOLLAR, "at least ")

    def check_match(self, match: matcher.Match[Order]) -> None:
        """What its fills cost and its remainder would hold."""
        bill, filled = Bill(self._order, match.fills), match.filled
        closed = min(self._closes, filled)
        needed = bill.micros - closed * DOLLAR + self._cash_to_uncover(closed - self._covered)
        if match.cancel_reason is None and self._order.price_micros is not None:
            needed += bill.hold_for(self._order.remaining - filled, max(0, self._covered - filled))
        self._require(needed)

    def _cash_to_uncover(self, contracts: int) -> int:
        """What its owner's other orders must hold once they lose so many of the position."""
        if contracts <= 0:
            return 0
        needed = 0
        for other in self._changes.covered_orders(self._order.account_id, self._order.contract_id):
            self._changes.write.walked(1)
            lost = min(contracts, other.covered)
            if not other.reduce_only:
                after = copy(other)
                after.covered -= lost
                needed += lost * other.unit_hold_micros + fee_hold(after) - other.fee_hold_micros
            if not (contracts := contracts - lost):
                break
        return needed

    def _require(self, micros: int, hedge: str = "") -> None:
        if self._budget:
            require_budget(micros, self._budget.left_micros, hedge)
        else:
            require_cash(micros, self._available, hedge)


def require_cash(micros: int, available_micros: int, hedge: str = "") -> None:
    if micros > available_micros:
        needed, available = format_micros(micros), format_micros(available_micros)
        raise Rejected(
            "InsufficientFunds", f"It needs {hedge}${needed}, and ${available} is available."
        )


def require_budget(micros: int, left_micros: int, hedge: str = "") -> None:
    if micros > left_micros:
        needed, left = format_micros(micros), format_micros(left_micros)
        message = f"It needs {hedge}${needed}, and its group has ${left} of its budget left."
        raise Rejected("ExceedsBudget", message)
