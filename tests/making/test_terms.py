"""Amending, expiry, reduce-only, cancel on halt and self-crosses."""

from datetime import timedelta

import pytest

from combos.book.cancelling import cancel_expired_orders
from combos.catalog.halts import follow_halt_schedules, place_halt, resume_trading
from combos.core import clock
from tests.support import factories
from tests.support.clients import ORDER
from tests.support.factories import order_body, place, socket_order
from tests.support.faults import no_follow_ups
from tests.support.making import amend, in_ms, lift, reason, refused, resting, result, row
from tests.support.observe import logged


@pytest.mark.parametrize(
    ("changes", "keeps_its_place"),
    [
        ([{"quantity": "4"}], True),
        ([{"price": "0.40", "expiresAt": "2999-01-01T00:00:00Z"}], True),
        ([{"quantity": "6"}], False),
        ([{"price": "0.41"}, {"price": "0.40"}], False),
    ],
)
def test_an_amendment_keeps_its_id_and_its_place_unless_it_moves_or_grows(
    maker, rival, buyer, combo, changes, keeps_its_place
):
    first, _ = (place(each, combo, "sell 5 yes 0.40") for each in (maker, rival))
    for terms in changes:
        assert amend(maker, first, **terms).json()["orderId"] == first["orderId"]
    lift(buyer, combo, 1)
    assert row(first).filled == keeps_its_place
    assert [e["X"] for e in logged("orders@account", maker)].count("MODIFIED") == len(changes)


@pytest.mark.parametrize(
    ("terms", "error"),
    [
        ({"quantity": "2"}, "QuantityBelowFilled"),
        ({"quantity": "1000"}, "InsufficientFunds"),
        ({"quantity": "1.5"}, "InvalidQuantity"),
        ({"price": "0.405"}, "LimitPriceOffTick"),
        ({"price": "0"}, "InvalidPrice"),
        ({"price": "0.20"}, "SelfCrossPrevented"),
        ({"price": "0.50", "expiresAt": 1000}, "InvalidExpiry"),
        ({"expiresAt": "tomorrow"}, "InvalidInput"),
        ({"expiresAt": "2999-01-01T00:00:00"}, "InvalidInput"),
        ({"side": "buy"}, "InvalidInput"),
    ],
)
def test_a_refused_amendment_leaves_the_order_as_it_was(maker, buyer, combo, terms, error):
    order = place(maker, combo, "sell 10 yes 0.40")
    place(maker, combo, "buy 1 yes 0.20")
    lift(buyer, combo, 3)
    before = vars(row(order)) | {"_state": None}, maker.cash()
    assert amend(maker, order, **terms).json()["error"] == error
    assert (vars(row(order)) | {"_state": None}, maker.cash()) == before


def test_an_amendment_may_trade_use_its_own_hold_or_end_the_order(maker, rival, buyer, combo):
    order = place(maker, combo, "buy 200 no 0.50")
    place(rival, combo, "buy 5 yes 0.45")
    moved = amend(maker, order, price="0.55", quantity="180").json()
    assert (moved["filledQuantity"], resting(combo)) == ("5", ["buy 175 0.55"])
    assert amend(buyer, order, quantity="6").status_code == 404
    assert amend(maker, order, quantity="5").json()["status"] == "cancelled"
    assert amend(maker, order, quantity="6").json()["error"] == "OrderNotOpen"


def test_during_a_halt_an_order_may_shrink_but_not_move(maker, combo):
    order = place(maker, combo, "sell 10 yes 0.40")
    place_halt(combo, "data_integrity", placed_by="test")
    assert amend(maker, order, price="0.50").json()["error"] == "MarketNotOpen"
    assert amend(maker, order, quantity="3").json()["remainingQuantity"] == "3"


def test_an_amended_order_sent_again_is_still_a_repeat(maker, legs, combo):
    order = place(maker, combo, "sell 10 yes 0.40", clientOrderId="a")
    assert refused(maker, legs[0], "sell 10 yes 0.40", clientOrderId="a") == "DuplicateOrder"
    amend(maker, order, price="0.50")
    assert place(maker, combo, "sell 10 yes 0.40", clientOrderId="a")["price"] == "0.50"
    assert refused(maker, combo, "sell 10 yes 0.40", clientOrderId="a", reduceOnly=True) == (
        "DuplicateOrder"
    )


def test_an_expiry_binds_at_its_instant_before_any_duty_has_run(frozen, maker, buyer, legs, combo):
    terms = socket_order(combo.symbol, "sell 5 yes 0.40", expireTime=in_ms(5000))
    met, unmet = (
        result(maker.ask("order.place", terms | {"symbol": e.symbol})) for e in (combo, legs[0])
    )
    frozen.now = row(met).expires_at - timedelta(microseconds=1)
    assert lift(buyer, combo, 1) == 1
    frozen.advance(microseconds=1)
    assert lift(buyer, combo, 1, "0.40") == 0
    assert [row(each).cancel_reason for each in (met, unmet)] == ["Expired", ""]
    cancel_expired_orders()
    assert (row(unmet).cancel_reason, maker.cash()) == ("Expired", ("99.40", "99.40"))
    assert reason(maker.ask("order.place", terms)) == "InvalidExpiry"


def test_an_expiry_is_moved_or_lifted_but_not_once_it_has_passed(frozen, maker, buyer, combo):
    lifted, late = (place(maker, combo, "sell 5 yes 0.40", expiresAt=in_ms(10)) for _ in range(2))
    assert "expiresAt" in lifted and "expiresAt" not in amend(maker, lifted, expiresAt=0).json()
    frozen.advance(seconds=1)
    reply = maker.ask("order.amend", {"orderId": late["orderId"], "expireTime": in_ms(10)})
    assert (reason(reply), lift(buyer, combo, 10)) == ("OrderNotOpen", 5)


def test_a_reduce_only_order_never_opens_a_position(maker, rival, buyer, combo):
    assert refused(maker, combo, "sell 5 yes 0.50", reduceOnly=True) == "NothingToReduce"
    factories.trade(rival, maker, combo, 10, "0.30")
    assert refused(maker, combo, "buy 5 yes 0.10", reduceOnly=True) == "NothingToReduce"
    order = place(maker, combo, "sell 25 yes 0.60", reduceOnly=True)
    assert (order["quantity"], order["reduceOnly"]) == ("10", True)

    # Within one sweep, an ordinary order sells part of the position first.
    place(maker, combo, "sell 6 yes 0.50")
    assert lift(buyer, combo, 20) == 10
    assert (row(order).filled, row(order).cancel_reason) == (4, "NothingToReduce")
    assert maker.post("/v1/prediction-markets/positions").json()["positions"] == []


def test_a_reduce_only_order_shrinks_with_the_position_and_says_so(maker, rival, buyer, combo):
    factories.trade(rival, maker, combo, 10, "0.30")
    place(maker, combo, "sell 10 yes 0.60", reduceOnly=True)
    factories.trade(maker, buyer, combo, 3, "0.50")
    frame = logged("orders@account", maker)[-1]
    assert (frame["X"], frame["z"], frame["r"]) == ("MODIFIED", "7", "NothingToReduce")


@pytest.mark.parametrize("scope", ["combo", "leg", "event", "market"])
def test_a_halt_cancels_what_asked_for_it_however_soon_it_ends(maker, buyer, legs, combo, scope):
    halted = {"combo": combo, "leg": legs[0], "event": legs[0].event, "market": None}[scope]
    timid = place(maker, combo, "sell 5 yes 0.40", cancelOnHalt=True)
    elsewhere = place(maker, legs[3], "sell 5 yes 0.40", cancelOnHalt=True)
    place(maker, combo, "sell 2 yes 0.50")
    with no_follow_ups():
        place_halt(halted, "data_integrity", placed_by="test")
        resume_trading(halted)
    assert (lift(buyer, combo, 10), row(timid).cancel_reason) == (2, "Halted")
    assert (lift(buyer, legs[3], 1), row(elsewhere).cancel_reason) == (
        (0, "Halted") if scope == "market" else (1, "")
    )
    place(maker, combo, "sell 1 yes 0.40", cancelOnHalt=True)
    assert lift(buyer, combo, 1) == 1


@pytest.mark.parametrize("is_noticed", [False, True])
def test_so_does_a_scheduled_halt_that_came_and_went(frozen, maker, buyer, legs, combo, is_noticed):
    times = {"starts_at": clock.ago(-10), "ends_at": clock.ago(-20)}
    place_halt(legs[0], "data_integrity", placed_by="test", **times)
    order = place(maker, combo, "sell 5 yes 0.40", cancelOnHalt=True)
    assert lift(buyer, combo, 1) == 1
    frozen.advance(seconds=30)
    if is_noticed:
        follow_halt_schedules()
    assert (lift(buyer, combo, 1), row(order).cancel_reason) == (0, "Halted")


def test_the_sender_chooses_which_side_of_a_self_cross_goes(maker, rival, combo):
    own = place(maker, combo, "sell 5 yes 0.40")
    place(rival, combo, "sell 2 yes 0.45")
    assert place(maker, combo, "buy 9 yes 0.50")["reason"] == "SelfCrossPrevented"
    killed = {"onSelfCross": "cancelResting", "timeInForce": "fill-or-kill"}
    assert place(maker, combo, "buy 3 yes 0.50", **killed)["status"] == "cancelled"
    assert row(own).status == "open"
    assert place(maker, combo, "buy 9 yes 0.50", onSelfCross="cancelResting")["status"] == "open"
    assert (row(own).cancel_reason, resting(combo)) == ("SelfCrossPrevented", ["buy 7 0.50"])


def test_a_reply_lists_the_keys_that_meant_nothing(maker, combo):
    body = order_body(combo, "sell 1 yes 0.40")
    assert "ignored" not in maker.post(ORDER, body).json()
    assert maker.signed_post(ORDER, body | {"postOnly": 1}).json()["ignored"] == ["postOnly"]
    batch = maker.post(f"{ORDER}/batch", {"orders": [body, body | {"expireTime": 5}]}).json()
    assert batch["ignored"] == ["orders[1].expireTime"]
    odd = {"\ud800": 1} | {"k" * 200 + str(n): n for n in range(50)}
    listed = result(maker.ask("order.place", socket_order(combo.symbol, "sell 1 yes 0.4", **odd)))
    assert listed["ignored"] == ["?", *["k" * 100] * 19]
