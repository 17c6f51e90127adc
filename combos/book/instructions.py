"""What a trader asks of the book. Each is well-formed, but not yet judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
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


@dataclass(frozen=True)
class Cancellation:
    order_id: int
    # The owner's name for its request.
    cancel_id: str | None = None


AnyInstruction = Instruction | Amendment | Cancellation


@dataclass(frozen=True)
class Submission:
    account: Account
    instructions: Sequence[AnyInstruction]
    # Of a signed request, which may place its orders only once.
    signature: str | None = None
    session: UUID | None = None
    cancel_on_disconnect: bool = False


@dataclass(frozen=True)
class Placed:
    order: Order
    contract: Contract
    legs: Sequence[Leg]
    # Its client's id had been used for the same terms, so nothing new was placed or announced.
    is_repeat: bool = False
