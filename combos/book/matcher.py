"""Price-time matching. Integers in YES prices; no database, no clock, no money."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, Protocol, TypeVar

GOOD_TIL_CANCEL, IMMEDIATE_OR_CANCEL, FILL_OR_KILL, MAKER_OR_CANCEL = "GTC", "IOC", "FOK", "MOC"
# One order's fills are one turn at the write lock, so they have a cap.
MOST_FILLS = 1000
TOO_MANY_FILLS = "TooManyFills"
SELF_CROSS = "SelfCrossPrevented"
WOULD_TAKE = "MakerOrCancelWouldTake"
WOULD_NOT_FILL = "FillOrKillWouldNotFill"
NOT_A_MAKER = "MakerAccountRequired"


class Resting(Protocol):
    account_id: Any

    @property
    def yes_price_micros(self) -> int: ...

    @property
    def remaining(self) -> int: ...


Maker = TypeVar("Maker", bound=Resting)


@dataclass(frozen=True)
class Incoming:
    account_id: int
    is_bid: bool
    # None takes any price.
    limit_micros: int | None
    quantity: int
    time_in_force: str
    may_rest: bool = True
    most_fills: int = MOST_FILLS

    def accepts(self, price_micros: int) -> bool:
        return is_within(price_micros, self.limit_micros, is_bid=self.is_bid)


def is_within(price_micros: int, limit_micros: int | None, *, is_bid: bool) -> bool:
    if limit_micros is None:
        return True
    return price_micros <= limit_micros if is_bid else price_micros >= limit_micros


@dataclass(frozen=True)
class Match(Generic[Maker]):
    # Each at its maker's price.
    fills: list[tuple[Maker, int]]
    # Why the remainder is cancelled. None if there is no remainder, or it rests.
    cancel_reason: str | None
    # Resting orders within its limit that it does not trade with, and why each is cancelled.
    passed: Sequence[tuple[Maker, str]] = ()

    @property
    def filled(self) -> int:
        return sum(quantity for _, quantity in self.fills)


def match(
    incoming: Incoming,
    opposite: Iterable[Maker],
    size_of: Callable[[Maker], int] = attrgetter("remaining"),
) -> Match[Maker]:
    """`opposite` is the other side of the book, best price first, then oldest first."""
    fills: list[tuple[Maker, int]] = []
    remaining, is_all_or_none = incoming.quantity, incoming.time_in_force == FILL_OR_KILL
    for maker in opposite:
        if not incoming.accepts(maker.yes_price_micros):
            break
        if maker.account_id == incoming.account_id:
            return Match([] if is_all_or_none else fills, SELF_CROSS)
        if incoming.time_in_force == MAKER_OR_CANCEL:
            return Match([], WOULD_TAKE)
        if len(fills) == incoming.most_fills:
            return Match([] if is_all_or_none else fills, TOO_MANY_FILLS)
        quantity = min(remaining, size_of(maker))
        fills.append((maker, quantity))
        remaining -= quantity
        if not remaining:
            return Match(fills, None)

    if is_all_or_none:
        return Match([], WOULD_NOT_FILL)
    if incoming.time_in_force == IMMEDIATE_OR_CANCEL or incoming.limit_micros is None:
        return Match(fills, "ImmediateOrCancelWouldPost")
    return Match(fills, None if incoming.may_rest else NOT_A_MAKER)
