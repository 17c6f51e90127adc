"""Orders, groups and the portfolio, through both clients. Prints some of what each was told."""

import asyncio
import json
import sys
from decimal import Decimal

import clients
from kalshi.models import orders
from kalshi_python_sync import ApiException

TICKER = sys.argv[1]
USUAL = {
    "ticker": TICKER,
    "side": "bid",
    "time_in_force": "good_till_canceled",
    "self_trade_prevention_type": "taker_at_cross",
}


def with_the_official():
    client = clients.official()
    group = client.create_order_group(contracts_limit=100).order_group_id
    taken = client.create_order_v2(**USUAL, count="2", price="0.5000", order_group_id=group)
    resting = USUAL | {"count": "4", "price": "0.1000", "client_order_id": "resting"}
    order_id = client.create_order_v2(**resting).order_id
    amended = client.amend_order_v2(order_id, ticker=TICKER, side="bid", price="0.11", count="5")
    decreased = client.decrease_order_v2(order_id, reduce_to="3")
    client.get_order(order_id)
    client.get_order_queue_position(order_id)
    client.get_order_queue_positions(market_tickers=TICKER)
    client.get_portfolio_resting_order_total_value()
    cancelled = client.cancel_order_v2(order_id, market_ticker=TICKER)
    batch = client.batch_create_orders_v2(orders=[resting | {"client_order_id": "other"}])
    client.batch_cancel_orders_v2(orders=[{"order_id": batch.orders[0].order_id}])
    client.update_order_group_limit(group, contracts_limit=50)
    for call in ("trigger", "reset", "get", "delete"):
        getattr(client, f"{call}_order_group")(group)
    client.cancel_all_orders()
    for name in ("orders", "order_groups", "balance", "fills", "deposits", "withdrawals"):
        getattr(client, f"get_{name}")()
    try:
        client.create_order_v2(**resting)
    except ApiException as error:
        repeat = error.status
    return [
        taken.fill_count,
        amended.remaining_count,
        decreased.remaining_count,
        cancelled.reduced_by,
        client.get_positions().market_positions[0].position_fp,
        client.get_settlements().settlements[0].market_result,
        repeat,
    ]


async def with_the_sdk():
    client = clients.rest()
    async with clients.socket().connect() as socket:
        streams = [
            await getattr(socket, f"subscribe_{name}")()
            for name in ("fill", "user_orders", "market_positions", "order_group")
        ]
        client.order_groups.create(contracts_limit=5)
        terms = {"count": Decimal(1), "price": Decimal("0.50"), "client_order_id": "sdk"}
        taken = client.orders.create_v2(request=orders.CreateOrderV2Request(**USUAL, **terms))
        fill, order, held, group = [(await anext(each)).msg for each in streams]
    assert len(list(client.orders.list_all(limit=1))) == 5
    client.portfolio.positions()
    client.portfolio.settlements()
    client.portfolio.balance()
    heard = taken.fill_count, fill.post_position, order.status, held.position, group.event_type
    return list(map(str, heard))


print(json.dumps({"official": with_the_official(), "sdk": asyncio.run(with_the_sdk())}))
