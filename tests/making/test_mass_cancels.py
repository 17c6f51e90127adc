from urllib.parse import urlencode

import pytest

from combos.book.mass_cancelling import finish_abandoned_mass_cancels
from combos.book.models import Order, unfinished_mass_cancels
from combos.catalog.contracts import save_event
from rfs.quotes.models import AuctionQuote
from tests.support import auctions, deals, factories
from tests.support.clients import ORDER
from tests.support.factories import place
from tests.support.making import lift, reason, result, row, rows_left_open, set_group
from tests.support.observe import turns


@pytest.fixture
def orders(maker, rival, db):
    """By name. A and B are of one event, and share a game with C."""
    first, second = factories.event("FIRST"), factories.event("SECOND")
    for event in (first, second):
        event.game = "derby"
        save_event(event)
    a, b = (factories.contract(name, of=first) for name in "AB")
    c = factories.contract("C", of=second)
    d, e = factories.contract("D"), factories.contract("E")
    books = {"A": a, "AD": factories.combo(a, d), "BD": factories.combo((b, "No"), d)}
    books |= {"CE": factories.combo(c, e), "DE": factories.combo(d, e)}
    set_group(maker)
    placed = {name: place(maker, book, "sell 1 yes 0.60") for name, book in books.items()}
    placed["AD bid"] = place(maker, books["AD"], "buy 1 yes 0.20", groupId="g")
    placed["DE no"] = place(maker, books["DE"], "buy 1 no 0.30", groupId="g")
    return placed | {"rival's": place(rival, books["AD"], "sell 1 yes 0.70")}


@pytest.mark.parametrize("binds_alone", [False, True])
@pytest.mark.parametrize(
    ("selection", "names"),
    [
        ({"symbol": "a"}, "A"),
        ({"leg": "A"}, "A, AD, AD bid"),
        ({"leg": "D", "side": "ask"}, "AD, BD, DE, DE no"),
        ({"leg": "D", "side": "BUY"}, "AD bid, DE no"),
        ({"event": "FIRST"}, "A, AD, BD, AD bid"),
        ({"game": "derby", "leg": "E"}, "CE"),
        ({"groupId": "g", "side": "bid"}, "AD bid"),
        ({"symbol": "A", "leg": "E"}, ""),
        ({}, "A, AD, BD, CE, DE, AD bid, DE no"),
    ],
)
def test_a_selection_is_the_same_to_its_rows_and_to_a_taker(
    maker, buyer, orders, selection, names, binds_alone
):
    wanted = list(filter(None, names.split(", ")))
    if binds_alone:
        with rows_left_open():
            reply = maker.post(f"{ORDER}/cancel-all", selection).json()
        assert not Order.objects.exclude(status="open").exists()
        for book in {row(each).contract for each in orders.values()}:
            lift(buyer, book, 5)
            place(buyer, book, "sell 5 yes 0.01", timeInForce="immediate-or-cancel")
    else:
        reply = result(maker.ask("order.cancel_all", selection))
        assert not unfinished_mass_cancels().exists()
    assert reply == {"cancelled": len(wanted)}
    assert [name for name in orders if row(orders[name]).cancel_reason == "Requested"] == wanted


@pytest.mark.parametrize(
    ("selection", "why"),
    [
        *(({key: "NOTHING"}, "NOT_FOUND") for key in ("symbol", "leg", "event", "game")),
        ({"groupId": "other"}, "UnknownGroup"),
    ],
)
def test_an_unknown_name_cancels_nothing(maker, orders, selection, why):
    assert reason(maker.ask("order.cancel_all", selection)) == why
    for malformed in ({"symbol": ""}, [selection], "A"):
        assert maker.ask("order.cancel_all", malformed)["error"]["code"] == -1013
    assert maker.post(f"{ORDER}/cancel-all?{urlencode(selection)}").status_code in (404, 422)
    assert not Order.objects.exclude(status="open").exists()


def test_geminis_route_lists_what_it_cancelled(maker, orders):
    own = sorted(each["orderId"] for name, each in orders.items() if name != "rival's")
    assert maker.signed_post("/v1/order/cancel/all").json() == {
        "result": "ok",
        "details": {"cancelledOrders": own, "cancelRejects": []},
    }


def test_a_signed_mass_cancel_cannot_be_played_again_on_later_orders(maker, combo):
    headers = maker.sign(path := f"{ORDER}/cancel-all")
    assert maker.send("POST", path, headers=headers).status_code == 200
    order = place(maker, combo, "sell 1 yes 0.60")
    assert maker.send("POST", path, headers=headers).status_code == 400
    assert row(order).status == "open"


def test_behind_a_long_one_later_orders_trade_and_a_duty_finishes_it(rival, buyer, legs, combo):
    factories.rest(rival, combo, "sell", "0.40", 700)
    with rows_left_open():
        rival.ask("order.cancel_all", {"leg": legs[0].symbol})
    place(rival, combo, "sell 3 yes 0.50")
    factories.rest(rival, combo, "buy", "0.10", 150)
    with turns() as sizes:
        assert lift(buyer, combo, 10) == 3
    assert max(sizes) < 250

    with rows_left_open():
        rival.ask("order.cancel_all", {"side": "bid"})
    finish_abandoned_mass_cancels()
    assert (
        not unfinished_mass_cancels().exists() and not Order.objects.filter(ended_at=None).exists()
    )


@pytest.mark.parametrize("binds_alone", [False, True])
def test_quotes_go_too_if_asked_until_they_are_accepted(
    maker, buyer, legs, combo, auctions_on, rfq_on, frozen, binds_alone
):
    won = auctions.won(buyer, maker, combo)
    shown = auctions.offered(buyer, maker, combo)
    elsewhere = auctions.offered(buyer, maker, factories.combo(*legs[2:4]))
    firm = deals.quote_rfq(maker, rfq_id := deals.open_rfq(buyer, *legs[:2], bet=5), 2)
    deals.quote(maker, draft := deals.request(buyer, legs[0], legs[4], bet=5), 2)

    by_leg = {"leg": legs[0].symbol}
    assert result(maker.ask("order.cancel_all", by_leg)) == {"cancelled": 0}
    assert result(maker.ask("order.cancel_all", by_leg | {"quotes": True, "side": "bid"})) == {
        "cancelled": 0,
        "withdrawn": 0,
    }
    if binds_alone:
        with rows_left_open():
            reply = maker.ask("order.cancel_all", by_leg | {"quotes": True})
    else:
        reply = maker.ask("order.cancel_all", by_leg | {"quotes": True})
        assert AuctionQuote.objects.get(pk=shown["quoteId"]).status == "withdrawn"
        assert deals.statuses(buyer, rfq_id)[1] == "withdrawn"
    assert result(reply)["withdrawn"] == 3
    assert auctions.accept(buyer, shown).status_code == 409
    assert buyer.post(f"/v1/rfqs/{rfq_id}/quotes/{firm}/accept").status_code == 409
    assert deals.commit(buyer, draft).status_code == 409
    assert auctions.accept(buyer, elsewhere).status_code == 200
    assert result(auctions.confirm(maker, won))["confirmed"]
