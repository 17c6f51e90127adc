"""The socket's `fill` and `market_positions`."""

from collections.abc import Iterator

from combos.book.events import (
    OrderEvent,
    OrderFilled,
    PositionsChanged,
    ResalesReversed,
    order_topic,
    position_topic,
    reversal_topic,
)
from combos.core import clock
from combos.feed.events import Logged
from rfs.api.kalshi.portfolio.history import fill_fields
from rfs.api.kalshi.socket.channels import Markets, Message, declare
from rfs.api.kalshi.wire import Id, count, dollars

fill = declare("fill", Markets.OPTIONAL)
market_positions = declare("market_positions", Markets.OPTIONAL)


@fill.private(order_topic)
def _fills(logged: Logged[OrderEvent], account_id: int) -> Iterator[Message]:
    event = logged.event
    if isinstance(event, OrderFilled) and event.position is not None:
        shown = fill_fields(event, logged.at)
        shown |= {
            "purchased_side": shown["outcome_side"],
            "post_position_fp": count(event.position),
            "ts_ms": clock.milliseconds(logged.at),
        }
        if event.order.client_id:
            shown["client_order_id"] = event.order.client_id
        yield Message("fill", shown, event.order.symbol)


@market_positions.private(position_topic, reversal_topic)
def _positions(
    logged: Logged[PositionsChanged | ResalesReversed], account_id: int
) -> Iterator[Message]:
    event = logged.event
    for held in [event.holding] if isinstance(event, ResalesReversed) else event.holdings:
        if held.volume is not None:
            shown = {
                "user_id": Id.USER.of(account_id),
                "market_ticker": held.symbol,
                "position_fp": count(held.quantity),
                "position_cost_dollars": dollars(held.cost_micros),
                "realized_pnl_dollars": dollars(held.profit_micros),
                "fees_paid_dollars": dollars(held.fees_micros),
                "position_fee_cost_dollars": dollars(held.fees_micros),
                "volume_fp": count(held.volume),
            }
            yield Message("market_position", shown, held.symbol)
