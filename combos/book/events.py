"""What happens to orders, and what it leaves in the books and in positions."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from uuid import UUID

from combos.book.models import Order, OrderArithmetic, OrderGroup, Position
from combos.catalog.models import Contract
from combos.feed.events import Effect, EventPart, VenueEvent


def book_topic(contract_id: int) -> str:
    return f"book:{contract_id}"


def trade_topic(contract_id: int) -> str:
    return f"trades:{contract_id}"


def order_topic(account_id: int) -> str:
    return f"orders:{account_id}"


def position_topic(account_id: int) -> str:
    return f"positions:{account_id}"


def reversal_topic(account_id: int) -> str:
    return f"reversals:{account_id}"


def group_topic(account_id: int) -> str:
    return f"groups:{account_id}"


class OrderState(EventPart, OrderArithmetic):
    """An order just after an event. Its prices are in its own outcome's terms."""

    # 0 for a rejected one, which is never stored.
    id: int
    account_id: int
    symbol: str
    client_id: str | None
    side: str
    outcome: str
    # None is a market order.
    price_micros: int | None
    quantity: int
    filled: int
    average_micros: int
    session: UUID | None
    # Both None in what an earlier version logged.
    time_in_force: str | None = None
    expires_at: datetime | None = None
    # The rest are the row's. If this one is None, they were not logged.
    created_at: datetime | None = None
    first_quantity: int | None = None
    group_id: int | None = None
    cancel_on_halt: bool = False
    cancels_resting: bool = False
    taker_cost_micros: int = 0
    maker_cost_micros: int = 0
    taker_fees_micros: int = 0
    maker_fees_micros: int = 0

    @classmethod
    def of(cls, order: Order, symbol: str) -> "OrderState":
        return cls(
            order.id or 0,
            order.account_id,
            symbol,
            order.client_order_id or order.reused_client_id,
            order.side,
            order.outcome,
            order.price_micros,
            order.quantity,
            order.filled,
            order.average_price_micros or 0,
            order.session,
            order.time_in_force,
            order.expires_at,
            order.created_at,
            order.first_quantity,
            order.group_id,
            order.cancel_on_halt,
            order.cancels_resting,
            order.taker_cost_micros,
            order.maker_cost_micros,
            order.taker_fees_micros,
            order.maker_fees_micros,
        )


class Namesake(EventPart):
    """An earlier order with the same client's id, which a rejection must not seem to end."""

    id: int
    status: str
    quantity: int
    filled: int
    yes_average_micros: int

    @classmethod
    def of(cls, order: Order) -> "Namesake":
        average = order.average_price_micros
        yes_average = order.in_own_terms(average) if average else 0
        return cls(order.pk, order.status, order.quantity, order.filled, yes_average)


class OrderEvent(VenueEvent):
    order: OrderState

    def topics(self) -> tuple[str]:
        return (order_topic(self.order.account_id),)


class OrderPlaced(OrderEvent, tag="placed"):
    # Whether it went on to the book without a fill.
    rests_whole: bool = False


class OrderAmended(OrderEvent, tag="amended"):
    """By its owner, or cut down because it is reduce-only and its position has shrunk."""

    is_by_owner: bool
    # If its owner gave it a new one.
    former_client_id: str | None = None


class OrderCancelled(OrderEvent, tag="cancelled"):
    reason: str
    # The owner's name for its request, if it gave one.
    cancel_id: str | None = None


class OrderRejected(OrderEvent, tag="rejected"):
    reason: str
    message: str
    namesake: Namesake | None = None


class TradeTerms(EventPart):
    id: int
    yes_price_micros: int
    quantity: int


class Traded(Effect, tag="trade"):
    """What the public sees of two fills."""

    trade: TradeTerms
    contract_id: int
    symbol: str
    maker_bought: bool

    def topics(self) -> tuple[str]:
        return (trade_topic(self.contract_id),)


class OrderFilled(OrderEvent, tag="fill"):
    trade: TradeTerms
    fee_micros: int
    is_maker: bool
    # Just after it. YES is positive and NO negative. None in what an earlier version logged.
    position: int | None = None


class Holding(EventPart):
    symbol: str
    # YES is positive and NO negative.
    quantity: int
    # Once it is settled, and then the contract's resolution.
    payout_micros: int | None
    resolution: str
    # Contracts traded. If this is None, the rest were not logged.
    volume: int | None = None
    # Of what it still holds.
    cost_micros: int = 0
    # From its sales and its settlement, before fees.
    profit_micros: int = 0
    fees_micros: int = 0

    @classmethod
    def of(cls, position: Position, symbol: str, resolution: str = "") -> "Holding":
        volume, fees = position.made + position.taken, position.fees_micros
        if (profit := position.net_profit_micros) is not None:
            return cls(symbol, 0, position.payout_micros, resolution, volume, 0, profit, fees)
        cost, profit = position.cost_micros, position.net_realized_micros
        return cls(symbol, position.quantity, None, "", volume, cost, profit, fees)


class PositionsChanged(Effect, tag="positions"):
    account_id: int
    holdings: list[Holding]

    def topics(self) -> tuple[str]:
        return (position_topic(self.account_id),)


class ResalesReversed(Effect, tag="reversed"):
    """By a void. It changes a position's profit, and not its quantity."""

    account_id: int
    holding: Holding

    def topics(self) -> tuple[str]:
        return (reversal_topic(self.account_id),)


class PositionPaid(Effect, tag="paid"):
    """Also one that has lost. With no quantity, it is what a void took or gave for its resales."""

    account_id: int
    symbol: str
    # YES is positive and NO negative.
    quantity: int
    cost_micros: int
    payout_micros: int
    # As `Result` writes it.
    result: str

    @classmethod
    def of(cls, position: Position, contract: Contract) -> "PositionPaid":
        amounts = position.quantity, position.cost_micros, position.payout_micros
        return cls(position.account_id, contract.symbol, *amounts, str(contract.result))


class BookChanged(Effect, tag="book"):
    contract_id: int
    version: int
    # Each changed level's rank, and the quantity that it now has.
    levels: list[tuple[int, int]]
    last_price_micros: int | None
    last_quantity: int | None

    def topics(self) -> tuple[str]:
        return (book_topic(self.contract_id),)


class GroupDeed(StrEnum):
    CREATED = "created"
    # Its limit in contracts was set.
    LIMITED = "limited"
    TRIPPED = "tripped"
    RESET = "reset"
    DELETED = "deleted"


class GroupChanged(Effect, tag="group"):
    """Its fields are the row's, but for `deeds`."""

    account_id: int
    name: str
    max_contracts: int | None
    max_cost_micros: int | None
    max_leg_cost_micros: int | None
    window_ms: int
    budget_micros: int | None
    left_micros: int
    tripped_by: str
    tripped_leg: str
    tripped_at: datetime | None
    deleted_at: datetime | None
    id: int = 0
    # What the write did to it, in order.
    deeds: tuple[GroupDeed, ...] = ()

    @classmethod
    def of(cls, group: OrderGroup, deeds: Sequence[GroupDeed] = ()) -> "GroupChanged":
        row = {name: getattr(group, name) for name in cls.__struct_fields__ if name != "deeds"}
        return cls(**row, deeds=tuple(deeds))

    def topics(self) -> tuple[str]:
        return (group_topic(self.account_id),)
