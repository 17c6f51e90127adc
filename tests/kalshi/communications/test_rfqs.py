"""Opening, ending and listing RFQs."""

from uuid import uuid4

import pytest

from combos.catalog.models import Combo, Status
from rfs.quotes.auctions import opening
from rfs.quotes.models import Auction
from tests.support import auctions, factories, staff
from tests.support.kalshi import refusal
from tests.support.observe import run
from tests.support.rfqs import (
    QUOTES,
    RFQS,
    accept,
    ask,
    done,
    offer,
    quote,
    read_quote,
    read_rfq,
    request,
    trade,
)

pytestmark = pytest.mark.usefixtures("frozen")


def test_an_rfq_names_its_legs_and_hides_its_taker(taker, maker, legs):
    combo = factories.combo(legs[0], (legs[1], "No"))
    first, second = ask(taker, combo, target_cost_dollars="12.50"), ask(taker, legs[0])
    own, seen = read_rfq(taker, first), read_rfq(maker, first)
    assert (seen["contracts_fp"], seen["target_cost_dollars"]) == ("0.00", "12.5000")
    assert seen["mve_selected_legs"] == [
        {"event_ticker": "EV-GEMI-A-UP", "market_ticker": "GEMI-A-UP", "side": "yes"},
        {"event_ticker": "EV-GEMI-B-UP", "market_ticker": "GEMI-B-UP", "side": "no"},
    ]
    assert "mve_selected_legs" not in (single := read_rfq(maker, second))
    assert own["creator_id"] == taker.read("/communications/id")["communications_id"]
    assert len({own["creator_id"], seen["creator_id"], single["creator_id"]}) == 3
    assert "creator_user_id" in own and "creator_user_id" not in seen


@pytest.mark.parametrize(
    ("terms", "status", "code"),
    [
        ({"contracts_fp": "2.50"}, 400, "invalid_order_size"),
        ({"contracts": -1}, 400, "invalid_order_size"),
        ({"contracts": 10**10}, 400, "invalid_order_size"),
        ({"contracts_fp": 5}, 400, "bad_request"),
        ({"target_cost_dollars": 5}, 400, "bad_request"),
        ({"contracts": 0}, 400, "invalid_parameters"),
        ({"contracts": 2, "contracts_fp": "3"}, 400, "invalid_parameters"),
        ({"contracts": 2, "target_cost_dollars": "3"}, 400, "invalid_parameters"),
        ({"contracts": 2, "target_cost_excludes_fees": True}, 400, "invalid_parameters"),
        ({"target_cost_dollars": "9" * 18}, 400, "invalid_parameters"),
        ({"target_cost_centi_cents": 10**30}, 400, "invalid_parameters"),
        ({"rest_remainder": None}, 400, "invalid_parameters"),
        ({"subaccount": 1}, 400, "invalid_parameters"),
        ({"subtrader_id": "a_b"}, 400, "invalid_parameters"),
        ({"market_ticker": "NOTHING"}, 404, "market_not_found"),
        ({"market_ticker": "no such"}, 404, "market_not_found"),
    ],
)
def test_a_bad_rfq_gets_kalshis_code_and_leaves_nothing(taker, combo, terms, status, code):
    assert refusal(request(taker, combo, **terms)) == (status, code)
    assert not Auction.objects.exists()


def test_a_market_that_is_halted_or_ended_takes_no_rfq_and_ends_those_it_has(taker, maker, legs):
    quote_id = quote(maker, rfq_id := ask(taker, legs[0]))
    run("halt", legs[0].symbol)
    assert refusal(accept(taker, quote_id)) == (409, "rfq_closed")
    assert read_rfq(taker, rfq_id)["cancellation_reason"] == "MarketClosed"
    assert refusal(request(taker, legs[0])) == (409, "trading_is_paused")
    run("resolve", legs[1].symbol, "yes")
    assert refusal(request(taker, legs[1])) == (409, "market_closed")


def test_a_delisted_combo_is_listed_again_and_still_has_one_rfq(taker, combo):
    Combo.objects.update(status=Status.DELISTED)
    assert read_rfq(taker, ask(taker, combo))["status"] == "open"
    assert Combo.objects.get().status == Status.ACTIVE
    assert refusal(request(taker, combo)) == (409, "rfq_already_exists")


def test_one_is_open_on_a_market_until_it_is_replaced_deleted_or_old(taker, maker, combo, frozen):
    first = ask(taker, combo)
    assert refusal(request(taker, combo)) == (409, "rfq_already_exists")
    ask(maker, combo)
    second = ask(taker, combo, replace_existing=True)
    assert read_rfq(taker, first)["status"] == "closed"
    assert refusal(maker.delete(f"{RFQS}/{second}")) == (404, "not_found")
    done(taker.delete(f"{RFQS}/{second}"))
    third = ask(taker, combo)
    frozen.advance(seconds=29.9)
    quote_id = quote(maker, third)
    frozen.advance(seconds=0.1)
    fourth = ask(taker, combo)
    assert refusal(offer(maker, third)) == refusal(accept(taker, quote_id)) == (409, "rfq_closed")
    assert refusal(taker.delete(f"{RFQS}/{third}")) == (404, "not_found")
    assert read_quote(maker, quote_id)["status"] == "cancelled"
    done(accept(taker, quote(maker, fourth)))
    assert refusal(request(taker, combo, replace_existing=True)) == (409, "rfq_already_exists")
    assert refusal(taker.delete(f"{RFQS}/{fourth}")) == (409, "conflict")


def test_a_replacement_beyond_the_takers_share_leaves_the_old_rfq(taker, combo, settings):
    settings.RFS_AUCTION_QUOTES_PER_SECOND = 1
    first = ask(taker, combo)
    assert refusal(request(taker, combo, replace_existing=True)) == (429, "too_many_requests")
    assert read_rfq(taker, first)["status"] == "open"


def test_a_taker_has_only_so_many_open(taker, legs, monkeypatch):
    monkeypatch.setattr(opening, "MOST_OPEN", 2)
    first, _ = ask(taker, legs[0]), ask(taker, legs[1])
    assert refusal(request(taker, legs[2])) == (409, "too_many_open_rfqs")
    done(taker.delete(f"{RFQS}/{first}"))
    ask(taker, legs[2])


def test_rfqs_are_listed_newest_first_by_each_filter(taker, maker, legs, combo, frozen):
    def ids(**query):
        return [each["id"] for each in taker.read(RFQS, **query)["rfqs"]]

    made = []
    for who, market in ((taker, legs[0]), (maker, combo), (taker, combo), (taker, legs[1])):
        frozen.advance(seconds=1)
        made.append(ask(who, market))
    a, b, c, d = made
    done(taker.delete(f"{RFQS}/{c}"))
    me = read_rfq(taker, a)["creator_user_id"]
    assert ids() == [d, c, b, a]
    assert (ids(status="open"), ids(status="closed")) == ([d, b, a], [c])
    assert ids(user_filter="self") == ids(creator_user_id=me) == [d, c, a]
    assert ids(market_ticker=combo.symbol) == ids(event_ticker=combo.symbol) == [c, b]
    assert ids(event_ticker="EV-GEMI-A-UP", status="open", user_filter="self") == [a]
    assert ids(market_ticker="NOTHING") == ids(event_ticker="NOTHING") == []
    page = taker.read(RFQS, limit=3)
    assert taker.read(RFQS, limit=3, cursor=page["cursor"]) == {
        "rfqs": [read_rfq(taker, a)],
        "cursor": "",
    }
    assert refusal(maker.get(RFQS, creator_user_id=me)) == (403, "forbidden")
    assert taker.get(RFQS, cursor="x").status_code == taker.get(RFQS, limit=1001).status_code == 400
    frozen.advance(hours=2)
    assert (ids(), ids(user_filter="self")) == ([], [d, c, a])


def test_quotes_are_listed_only_to_their_parties(taker, maker, rival, legs, combo, frozen):
    def ids(client, **query):
        return [each["id"] for each in client.read(QUOTES, **query)["quotes"]]

    traded = trade(taker, maker, legs[0])
    frozen.advance(seconds=5)
    replaced = quote(maker, rfq_id := ask(taker, combo))
    frozen.advance(seconds=5)
    theirs = quote(rival, rfq_id)
    frozen.advance(seconds=5)
    own, now = quote(maker, rfq_id), int(frozen.now.timestamp())
    assert ids(maker, user_filter="self") == [own, replaced, traded]
    assert ids(taker, rfq_user_filter="self") == [own, theirs, replaced, traded]
    assert ids(taker, rfq_id=rfq_id, status="open") == [own, theirs]
    assert ids(rival, rfq_id=rfq_id) == [theirs]
    assert ids(maker, rfq_user_filter="self") == ids(taker, user_filter="self") == []
    for status, found in (("open", own), ("cancelled", replaced), ("executed", traded)):
        assert ids(maker, user_filter="self", status=status) == [found]
    assert ids(maker, user_filter="self", min_ts=now - 1) == [own, replaced]
    assert ids(maker, user_filter="self", max_ts=now - 1, min_ts=0) == [traded]
    assert refusal(maker.get(QUOTES)) == (403, "forbidden")
    assert refusal(maker.get(QUOTES, quote_creator_user_id=str(uuid4()))) == (403, "forbidden")
    assert refusal(rival.get(f"{QUOTES}/{own}")) == (404, "not_found")
    assert maker.read(f"{RFQS}/{rfq_id}/quotes/{own}") == maker.read(f"{QUOTES}/{own}")
    assert refusal(maker.get(f"{RFQS}/{uuid4()}/quotes/{own}")) == (404, "not_found")


def test_its_taker_sees_it_among_its_auctions_and_staff_see_both_sides(taker, maker, legs):
    rfq_id = ask(taker, legs[0])
    quote(maker, rfq_id, "0.20", "0.50")
    quote_id = quote(maker, rfq_id, "0.30", "0.60")
    best = auctions.read(taker.trader, rfq_id)["bestQuote"]
    assert best == {"quoteId": quote_id, "price": "0.40", "quantity": 10}
    admin = staff.Staff()
    page = admin.get(f"/admin/quotes/auction/{rfq_id}/change/").content.decode()
    assert "ask $0.40, bid $0.30" in page and f"/catalog/contract/{legs[0].pk}/" in page
    assert rfq_id in admin.get("/admin/quotes/auction/", {"q": legs[0].symbol}).content.decode()
