"""What a trader asks of the book. Each is well-formed, but not yet judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID

from combos.accounts.models import Account
from combos.book.models import Order
from combos.catalog.models import Contract, Leg


@dataclass(frozen=True)
class Instruction:
    """A new order. No price means a market order."""

    symbol: str
    side: str
    outcome: str
    time_in_force: str
    quantity: Decimal
    price: Decimal | None
    client_order_id: str | None = None
    names_maker_or_cancel: bool = False
    expires_at: datetime | None = None
    reduce_only: bool = False
    cancel_on_halt: bool = False
    cancels_resting: bool = False
    group_name: str | None = None
    # In place of the name.
    group_id: int | None = None
    # Reduce-only, it may also close contracts that its owner's resting orders count on.
    reduces_reserved: bool = False
    # If it can neither trade nor rest, it is refused instead of being stored as cancelled.
    # Immediate-or-cancel never is.
    refused_if_idle: bool = False


class Description(NamedTuple):
    """What a trader takes its order to be. If a term that is given is wrong, nothing is done."""

    symbol: str | None = None
    is_bid: bool | None = None
    client_order_id: str | None = None


@dataclass(frozen=True)
class Amendment:
    """A term that is None stays as it is."""

    order_id: int
    price: Decimal | None = None
    # The new total, which includes what has filled.
    quantity: Decimal | None = None
    expires_at: datetime | None = None
    clears_expiry: bool = False
    client_order_id: str | None = None
    # Its price is YES's, whichever outcome the order is in.
    is_priced_in_yes: bool = False
    description: Description | None = None


@dataclass(frozen=True)
class Decrease:
    """Of what remains, by or to a quantity. It keeps its place, and with none left is cancelled."""

    order_id: int
    by: int | None = None
    to: int | None = None
    description: Description | None = None


@dataclass(frozen=True)
class Cancellation:
    order_id: int
    # The owner's name for its request.
    cancel_id: str | None = None
    description: Description | None = None


AnyInstruction = Instruction | Amendment | Decrease | Cancellation


@dataclass(frozen=True)
class Submission:
    account: Account
    instructions: Sequence[AnyInstruction]
    # Of a signed request, which may place its orders only once.
    signature: str | None = None
    session: UUID | None = None
    cancel_on_disconnect: bool = False
    # A client's id that was used before is refused even for the same terms.
    refuses_repeats: bool = False


class Progress(NamedTuple):
    """What one instruction traded, and left resting. Its order may change later in the write."""

    filled: int = 0
    # As if the fills opened a position.
    cost_micros: int = 0
    fees_micros: int = 0
    resting: int = 0

    @classmethod
    def of(cls, order: Order, since: "Progress | None" = None) -> "Progress":
        filled, cost, fees, _ = since or (0, 0, 0, 0)
        return cls(
            order.filled - filled,
            order.taker_cost_micros - cost,
            order.taker_fees_micros - fees,
            0 if order.ended_at else order.remaining,
        )


@dataclass(frozen=True)
class Placed:
    order: Order
    contract: Contract
    legs: Sequence[Leg]
    # Its client's id had been used for the same terms, so nothing new was placed or announced.
    is_repeat: bool = False
    progress: Progress = field(default_factory=Progress)
