from uuid import uuid4

import pytest

from combos.accounts.public_keys import READ_ONLY
from combos.book.cancelling import cancel_expired_orders
from combos.book.models import Order
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import HaltReason
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock
from tests.kalshi.trading import (
    FOK,
    IOC,
    READ,
    WRITE,
    amend,
    body,
    create,
    cross,
    every_page,
    progress,
    some_of,
    stored,
)
from tests.support import auctions, factories, kalshi
from tests.support.clients import MARKETS
from tests.support.kalshi import refusal
from tests.support.observe import assert_books_balance, turns


@pytest.fixture
def ann(db):
    return kalshi.bot("ann", maker=True, cash=100)


@pytest.fixture
def bob(db):
    return kalshi.bot("bob", cash=100)


@pytest.fixture
def market(legs):
    return legs[0]


def ahead(bot, order):
    return bot.read(f"{READ}/{order['order_id']}/queue_position")["queue_position_fp"]


def halt(contract):
    place_halt(contract, HaltReason.DATA_INTEGRITY, placed_by="test")


def test_an_order_takes_then_rests_and_keeps_each_roles_cost_and_fees(ann, bob, market, settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    create(ann, market, "bid 4 0.60")
    create(ann, market, "bid 4 0.50")
    ask = create(bob, market, "ask 10.00 0.5000", client_order_id="x" * 64)
    assert ask == ask | {
        "client_order_id": "x" * 64,
        "fill_count": "8.00",
        "remaining_count": "2.00",
        "average_fill_price": "0.5500",
        "average_fee_paid": "0.0175",
    }
    create(ann, market, "bid 2 0.70")
    shown = stored(bob, ask)
    assert shown == shown | {
        "status": "executed",
        "outcome_side": "no",
        "book_side": "ask",
        "yes_price_dollars": "0.5000",
        "initial_count_fp": "10.00",
        "taker_fill_cost_dollars": "3.6000",
        "maker_fill_cost_dollars": "1.0000",
        "taker_fees_dollars": "0.1400",
        "maker_fees_dollars": "0.0100",
    }
    assert bob.trader.cash() == ("95.25", "95.25")
    assert_books_balance()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"count": 5}, (400, "bad_request")),
        ({"price": 0.4}, (400, "bad_request")),
        ({"price": 1}, (400, "bad_request")),
        ({"side": "yes"}, (400, "bad_request")),
        ({"time_in_force": "good_till_cancelled"}, (400, "bad_request")),
        ({"self_trade_prevention_type": None}, (400, "bad_request")),
        ({"client_order_id": "x" * 65}, (400, "bad_request")),
        ({"subaccount": 1}, (400, "bad_request")),
        ({"expiration_time": 10**15}, (400, "bad_request")),
        *(
            ({"price": e}, (400, "invalid_price"))
            for e in ("0.405", "0", "1.00", "-0.1", "NaN", "9" * 18)
        ),
        *(({"count": e}, (400, "invalid_order_size")) for e in ("0", "1.50", "-1", "9" * 18, "x")),
        ({"count": "1000"}, (400, "insufficient_balance")),
        ({"ticker": "NOWHERE"}, (404, "market_not_found")),
        ({"order_group_id": str(uuid4())}, (404, "order_group_not_found")),
        ({"order_group_id": "mine"}, (404, "order_group_not_found")),
        ({"expiration_time": 1}, (400, "invalid_order")),
        ({"expiration_time": 2**33} | IOC, (400, "invalid_order")),
        ({"post_only": True} | FOK, (400, "invalid_order")),
        ({"reduce_only": True}, (400, "invalid_order")),
        ({"reduce_only": True} | IOC, (400, "invalid_order")),
        (FOK, (409, "fill_or_kill_insufficient_resting_volume")),
    ],
)
def test_a_bad_order_gets_kalshis_code_and_leaves_nothing(bob, market, change, expected):
    assert refusal(bob.post(WRITE, body(market, "bid 5 0.40") | change)) == expected
    assert not Order.objects.exists()


def test_a_refused_post_only_or_fill_or_kill_does_not_use_up_its_id(ann, bob, market):
    create(ann, market, "ask 3 0.40")
    for who in (ann, bob):
        crossing = who.post(WRITE, body(market, "bid 5 0.40", post_only=True, client_order_id="a"))
        assert refusal(crossing) == (400, "invalid_order")
        assert crossing.json()["error"]["details"] == "post only cross"
        killed = who.post(WRITE, body(market, "bid 5 0.40", client_order_id="a", **FOK))
        assert killed.status_code == 409
    rested = create(bob, market, "bid 5 0.39", post_only=True, client_order_id="a")
    assert rested["remaining_count"] == "5.00"
    assert create(bob, market, "bid 3 0.40", **FOK)["fill_count"] == "3.00"


def test_an_immediate_order_that_finds_nothing_is_created_with_zeros(bob, market):
    order = create(bob, market, "bid 5 0.40", expiration_time=0, exchange_index=-1, **IOC)
    assert some_of(order, "fill_count", "remaining_count") == ("0.00", "0.00")
    assert "average_fill_price" not in order
    assert progress(bob, order) == ("canceled", "0.00", "0.00")


def test_a_client_id_is_refused_ever_after_even_for_the_same_terms(bob, market):
    same = body(market, "bid 5 0.40", client_order_id="once")
    first = bob.post(WRITE, same).json()
    assert refusal(bob.post(WRITE, same)) == (409, "order_already_exists")
    bob.delete(f"{WRITE}/{first['order_id']}")
    assert refusal(bob.post(WRITE, same | {"count": "1"})) == (409, "order_already_exists")


def test_either_order_can_give_way_to_its_owners(ann, bob, market):
    create(bob, market, "ask 2 0.40")
    own = create(ann, market, "ask 5 0.41")
    create(bob, market, "ask 1 0.42")
    new = create(ann, market, "bid 9 0.42")
    assert some_of(new, "fill_count", "remaining_count") == ("2.00", "0.00")
    assert create(ann, market, "bid 9 0.42")["cancel_reason"] == "SelfCrossPrevented"
    assert progress(ann, own) == ("resting", "0.00", "5.00")
    new = create(ann, market, "bid 9 0.42", self_trade_prevention_type="maker")
    assert some_of(new, "fill_count", "remaining_count") == ("1.00", "8.00")
    assert progress(ann, own) == ("canceled", "0.00", "0.00")
    assert stored(ann, new)["self_trade_prevention_type"] == "maker"


def test_reduce_only_closes_the_whole_position_though_a_resting_order_counts_on_it(
    ann, bob, market
):
    cross(ann, bob, market, 10, "0.50")
    take_profit = create(bob, market, "ask 10 0.90")
    create(ann, market, "bid 50 0.30")
    stop = create(bob, market, "ask 25 0.30", reduce_only=True, **IOC)
    assert progress(bob, stop) == ("executed", "10.00", "0.00")
    assert progress(bob, take_profit)[0] == "resting"
    assert bob.trader.cash() == ("98.00", "97.00")
    assert_books_balance()


@pytest.mark.parametrize(("asking", "cash"), [("0.90", "2.00"), ("0.70", "0.00"), ("0.69", None)])
def test_a_stop_needs_only_what_the_order_that_it_uncovers_must_hold(ann, market, asking, cash):
    invested = kalshi.bot("invested", cash=4)
    cross(ann, invested, market, 10, "0.40")
    create(invested, market, f"ask 10 {asking}")
    create(ann, market, "bid 10 0.30")
    stop = invested.post(WRITE, body(market, "ask 10 0.30", reduce_only=True, **IOC))
    if cash:
        assert (stop.status_code, invested.trader.cash()) == (201, ("3.00", cash))
    else:
        assert refusal(stop) == (400, "insufficient_balance")
    assert_books_balance()


def test_an_order_expires_and_an_amendment_keeps_moves_or_lifts_its_expiry(frozen, bob, market):
    soon = clock.seconds(frozen.now) + 60
    kept, moved, lifted = (create(bob, market, "bid 2 0.40", expiration_time=soon) for _ in "123")
    amend(bob, kept, market, "bid 1 0.40")
    amend(bob, moved, market, "bid 2 0.40", expiration_time=soon + 60)
    amend(bob, lifted, market, "bid 2 0.40", expiration_time=0)
    assert [ahead(bob, each) for each in (kept, moved, lifted)] == ["0.00", "1.00", "3.00"]
    assert stored(bob, lifted)["expiration_time"] is None
    frozen.advance(seconds=61)
    cancel_expired_orders()
    assert [progress(bob, e)[0] for e in (kept, moved, lifted)] == ["canceled", *["resting"] * 2]


def test_a_pause_cancels_only_orders_that_ask_and_a_close_refuses_differently(bob, market):
    stays = create(bob, market, "bid 2 0.40")
    other = create(bob, market, "bid 2 0.40")
    goes = create(bob, market, "bid 2 0.40", cancel_order_on_pause=True)
    halt(market)
    assert refusal(bob.post(WRITE, body(market, "bid 1 0.40"))) == (409, "trading_is_paused")
    assert refusal(amend(bob, stays, market, "bid 2 0.41")) == (409, "trading_is_paused")
    assert bob.delete(f"{WRITE}/{other['order_id']}").status_code == 200
    resume_trading(market)
    assert [progress(bob, each)[0] for each in (stays, goes)] == ["resting", "canceled"]
    resolve_contract(market.symbol, "no")
    assert refusal(bob.post(WRITE, body(market, "bid 1 0.40"))) == (409, "market_closed")


def test_on_a_combo_anyone_takes_and_only_a_maker_rests(ann, bob, combo):
    assert refusal(bob.post(WRITE, body(combo, "bid 5 0.40"))) == (403, "forbidden")
    create(ann, combo, "ask 2 0.40")
    taken = create(bob, combo, "bid 5 0.40")
    expected = "2.00", "0.00", "MakerAccountRequired"
    assert some_of(taken, "fill_count", "remaining_count", "cancel_reason") == expected


def test_a_cancel_says_what_it_removed_and_finds_only_ones_own_resting_order(ann, bob, legs):
    order = create(ann, legs[0], "ask 5 0.40", client_order_id="a")
    filled = create(bob, legs[0], "bid 2 0.40")
    path = f"{WRITE}/{order['order_id']}"
    assert refusal(ann.delete(path, market_ticker=legs[1].symbol)) == (400, "order_ticker_mismatch")
    assert refusal(ann.delete(path, subaccount=2)) == (400, "bad_request")
    assert refusal(bob.delete(path)) == (404, "not_found")
    reply = ann.delete(path, market_ticker=legs[0].symbol, subaccount=0, exchange_index=-1).json()
    assert some_of(reply, "order_id", "client_order_id", "reduced_by") == (
        order["order_id"],
        "a",
        "3.00",
    )
    for who, name in ((ann, order["order_id"]), (bob, filled["order_id"]), (ann, "7")):
        assert refusal(who.delete(f"{WRITE}/{name}")) == (404, "not_found")
    assert refusal(bob.get(f"{READ}/{order['order_id']}")) == (404, "not_found")


def test_cancelling_all_takes_every_doors_orders_and_nobody_elses(ann, bob, legs):
    create(ann, legs[0], "bid 5 0.40")
    factories.place(ann.trader, legs[1], "buy 5 no 0.40")
    create(bob, legs[0], "bid 5 0.40")
    assert refusal(ann.delete(WRITE, subaccount=1)) == (400, "bad_request")
    assert refusal(ann.delete(WRITE, market_ticker="NONE")) == (404, "market_not_found")
    assert ann.delete(WRITE, market_ticker=legs[0].symbol).status_code == 204
    assert [each["ticker"] for each in ann.read(READ, status="resting")["orders"]] == ["GEMI-B-UP"]
    assert ann.delete(WRITE).status_code == 204
    assert [len(each.read(READ, status="resting")["orders"]) for each in (ann, bob)] == [0, 1]
    assert ann.trader.cash() == ("100.00", "100.00")


def test_an_amendment_reports_only_its_own_fills_and_takes_a_new_name(ann, bob, market):
    order = create(bob, market, "bid 10 0.40", client_order_id="old")
    create(ann, market, "ask 3 0.40")
    create(ann, market, "ask 4 0.45")
    names = {"client_order_id": "old", "updated_client_order_id": "new"}
    reply = amend(bob, order, market, "bid 12 0.50", **names).json()
    assert reply == reply | {
        "order_id": order["order_id"],
        "client_order_id": "new",
        "fill_count": "4.00",
        "remaining_count": "5.00",
        "average_fill_price": "0.4500",
    }
    assert stored(bob, order)["initial_count_fp"] == "12.00"
    assert refusal(amend(bob, order, market, "bid 12 0.50", **names))[1] == "order_already_exists"
    assert refusal(amend(bob, order, market, "bid 6 0.50"))[1] == "invalid_order_size"
    assert amend(bob, order, market, "bid 7 0.50", client_order_id="old").status_code == 200
    assert progress(bob, order) == ("canceled", "7.00", "0.00")
    assert refusal(amend(bob, order, market, "bid 9 0.50")) == (404, "not_found")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"side": "ask"}, "order_side_mismatch"),
        ({"ticker": "GEMI-B-UP"}, "order_ticker_mismatch"),
        ({"client_order_id": "other"}, "order_id_and_client_order_id_mismatch"),
        ({"price": "0.411"}, "invalid_price"),
        ({"price": "0.60"}, "invalid_order"),
        ({"count": "5000"}, "insufficient_balance"),
        ({"expiration_time": 5}, "invalid_order"),
    ],
)
def test_a_refused_amendment_leaves_the_order_as_it_was(ann, bob, market, change, code):
    create(ann, market, "ask 5 0.60")
    order = create(bob, market, "bid 5 0.40", client_order_id="mine", post_only=True)
    before = stored(bob, order)
    assert refusal(amend(bob, order, market, "bid 6 0.41", **change)) == (400, code)
    assert stored(bob, order) == before


def test_a_decrease_keeps_the_place_and_at_zero_cancels(ann, bob, market):
    order, behind = (create(bob, market, "bid 10 0.40") for _ in "12")
    create(ann, market, "ask 2 0.40")

    def decrease(order=order, **terms):
        return bob.post(f"{WRITE}/{order['order_id']}/decrease", terms)

    assert decrease(reduce_by="3").json()["remaining_count"] == "5.00"
    assert decrease(reduce_to="4.00").json()["remaining_count"] == "4.00"
    assert (ahead(bob, order), ahead(bob, behind)) == ("0.00", "4.00")
    assert stored(bob, order)["initial_count_fp"] == "10.00"
    assert refusal(decrease(reduce_to="5")) == (400, "invalid_order_size")
    assert refusal(decrease()) == refusal(decrease(reduce_by="1", reduce_to="1"))
    assert refusal(decrease(reduce_by="1", market_ticker="X"))[1] == "order_ticker_mismatch"
    assert decrease(reduce_by="99").json()["remaining_count"] == "0.00"
    assert decrease(behind, reduce_to="0").json()["remaining_count"] == "0.00"
    assert progress(bob, order) == ("canceled", "2.00", "0.00")
    assert refusal(decrease(reduce_by="1")) == (404, "not_found")
    assert_books_balance()


def test_each_entry_of_a_batch_has_its_own_fate(bob, market):
    entries = [
        body(market, "ask 2 0.60", client_order_id="a"),
        body(market, "ask 1.5 0.60", client_order_id="b"),
        body(market, "ask 2 0.60", client_order_id="a"),
        body(market, "bid 2 0.60", self_trade_prevention_type="maker"),
    ]
    response = bob.post(f"{WRITE}/batched", {"orders": entries})
    first, fraction, repeat, last = response.json()["orders"]
    assert (response.status_code, first["remaining_count"]) == (201, "2.00")
    assert [(e["client_order_id"], e["error"]["code"]) for e in (fraction, repeat)] == [
        ("b", "invalid_order_size"),
        ("a", "order_already_exists"),
    ]
    ids = [first["order_id"], last["order_id"], last["order_id"], "junk"]
    cancels = bob.delete(f"{WRITE}/batched", {"orders": [{"order_id": each} for each in ids]})
    assert [
        (each["order_id"], each["reduced_by"], "ts_ms" in each, each.get("error", {}).get("code"))
        for each in cancels.json()["orders"]
    ] == [
        (ids[0], "0.00", False, "not_found"),
        (ids[1], "2.00", True, None),
        (ids[2], "0.00", False, "not_found"),
        ("junk", "0.00", False, "not_found"),
    ]


def test_bad_json_anywhere_in_a_batch_places_nothing(bob, market):
    good = body(market, "bid 1 0.40")
    for bad in (good | {"count": 1}, None, []):
        response = bob.post(f"{WRITE}/batched", {"orders": [good, bad]})
        assert refusal(response) == (400, "bad_request")
        assert response.json()["message"].startswith("orders[1]")
    assert not Order.objects.exists()


def test_a_long_batch_of_cancels_takes_several_turns(bob, market):
    factories.rest(bob.trader, market, "buy", "0.01", 250)
    orders = [{"order_id": each["order_id"]} for each in bob.read(READ, limit=1000)["orders"]]
    with turns() as taken:
        replies = bob.delete(f"{WRITE}/batched", {"orders": orders}).json()["orders"]
    assert [each["reduced_by"] for each in replies] == ["1.00"] * 250
    assert len(taken) == 2


def test_a_batch_pays_for_each_item_and_a_cancel_costs_a_fifth(bob, market, settings):
    settings.RFS_KALSHI_WRITE_TOKENS = 20
    cancel = {"order_id": str(uuid4())}
    assert bob.delete(f"{WRITE}/batched", {"orders": [cancel] * 5}).status_code == 200
    orders = {"orders": [body(market, "bid 1 0.40")] * 2}
    assert refusal(bob.post(f"{WRITE}/batched", orders)) == (429, "too_many_requests")
    assert not Order.objects.exists()


def test_a_read_only_key_reads_and_cannot_write(market):
    reader = kalshi.bot("reader", cash=10, scopes=READ_ONLY)
    assert reader.read(READ) == {"orders": [], "cursor": ""}
    assert refusal(reader.post(WRITE, body(market, "bid 1 0.40"))) == (403, "forbidden")


def test_the_old_writes_are_gone(bob):
    one = f"{READ}/{uuid4()}"
    posts = [
        bob.post(path, {}) for path in (READ, f"{READ}/batched", f"{one}/amend", f"{one}/decrease")
    ]
    for response in (*posts, bob.delete(one), bob.delete(f"{READ}/batched")):
        assert refusal(response) == (410, "deprecated_v1_order_endpoint")


def test_lists_filter_and_page_newest_first(frozen, ann, bob, legs, combo):
    start = frozen.go_to_midnight() // 1000
    ids = []
    for contract in (legs[0], legs[1], combo, legs[0]):
        ids.append(create(ann, contract, "ask 1 0.40")["order_id"])
        frozen.advance(seconds=1.2)
    create(bob, legs[0], "bid 1 0.40")
    ann.delete(f"{WRITE}/{ids[1]}")

    def found(**query):
        return [ids.index(e["order_id"]) for e in every_page(ann, READ, "orders", limit=1, **query)]

    assert found() == found(max_ts=253_402_300_799) == [3, 2, 1, 0]
    assert [found(status=e) for e in ("resting", "canceled", "executed")] == [[3, 2], [1], [0]]
    assert found(ticker=legs[0].symbol) == [3, 0]
    assert found(ticker=legs[0].symbol, status="resting") == [3]
    assert found(event_ticker=f"{legs[1].event.ticker},{combo.symbol}") == [2, 1]
    assert found(ticker=legs[0].symbol, event_ticker=combo.symbol) == found(ticker="NOWHERE") == []
    assert found(min_ts=start + 1, max_ts=start + 2) == [2, 1]
    assert found(min_ts=start + 9) == found(max_ts=start - 1) == []
    for bad in ({"status": "open"}, {"limit": 1001}, {"cursor": "x"}, {"min_ts": "soon"}):
        assert refusal(ann.get(READ, **bad)) == (400, "bad_request")


def test_queue_positions_count_better_prices_and_earlier_orders(ann, bob, legs):
    first = create(bob, legs[0], "bid 1 0.40")
    for words in ("bid 2 0.41", "bid 4 0.40", "bid 8 0.39", "ask 16 0.60"):
        create(ann, legs[0], words)
    second, ask = create(bob, legs[0], "bid 1 0.40"), create(bob, legs[0], "ask 1 0.61")
    elsewhere = create(bob, legs[1], "bid 1 0.40")
    amend(bob, first, legs[0], "bid 2 0.40")
    path = f"{READ}/queue_positions"
    rows = bob.read(path, market_tickers=f"{legs[0].symbol},{legs[1].symbol}")["queue_positions"]
    expected = [(elsewhere, "0.00"), (ask, "16.00"), (second, "6.00"), (first, "7.00")]
    assert [some_of(each, "order_id", "queue_position_fp") for each in rows] == [
        (order["order_id"], place) for order, place in expected
    ]
    assert [ahead(bob, order) for order, _ in expected] == [place for _, place in expected]
    assert bob.read(path, event_ticker=legs[1].event.ticker)["queue_positions"] == rows[:1]
    assert refusal(bob.get(path)) == (400, "bad_request")
    bob.delete(f"{WRITE}/{ask['order_id']}")
    assert refusal(bob.get(f"{READ}/{ask['order_id']}/queue_position")) == (404, "not_found")


def test_an_order_in_no_from_another_door_reads_and_amends_in_yes_prices(ann, bob, market):
    factories.place(bob.trader, market, "buy 5 no 0.70")
    factories.place(ann.trader, market, "sell 2 no 0.70")
    (order,), (taken,) = (each.read(READ)["orders"] for each in (bob, ann))
    shown = "book_side", "yes_price_dollars", "maker_fill_cost_dollars", "taker_fill_cost_dollars"
    assert some_of(order, *shown) == ("ask", "0.3000", "1.4000", "0.0000")
    assert some_of(taken, *shown) == ("bid", "0.3000", "0.0000", "0.6000")
    assert amend(bob, order, market, "ask 5 0.35").status_code == 200
    create(bob, market, "ask 1 0.80")
    there = bob.trader.post(f"{MARKETS}/orders/active").json()["orders"]
    assert [some_of(each, "side", "outcome", "price") for each in there] == [
        ("sell", "yes", "0.80"),
        ("buy", "no", "0.65"),
    ]


def test_an_auctions_orders_show_once_they_have_traded(auctions_on, ann, bob, combo, settings):
    for name, value in auctions.PATIENT.items():
        setattr(settings, name, value)
    ids = auctions.won(bob.trader, ann.trader, combo, "0.40", quantity=10)
    assert bob.read(READ)["orders"] == []
    auctions.confirm(ann.trader, ids)
    (bought,), (sold,) = (each.read(READ)["orders"] for each in (bob, ann))
    assert some_of(bought, "status", "taker_fill_cost_dollars") == ("executed", "4.0000")
    assert some_of(sold, "book_side", "maker_fill_cost_dollars") == ("ask", "6.0000")
