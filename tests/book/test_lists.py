"""An account's orders, fills and positions, with each parameter that Gemini documents."""

from datetime import timedelta
from decimal import Decimal

import pytest

from combos.book.placing import Instruction, Submission, place_orders
from combos.core import clock
from tests.support import factories
from tests.support.clients import MARKETS, ORDER
from tests.support.factories import order_body, place, trade
from tests.support.observe import run

HISTORY, POSITIONS = f"{MARKETS}/orders/history", f"{MARKETS}/positions"
SETTLED = f"{POSITIONS}/settled"


def symbols(trader, path, **params):
    rows = trader.post(path, params).json()["positions"]
    return " ".join(each["contractMetadata"]["instrumentSymbol"] for each in rows)


@pytest.mark.parametrize(
    ("extra", "field"),
    [
        ({"stopPrice": "0.15"}, "stopPrice"),
        ({"stopPrice": 1}, "stopPrice"),
        ({"stop_price": "0.15"}, "stop_price"),
        ({"orderType": "stop-limit", "stopPrice": "0.15"}, "stopPrice"),
        ({"orderType": "stop-limit"}, "orderType"),
    ],
)
def test_a_stop_is_refused_by_name_and_does_not_trade(legs, maker, buyer, extra, field):
    place(maker, legs[0], "buy 5 yes 0.35")
    body = order_body(legs[0], "sell 5 yes 0.10", **extra)
    assert buyer.post(ORDER, body).json()["field"] == field
    assert buyer.post(f"{ORDER}/batch", {"orders": [body]}).json()["field"] == f"orders[0].{field}"
    assert buyer.cash() == ("100.00", "100.00")
    for unset in (None, "", 0, "0.00"):
        assert place(buyer, legs[0], "sell 1 yes 0.10", stopPrice=unset)["status"] == "filled"


def test_maker_or_cancel_is_a_time_in_force_and_reads_back_as_it_was_sent(legs, maker, buyer):
    named = place(maker, legs[0], "sell 5 yes 0.40", timeInForce="maker-or-cancel")
    flagged = place(maker, legs[0], "sell 5 yes 0.40", makerOrCancel=True)
    listed = maker.post(f"{MARKETS}/orders/active").json()["orders"]
    assert listed == [flagged, named]
    assert [(each["timeInForce"], each["makerOrCancel"]) for each in listed] == [
        ("good-til-cancel", True),
        ("maker-or-cancel", True),
    ]
    taking = place(buyer, legs[0], "buy 5 yes 0.40", timeInForce="maker-or-cancel")
    assert (taking["filledQuantity"], taking["reason"]) == ("0", "MakerOrCancelWouldTake")


def test_a_cancel_answers_with_the_order(combo, maker, buyer):
    order_id = place(maker, combo, "sell 5 yes 0.40")["orderId"]
    place(buyer, combo, "buy 2 yes 0.40")
    reply = maker.post(f"{ORDER}/cancel", {"orderId": order_id}).json()
    (ended,) = maker.post(HISTORY).json()["orders"]
    assert reply == ended | {"result": "ok", "message": f"Order {order_id} is cancelled."}
    assert (reply["status"], reply["filledQuantity"]) == ("cancelled", "2")


def test_history_is_windowed_by_when_orders_ended(frozen, legs, maker):
    ids = [place(maker, legs[0], "buy 1 yes 0.10")["orderId"] for _ in range(3)]
    start = frozen.go_to_midnight()
    for order_id in ids:
        maker.post(f"{ORDER}/cancel", {"orderId": order_id})
        frozen.advance(milliseconds=10)

    def within(**window):
        return [each["orderId"] for each in maker.post(HISTORY, window).json()["orders"]][::-1]

    assert within(**{"from": start + 10}) == ids[1:]
    assert within(to=start + 10) == ids[:1]
    assert within(**{"from": start + 1, "to": start + 20}) == ids[1:2]
    assert within(**{"from": 0, "to": 0}) == []
    assert maker.post(HISTORY, {"from": start, "to": start - 1}).json()["field"] == "to"
    assert maker.post(HISTORY, {"from": "yesterday"}).json()["field"] == "from"


def test_each_list_has_geminis_default_and_cap(maker, buyer):
    event = factories.event("MANY")
    for number in range(51):
        trade(maker, buyer, factories.contract(f"C{number}", of=event), 1, "0.10")

    def count(path, **params):
        reply = buyer.post(path, params).json()
        return len(reply.get("positions", reply.get("orders")))

    assert [count(POSITIONS), count(POSITIONS, limit=0), count(POSITIONS, limit=9999)] == [
        51,
        1,
        51,
    ]
    assert [count(POSITIONS, limit=5, offset=-3), count(POSITIONS, offset=50)] == [5, 1]
    assert [count(HISTORY), count(HISTORY, limit=1000)] == [50, 51]
    assert buyer.post(HISTORY, {"limit": 5000}).json()["pagination"]["limit"] == 1000
    assert [len(buyer.post("/v1/mytrades", p).json()) for p in ({}, {"limit_trades": 999})] == [
        50,
        51,
    ]
    for number in range(51):
        run("resolve", f"C{number}", "yes")
    assert [count(SETTLED), count(SETTLED, limit=1000), count(SETTLED, limit=2)] == [51, 51, 2]


def test_a_position_is_marked_at_the_price_that_would_close_it(legs, maker, buyer):
    def marks(trader):
        (held,) = trader.post(POSITIONS).json()["positions"]
        return [held.get(key) for key in ("marketValue", "unrealizedPnl", "unrealizedPct")]

    trade(maker, buyer, legs[0], 10, "0.30")
    assert marks(buyer) == marks(maker) == [None] * 3
    other = factories.trader("other", cash=100)
    place(other, legs[0], "buy 1 yes 0.40")
    assert (marks(buyer), marks(maker)) == (["4.00", "1.00", 33.3333], [None] * 3)
    place(other, legs[0], "sell 1 yes 0.44")
    assert marks(maker) == ["5.60", "-1.40", -20]
    assert maker.post(POSITIONS).json()["positions"][0]["prices"] == {
        "buy": {"yes": "0.44", "no": "0.60"},
        "sell": {"yes": "0.40", "no": "0.56"},
        "bestBid": "0.40",
        "bestAsk": "0.44",
        "lastTradePrice": "0.30",
    }
    run("halt", legs[0].symbol)
    assert marks(buyer) == [None] * 3
    assert buyer.post(POSITIONS).json()["positions"][0]["isLive"] is False


@pytest.fixture
def portfolio(frozen, maker, buyer):
    """BIG is worth most, GAIN has gained most, and DRY has no bid and expires first."""
    for symbol, days, category, quantity, bid in (
        ("BIG", 20, "Sports", 50, "0.19"),
        ("GAIN", 30, "Crypto", 5, "0.60"),
        ("DRY", 10, "Sports", 20, None),
    ):
        contract = factories.contract(symbol, days=days, category=category)
        trade(maker, buyer, contract, quantity, "0.20")
        if bid:
            place(maker, contract, f"buy 1 yes {bid}")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", "DRY GAIN BIG"),
        ("sort=positionValue", "BIG GAIN DRY"),
        ("sort=%2BPOSITIONVALUE", "GAIN BIG DRY"),
        ("sort=+positionValue", "GAIN BIG DRY"),
        ("sort=unrealizedPnl", "GAIN BIG DRY"),
        ("sort=%2BunrealizedPnl", "BIG GAIN DRY"),
        ("sort=expiryDate", "DRY BIG GAIN"),
        ("sort=-expiryDate&limit=2&offset=1", "BIG DRY"),
        ("sort=--nonsense", "BIG GAIN DRY"),
        ("category=sports", "DRY BIG"),
        ("search=label%20ga", "GAIN"),
        ("search=ryp", "GAIN"),
        ("search=zz", "DRY GAIN BIG"),
        ("search=%25%25%25", ""),
        ("eventTicker=ev-big", "BIG"),
    ],
)
def test_positions_are_sorted_and_filtered(portfolio, buyer, query, expected):
    assert symbols(buyer, f"{POSITIONS}?{query}") == expected


def test_a_combo_sorts_by_its_last_leg_and_is_its_own_event(portfolio, maker, buyer):
    combo = factories.combo(factories.contract("X", days=1), factories.contract("Y", days=25))
    trade(maker, buyer, combo, 1, "0.10")
    assert symbols(buyer, POSITIONS, sort="expiryDate") == f"DRY BIG {combo.symbol} GAIN"
    for params in ({"category": "combo"}, {"eventTicker": combo.symbol}, {"search": combo.symbol}):
        assert symbols(buyer, POSITIONS, **params) == combo.symbol


def test_settled_positions_are_sorted_and_filtered(portfolio, frozen, buyer):
    for symbol in ("DRY", "BIG", "GAIN"):
        frozen.advance(minutes=1)
        run("resolve", symbol, "yes")
    for sort in (None, "date", "+date", "what"):
        assert symbols(buyer, SETTLED, sort=sort) == "GAIN BIG DRY"
    assert symbols(buyer, SETTLED, sort="payout") == "BIG DRY GAIN"
    assert symbols(buyer, SETTLED, sort="+payout", category="Sports") == "DRY BIG"
    assert symbols(buyer, SETTLED, search="EV-DRY", withCashOuts=False) == "DRY"
    assert buyer.post(f"{SETTLED}?withCashOuts=true").json()["field"] == "withCashOuts"


def test_each_side_sees_its_own_fill_in_its_own_terms(frozen, legs, maker, buyer, settings):
    settings.RFS_TAKER_FEE_PPM = 70_000
    resting = place(maker, legs[0], "buy 10 no 0.70", clientOrderId="m-1")
    taking = place(buyer, legs[0], "buy 4 yes 0.35")
    (public,) = buyer.get(f"/v1/trades/{legs[0].symbol}").json()
    shared = public | {"symbol": legs[0].symbol, "type": "Buy", "fee_currency": "USD"}
    shared["is_clearing_fill"] = False
    assert buyer.post("/v1/mytrades").json() == [
        shared
        | {"outcome": "yes", "aggressor": True, "fee_amount": "0.06"}
        | {"order_id": str(taking["orderId"])}
    ]
    assert maker.post("/v1/mytrades").json() == [
        shared
        | {"outcome": "no", "price": "0.70", "aggressor": False, "fee_amount": "0.00"}
        | {"order_id": str(resting["orderId"]), "client_order_id": "m-1"}
    ]
    assert factories.trader("other").post("/v1/mytrades").json() == []


def test_fills_page_forward_from_a_time_or_a_trade(frozen, legs, maker, buyer):
    start = frozen.go_to_midnight()
    for quantity in (1, 2, 3, 4):
        trade(maker, buyer, legs[quantity % 2], quantity, "0.10")
        frozen.advance(seconds=1)

    def amounts(**params):
        return [int(each["amount"]) for each in buyer.post("/v1/mytrades", params).json()]

    assert amounts(limit_trades=2) == [4, 3]
    assert amounts(limit_trades=2, timestamp=0) == [2, 1]
    assert amounts(limit_trades=2, timestamp=start // 1000 + 1) == [3, 2]
    assert amounts(timestamp=start + 1001) == [4, 3]
    assert amounts(timestamp=start + 9000) == amounts(limit_trades=0) == []
    assert amounts(symbol=legs[1].symbol.lower()) == [3, 1]
    first = buyer.post("/v1/mytrades").json()[-1]["tid"]
    assert amounts(since_tid=first, limit_trades=1, timestamp=0) == [2]
    assert buyer.post("/v1/mytrades", {"symbol": "NONE"}).status_code == 404


def test_an_orders_status_by_either_id(frozen, legs, maker, buyer):
    placed = place(maker, legs[0], "buy 10 no 0.70", clientOrderId="m-1", makerOrCancel=True)
    order_id, placed_at = placed["orderId"], clock.milliseconds(frozen.now)
    frozen.now += timedelta(seconds=5)
    place(buyer, legs[0], "buy 4 yes 0.35")
    live = maker.post("/v1/order/status", {"order_id": order_id}).json()
    assert live == {
        **dict.fromkeys(["order_id", "id"], str(order_id)),
        "client_order_id": "m-1",
        "symbol": legs[0].symbol,
        "exchange": "gemini",
        "side": "buy",
        "outcome": "no",
        "type": "exchange limit",
        "options": ["maker-or-cancel"],
        "price": "0.70",
        "avg_execution_price": "0.70",
        "original_amount": "10",
        "executed_amount": "4",
        "remaining_amount": "6",
        "timestamp": str(placed_at // 1000),
        "timestampms": placed_at,
        "is_live": True,
        **dict.fromkeys(["is_cancelled", "is_hidden", "was_forced"], False),
    }
    maker.post(f"{ORDER}/cancel", {"orderId": order_id})
    ended = maker.post("/v1/order/status", {"client_order_id": "m-1", "include_trades": True})
    assert ended.json() == live | {
        "is_live": False,
        "is_cancelled": True,
        "reason": "Requested",
        "trades": maker.post("/v1/mytrades").json(),
    }
    for params in ({"order_id": order_id}, {"client_order_id": "m-1"}):
        assert buyer.post("/v1/order/status", params).json()["reason"] == "OrderNotFound"
    for params in ({}, {"order_id": order_id, "client_order_id": "m-1"}):
        assert maker.post("/v1/order/status", params).status_code == 400


def test_a_key_reaches_only_its_own_account(maker, buyer):
    for path in ("/v1/balances", "/v1/mytrades"):
        codes = [
            buyer.post(path, {"account": n}).status_code for n in ("", "Primary", "buyer", "maker")
        ]
        assert codes == [200, 200, 200, 400]
    (balance,) = buyer.post("/v1/balances", {"showPendingBalances": True}).json()
    assert (balance["pendingDeposit"], balance["pendingWithdrawal"]) == ("0.00", "0.00")


def test_an_order_shows_its_latest_thousand_fills(legs, maker):
    order_id = place(maker, legs[0], "buy 1001 yes 0.01")["orderId"]
    seller = factories.trader("seller", cash=1000)
    one = Instruction(legs[0].symbol, "sell", "yes", "IOC", Decimal(1), Decimal("0.01"))
    place_orders(Submission(seller.account, [one] * 1001))
    reply = maker.post("/v1/order/status", {"order_id": order_id, "include_trades": True}).json()
    assert (reply["executed_amount"], len(reply["trades"])) == ("1001", 1000)
    assert len(seller.post("/v1/mytrades", {"limit_trades": 9999}).json()) == 500
