"""The other side of a book as a taker would find it, fill by fill. Nothing here changes anything.

One fill may trip a group, or close the position behind a reduce-only order, and so take orders
further down out of reach. The walk rehearses each fill to know which.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from combos.book import costs, matcher
from combos.book.changes import BookChanges
from combos.book.charges import Bill, own_cost
from combos.book.guards import Guard
from combos.book.models import Order
from combos.book.refusals import GROUP_TRIPPED, NOTHING_TO_REDUCE
from combos.core.money import DOLLAR

# In the units of `Write.room`.
WORK_PER_FILL = 4


class Walk:
    def __init__(
        self, changes: BookChanges, taker: Order, most_passed: int, replacing: Order | None = None
    ) -> None:
        self._changes, self._taker, self._most_passed = changes, taker, most_passed
        # Of the fills so far.
        self.bill, self.filled = Bill(taker), 0
        # Those that it would not trade with, each with the reason to cancel it.
        self.passed: list[tuple[Order, str]] = []
        # Why it ended short of the taker's limit.
        self.stop_reason: str | None = None
        self._guards: dict[int, Guard] = {}
        self._sold: Counter[int] = Counter()
        if replacing and (guard := self.guard_of(replacing)):
            guard.note_need(replacing, 0)

    def makers(
        self,
        accepts: Callable[[int], bool],
        *,
        passes_own: bool,
        after_fill: Callable[[], None] = lambda: None,
    ) -> Iterator[Order]:
        """Ask for another only after taking all of the last. `accepts` judges a YES price."""
        taker = self._taker
        for maker in self._changes.best_first(taker.contract_id, is_bid=not taker.is_bid):
            if not accepts(maker.yes_price_micros):
                return
            self._changes.write.walked(WORK_PER_FILL)
            if reason := self._reason_to_pass(maker, passes_own):
                if len(self.passed) == self._most_passed:
                    self.stop_reason = matcher.TOO_MANY_FILLS
                    return
                self.passed.append((maker, reason))
                continue
            yield maker
            self._take(maker, self.size_of(maker))
            after_fill()
            if (guard := self.guard_of(taker)) and guard.trip:
                self.stop_reason = GROUP_TRIPPED
                return

    def size_of(self, maker: Order) -> int:
        if not maker.reduce_only:
            return maker.remaining
        position = self._changes.position(maker.account_id, maker.contract_id)
        closable = position.closable_by(maker.is_bid) - self._sold[maker.account_id]
        return max(0, min(maker.remaining, closable))

    def guard_of(self, order: Order) -> Guard | None:
        """Its group's, as the fills so far would leave it."""
        if not order.group_id:
            return None
        if order.group_id not in self._guards:
            self._guards[order.group_id] = self._changes.groups.guard(order.group_id).rehearsal()
        return self._guards[order.group_id]

    def _reason_to_pass(self, maker: Order, passes_own: bool) -> str | None:
        if (guard := self.guard_of(maker)) and guard.trip:
            return GROUP_TRIPPED
        if passes_own and maker.account_id == self._taker.account_id:
            return matcher.SELF_CROSS
        return None if self.size_of(maker) else NOTHING_TO_REDUCE

    def _take(self, maker: Order, quantity: int) -> None:
        billed, unit_cost = self.bill.micros, own_cost(maker)
        self.bill.add(maker, quantity)
        self.filled += quantity
        self._sold[maker.account_id] += quantity
        if guard := self.guard_of(maker):
            guard.note_need(maker, 0)
            fee = costs.fee(maker.maker_fee_ppm, quantity, unit_cost, maker.fees_so_far)
            guard.count(maker, self._changes.singles(maker), quantity, quantity * unit_cost, fee)
        if guard := self.guard_of(self._taker):
            cost = quantity * (DOLLAR - unit_cost)
            fee = self.bill.micros - billed - cost
            guard.count(self._taker, self._changes.singles(maker), quantity, cost, fee)
