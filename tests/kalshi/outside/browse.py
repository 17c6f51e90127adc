"""Both clients read the catalogue, make a combo and manage keys. It prints what each saw."""

import json

import clients
from kalshi.models.multivariate import TickerPair

COLLECTION, A, B = "KXMVE-ALL", "GEMI-A-UP", "GEMI-B-UP"
LEGS = [{"market_ticker": each, "event_ticker": f"EV-{each}", "side": "yes"} for each in (A, B)]


def official(client):
    made = client.create_market_in_multivariate_event_collection(
        COLLECTION, selected_markets=LEGS, with_market_payload=True
    )
    key = client.generate_api_key(name="second", key_type="ed25519")
    keys = len(client.get_api_keys().api_keys)
    client.delete_api_key(key.api_key_id)
    (collection,) = client.get_multivariate_event_collections(status="open").multivariate_contracts
    books = client.get_market_orderbooks(tickers=[A, B]).orderbooks
    return {
        "trading": client.get_exchange_status().trading_active,
        "combo": made.market.ticker,
        "open": len(client.get_markets(status="open", mve_filter="exclude", limit=1000).markets),
        "void": client.get_market("GEMI-F-UP").market.result,
        "bid": float(client.get_market_orderbook(A, depth=1).orderbook_fp.yes_dollars[-1][0]),
        "books": [each.ticker for each in books],
        "traded": float(client.get_trades(ticker=A, is_block_trade=False).trades[0].count_fp),
        "events": len(client.get_events(with_nested_markets=True, with_milestones=True).events),
        "nested": client.get_event(f"EV-{A}", with_nested_markets=True).event.markets[0].ticker,
        "combos": [each.event_ticker for each in client.get_multivariate_events().events],
        "series": len(client.get_series_list(include_volume=True).series),
        "in the collection": len(collection.associated_events),
        "keys": keys,
        "reads": client.get_account_api_limits().read.refill_rate,
        "cost": client.get_account_endpoint_costs().default_cost,
    }


def community(client):
    made = client.multivariate_collections.create_market(
        COLLECTION, selected_markets=[TickerPair(**each) for each in LEGS], with_market_payload=True
    )
    key = client.api_keys.generate(name="third")
    keys = len(client.api_keys.list().api_keys)
    client.api_keys.delete(key.api_key_id)
    markets, events = client.markets, client.events
    return {
        "trading": client.exchange.status().trading_active,
        "combo": made.market.ticker,
        "open": len(list(markets.list_all(status="open", mve_filter="exclude", limit=2))),
        "void": markets.get("GEMI-F-UP").result,
        "bid": float(markets.orderbook(A, depth=1).yes[-1].price),
        "books": [each.ticker for each in markets.bulk_orderbooks(tickers=[A, B])],
        "traded": float(markets.list_trades(ticker=A).items[0].count),
        "events": len(list(events.list_all(with_nested_markets=True, limit=2))),
        "nested": events.get(f"EV-{A}", with_nested_markets=True).markets[0].ticker,
        "combos": [each.event_ticker for each in events.list_all_multivariate()],
        "series": len(client.series.list(include_volume=True)),
        "in the collection": len(client.multivariate_collections.get(COLLECTION).associated_events),
        "keys": keys,
        "reads": client.account.limits().read.refill_rate,
        "cost": client.account.endpoint_costs().default_cost,
    }


print(json.dumps([official(clients.official()), community(clients.rest())]))
