"""The socket's `user_orders` and `order_group_updates`."""

from collections.abc import Iterator

from combos.book import events
from combos.book.events import GroupChanged, GroupDeed, OrderEvent, group_topic, order_topic
from combos.book.models import OrderStatus, TimeInForce
from combos.core import clock
from combos.feed.events import Logged
from rfs.api.kalshi.orders.replies import limit_field, order_fields, why_cancelled
from rfs.api.kalshi.socket.channels import Markets, Message, declare
from rfs.api.kalshi.wire import Id

_GROUP_EVENTS = {
    GroupDeed.CREATED: "created",
    GroupDeed.LIMITED: "limit_updated",
    GroupDeed.TRIPPED: "triggered",
    GroupDeed.RESET: "reset",
    GroupDeed.DELETED: "deleted",
}

user_orders = declare("user_orders", Markets.OPTIONAL)
order_group_updates = declare("order_group_updates", has_seq=True)


def _status_after(event: OrderEvent) -> str | None:
    """None where there is no news. An order that never rests is not shown as resting on its way."""
    match event:
        case events.OrderCancelled():
            return OrderStatus.CANCELLED
        case events.OrderFilled() if not event.order.remaining:
            return OrderStatus.FILLED
        case events.OrderFilled() if event.order.time_in_force in (
            TimeInForce.IOC,
            TimeInForce.FOK,
        ):
            return None
        case events.OrderFilled() | events.OrderAmended() | events.OrderPlaced(rests_whole=True):
            return OrderStatus.OPEN
    return None


@user_orders.private(order_topic)
def _orders(logged: Logged[OrderEvent], account_id: int) -> Iterator[Message]:
    event, order = logged.event, logged.event.order
    if order.created_at and (status := _status_after(event)):
        shown = order_fields(order, status, logged.at) | {
            "is_yes": order.is_bid,
            "created_ts_ms": clock.milliseconds(order.created_at),
            "last_updated_ts_ms": clock.milliseconds(logged.at),
            "expiration_ts_ms": order.expires_at and clock.milliseconds(order.expires_at),
        }
        if isinstance(event, events.OrderCancelled):
            shown |= why_cancelled(event.reason)
        yield Message("user_order", shown, order.symbol)


@order_group_updates.private(group_topic)
def _groups(logged: Logged[GroupChanged], account_id: int) -> Iterator[Message]:
    group = logged.event
    # Deleting a group trips it first, which at Kalshi it does not.
    for deed in group.deeds[-1:] if group.deleted_at else group.deeds:
        shown = {
            "event_type": _GROUP_EVENTS[deed],
            "order_group_id": Id.GROUP.of(group.id),
            "ts_ms": clock.milliseconds(logged.at),
        }
        if deed in (GroupDeed.CREATED, GroupDeed.LIMITED):
            shown |= limit_field(group.max_contracts)
        yield Message("order_group_updates", shown)
