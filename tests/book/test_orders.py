from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import settings as examples

from combos.accounts.models import House
from combos.book import placing
from combos.book.models import Order, Trade
from combos.book.placing import Instruction, Submission
from combos.core import threads
from combos.core.clock import rfc3339
from tests.support import factories
from tests.support.clients import MARKETS, ORDER, Anonymous
from tests.support.factories import order_body, place
from tests.support.observe import assert_books_balance, house, logged, run, turns
from tests.support.strategies import damaged

ACTIVE, HISTORY, POSITIONS = (
    f"{MARKETS}/{path}" for path in ("orders/active", "orders/history", "positions")
)


@pytest.fixture(autouse=True)
def _audited(db):
    yield
    assert_books_balance()


def updates(trader):
    return logged("orders@account", trader)


def test_a_trade_takes_the_resting_price_and_moves_the_money(frozen, combo, maker, buyer, settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    place(maker, combo, "buy 10 no 0.70")
    assert maker.cash() == ("100.00", "92.90")
    order = place(buyer, combo, "buy 4 yes 0.35", clientOrderId="mine")
    assert order.pop("contractMetadata")["contractTicker"] == combo.symbol
    assert order == {
        "orderId": Order.objects.latest("pk").pk,
        "clientOrderId": "mine",
        "status": "filled",
        "symbol": combo.symbol,
        "side": "buy",
        "outcome": "yes",
        "orderType": "limit",
        "timeInForce": "good-til-cancel",
        "makerOrCancel": False,
        "quantity": "4",
        "filledQuantity": "4",
        "remainingQuantity": "0",
        "price": "0.35",
        "avgExecutionPrice": "0.30",
        "createdAt": rfc3339(frozen.now),
        "updatedAt": rfc3339(frozen.now),
        "cancelledAt": None,
    }
    assert (buyer.cash(), maker.cash()) == (("98.74", "98.74"), ("97.18", "92.92"))
    assert (house(House.ESCROW), house(House.FEES)) == ("4.00", "0.08")

    fill = {
        "X": "PARTIALLY_FILLED",
        "O": "NO",
        "z": "6",
        "Z": "4",
        "L": "0.70",
        "n": "0.02",
        "m": True,
    }
    assert [frame["X"] for frame in updates(maker)] == ["NEW", "OPEN", "PARTIALLY_FILLED"]
    assert updates(maker)[-1].items() >= fill.items()
    (held,) = maker.post(POSITIONS, {"eventTicker": combo.symbol}).json()["positions"]
    assert (held["outcome"], held["totalQuantity"], held["avgPrice"]) == ("no", "4", "0.70")


def test_priority_is_price_then_time_however_deep_the_queue(combo, maker, buyer):
    prices = ["0.12"] * 3 + ["0.10"] * 35 + ["0.11"] * 16
    ids = [place(maker, combo, f"sell 1 yes {price}")["orderId"] for price in prices]
    assert place(buyer, combo, "buy 53 yes 0.12")["status"] == "filled"
    filled = [frame["i"] for frame in updates(maker) if frame["X"] == "FILLED"]
    assert filled == ids[3:] + ids[:2]


def test_only_makers_rest_on_combos_but_anyone_on_single_contracts(combo, legs, buyer):
    assert place(buyer, combo, "buy 1 yes 0.10")["reason"] == "MakerAccountRequired"
    assert updates(buyer)[-1]["r"] == "MakerAccountRequired"
    assert place(buyer, legs[0], "buy 1 yes 0.10")["status"] == "open"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"symbol": "NOPE"}, "UnknownInstrument"),
        *(({"price": price}, "InvalidPrice") for price in ("0", "1", "1.5", "-0.5")),
        *(({"price": price}, "LimitPriceOffTick") for price in ("0.505", "0.50000000000000000001")),
        *(
            ({"quantity": quantity}, "InvalidQuantity")
            for quantity in ("0", "-1", "1.5", "1000000001")
        ),
        ({"quantity": "201"}, "InsufficientFunds"),
    ],
)
def test_a_rejection_gives_its_reason_and_changes_nothing(combo, maker, change, reason):
    response = maker.post(ORDER, order_body(combo, "buy 1 yes 0.50") | change)
    assert (response.status_code, response.json()["error"]) == (422, reason)
    assert [(frame["X"], frame["r"]) for frame in updates(maker)] == [("REJECTED", reason)]
    assert not Order.objects.exists()


@pytest.mark.parametrize(
    "change",
    [
        {"price": 0.5},
        {"price": "1e-1"},
        {"quantity": True},
        {"orderType": "stop"},
        {"clientOrderId": "x" * 37},
        {"makerOrCancel": True, "timeInForce": "fill-or-kill"},
    ],
)
def test_a_malformed_order_names_its_field(combo, maker, change):
    response = maker.post(ORDER, order_body(combo, "buy 1 yes 0.50") | change)
    assert (response.status_code, response.json()["field"]) == (400, next(iter(change)))


def test_combos_alone_take_the_finer_tick(legs, maker, settings):
    settings.RFS_COMBO_TICK_MICROS = 100
    combo = factories.combo(*legs[:2])
    assert place(maker, combo, "buy 1 yes 0.0001")["price"] == "0.0001"
    assert maker.post(ORDER, order_body(legs[0], "buy 1 yes 0.0001")).status_code == 422


def test_a_client_order_id_makes_a_retry_safe(combo, maker, buyer):
    first = place(maker, combo, "buy 1 yes 0.50", clientOrderId="a")
    assert place(maker, combo, "buy 1.0 yes 0.5", clientOrderId="a") == first
    different = maker.post(ORDER, order_body(combo, "buy 2 yes 0.50", clientOrderId="a"))
    assert different.json()["error"] == "DuplicateOrder"
    assert place(buyer, combo, "buy 1 yes 0.50", clientOrderId="a")["orderId"] != first["orderId"]


def test_the_identical_signed_request_places_once(frozen, combo, maker):
    headers = maker.sign(ORDER, order_body(combo, "buy 1 yes 0.50"))
    assert maker.send("POST", ORDER, None, headers).status_code == 201
    frozen.advance(seconds=20)
    run("housekeep")
    shouted = headers | {"X-GEMINI-SIGNATURE": headers["X-GEMINI-SIGNATURE"].upper()}
    assert maker.send("POST", ORDER, None, shouted).json()["reason"] == "InvalidNonce"
    assert Order.objects.count() == 1


def test_closing_needs_no_cash_and_cannot_be_counted_twice(combo, maker, settings):
    poor = factories.trader("poor", maker=True, cash=4)
    place(maker, combo, "sell 10 yes 0.40")
    place(poor, combo, "buy 10 yes 0.40")
    settings.RFS_TAKER_FEE_PPM = settings.RFS_MAKER_FEE_PPM = 70_000
    assert poor.cash() == ("0.00", "0.00")
    place(poor, combo, "sell 10 yes 0.60")
    assert poor.post(POSITIONS).json()["positions"][0]["quantityOnHold"] == "10"
    assert (
        poor.post(ORDER, order_body(combo, "sell 1 yes 0.99")).json()["error"]
        == "InsufficientFunds"
    )
    place(maker, combo, "buy 10 yes 0.60")
    assert (poor.cash(), poor.post(POSITIONS).json()["total"]) == (("5.83", "5.83"), 0)


def test_an_order_whose_cover_is_sold_from_under_it_holds_cash_instead(combo, maker):
    holder = factories.trader("holder", maker=True, cash=9)
    place(maker, combo, "sell 10 yes 0.40")
    place(holder, combo, "buy 10 yes 0.40")
    place(holder, combo, "sell 10 yes 0.90")
    place(holder, combo, "sell 10 yes 0.50")
    assert holder.cash() == ("5.00", "0.00")
    place(maker, combo, "buy 10 yes 0.50")
    assert holder.cash() == ("10.00", "9.00")


def test_cancelling_frees_the_hold_once_and_only_for_the_owner(combo, maker, buyer):
    order_id = place(maker, combo, "buy 10 yes 0.50")["orderId"]

    def cancel(trader, number):
        return trader.post(f"{ORDER}/cancel", {"orderId": number}).status_code

    assert cancel(buyer, order_id) == cancel(maker, order_id + 1) == 404
    assert (
        buyer.post(f"{ORDER}/batch/cancel", {"orderIds": [order_id]}).json()["results"][0]["error"]
        == "NOT_FOUND"
    )
    assert buyer.post(ACTIVE).json()["orders"] == []
    assert [cancel(maker, str(order_id)) for _ in range(2)] == [200, 422]
    assert maker.cash() == ("100.00", "100.00")
    assert buyer.post(HISTORY).json()["orders"] == []


def test_a_batch_is_validated_whole_and_run_in_order(combo, maker):
    bodies = [order_body(combo, f"buy {count} yes 0.50") for count in (150, 51, 50)]
    for bad in ([], bodies * 7, [*bodies, {}]):
        assert maker.post(f"{ORDER}/batch", {"orders": bad}).status_code == 400
    assert not Order.objects.exists()
    first, second, third = maker.post(f"{ORDER}/batch", {"orders": bodies}).json()["results"]
    assert (second["error"], third["order"]["status"]) == ("InsufficientFunds", "open")
    ids = [first["order"]["orderId"]] * 2
    done, again = maker.post(f"{ORDER}/batch/cancel", {"orderIds": ids}).json()["results"]
    assert (done, again["error"]) == ({"orderId": ids[0], "result": "ok"}, "OrderNotOpen")


def test_order_lists_and_market_data(combo, legs, maker, buyer):
    for words in ("sell 5 yes 0.40", "sell 5 yes 0.45", "buy 3 yes 0.30"):
        place(maker, legs[0], words)
    place(maker, combo, "buy 1 yes 0.10")
    place(buyer, legs[0], "buy 6 yes 0.45")
    place(buyer, legs[0], "sell 1 yes 0.30")

    page = maker.signed_post(ACTIVE, {"symbol": "gemi-a-up", "limit": 1}).json()
    assert page["pagination"] == {"limit": 1, "offset": 0, "count": 1}
    assert page["orders"][0]["remainingQuantity"] == "2"
    assert [
        each["price"] for each in maker.post(HISTORY, {"status": "filled"}).json()["orders"]
    ] == ["0.40"]

    public = Anonymous()
    book = public.get("/v1/book/gemi-a-up").json()
    assert [(each["price"], each["amount"]) for each in book["bids"] + book["asks"]] == [
        ("0.30", "2"),
        ("0.45", "4"),
    ]
    tape = public.get("/v1/trades/GEMI-A-UP").json()
    assert [(each["type"], each["price"]) for each in tape] == [
        ("sell", "0.30"),
        ("buy", "0.45"),
        ("buy", "0.40"),
    ]
    assert public.get(f"/v1/trades/GEMI-A-UP?since_tid={tape[2]['tid']}&limit_trades=1").json() == [
        tape[1]
    ]
    prices = public.get(f"{MARKETS}/events/EV-GEMI-A-UP").json()["contracts"][0]["prices"]
    assert prices.items() > {"bestBid": "0.30", "bestAsk": "0.45", "lastTradePrice": "0.30"}.items()
    assert public.get("/v1/book/NOPE").json()["result"] == "error"


def test_a_read_only_key_cannot_trade(combo):
    reader = factories.trader("reader", cash=1, can_trade=False)
    for path in ("", "/cancel", "/batch", "/batch/cancel"):
        assert reader.post(ORDER + path, {}).json()["reason"] == "MissingRole"
    assert reader.cash() == ("1.00", "1.00")


def test_a_suspended_accounts_orders_are_taken_down(combo, maker):
    place(maker, combo, "buy 1 yes 0.50")
    factories.suspend(maker)
    run("housekeep")
    assert updates(maker)[-1]["r"] == "AccountSuspended"


_ORDER = {
    "symbol": "GEMI-A-UP",
    "orderType": "limit",
    "side": "buy",
    "outcome": "no",
    "quantity": "1",
}
_ORDER |= {"price": "0.01", "clientOrderId": "", "orderId": 1, "limit": 1, "eventTicker": "E"}


@given(damaged(_ORDER), damaged({"orders": [_ORDER], "orderIds": [1]}))
@examples(max_examples=80)
def test_arbitrary_json_never_gives_a_500(legs, maker, settings, one, many):
    settings.RFS_RATE_LIMITS = False
    for path in (ORDER, f"{ORDER}/cancel", HISTORY, POSITIONS):
        assert maker.post(path, one).status_code < 500
    for path in ("batch", "batch/cancel"):
        assert maker.post(f"{ORDER}/{path}", many).status_code < 500


def test_orders_in_one_write_meet_the_book_as_the_earlier_ones_left_it(combo, maker, rival, buyer):
    for price in ("0.50", "0.60"):
        place(maker, combo, f"sell 2 yes {price}")

    def submit(trader, side, quantity, price):
        order = Instruction(combo.symbol, side, "yes", "GTC", Decimal(quantity), Decimal(price))
        return Submission(trader.account, [order])

    steps = [(buyer, "buy", 1, "0.99"), (rival, "sell", 1, "0.40"), (rival, "sell", 1, "0.50")]
    steps += [(buyer, "buy", 2, "0.99"), (buyer, "buy", 2, "0.99"), (buyer, "buy", 2, "0.99")]
    with turns() as sizes:
        threads.inline(placing._place_light.each(None, [submit(*step) for step in steps]))
    trades = Trade.objects.order_by("pk").values_list("maker_order__account", "price_micros")
    own, other = maker.account.pk, rival.account.pk
    assert len(sizes) == 1
    assert [(account, price // 10_000) for account, price in trades] == [
        *((own, 50), (other, 40), (own, 50), (other, 50), (own, 60), (own, 60))
    ]
