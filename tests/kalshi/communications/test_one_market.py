"""Each protocol's takers meet the other's makers."""

import pytest

from combos.core import clock
from rfs.api.polymarket import queries
from rfs.quotes.apps import SHARE_OPEN_SWITCH, SHARE_SEALED_SWITCH
from tests.support import auctions, factories
from tests.support.kalshi import refusal
from tests.support.observe import logged
from tests.support.rfqs import (
    QUOTES,
    RFQS,
    accept,
    ask,
    confirm,
    done,
    offer,
    quote,
    read_quote,
    read_rfq,
    trade,
)

pytestmark = pytest.mark.usefixtures("frozen")


def states():
    return [each["S"] for each in logged("requestForQuote")]


@pytest.mark.parametrize(
    ("side", "price", "accepted", "cash"),
    [("Buy", "0.40", "no", "96.00"), ("Sell", "0.30", "yes", "93.00")],
)
def test_a_kalshi_maker_wins_a_sealed_auction(
    taker, maker, rival, combo, side, price, accepted, cash
):
    rfq_id = auctions.start(taker.trader, combo, side=side)
    assert read_rfq(maker, rfq_id)["status"] == "open"
    auctions.quote(rival.trader, rfq_id, "0.41" if side == "Buy" else "0.29")
    quote_id = quote(maker, rfq_id, "0.30", "0.60")
    assert refusal(offer(maker, rfq_id)) == (409, "quote_already_exists")
    assert taker.read(QUOTES, rfq_id=rfq_id)["quotes"] == []
    assert auctions.close(taker.trader, rfq_id)["bestQuote"]["price"] == price
    assert read_rfq(maker, rfq_id)["status"] == "closed"
    assert refusal(offer(maker, rfq_id)) == (409, "rfq_closed")
    other_side = "yes" if accepted == "no" else "no"
    assert refusal(accept(taker, quote_id, other_side)) == (400, "invalid_parameters")
    auctions.shown(auctions.accept(taker.trader, {"rfqId": rfq_id, "quoteId": quote_id}))
    assert read_quote(maker, quote_id)["accepted_side"] == accepted
    done(confirm(maker, quote_id))
    assert taker.trader.cash() == (cash, cash)
    assert auctions.delivered(maker.trader) == []
    assert auctions.words(auctions.delivered(rival.trader)) == ["FAILED CONFIRMING LOST"]


def test_zero_on_the_takers_side_is_no_quote(taker, maker, rival, combo):
    rfq_id = auctions.start(taker.trader, combo)
    assert read_quote(rival, quote(rival, rfq_id, "0.01", "0"))["status"] == "cancelled"
    quote(maker, rfq_id, "0.30", "0")
    real = quote(maker, rfq_id, "0", "0.20")
    assert auctions.close(taker.trader, rfq_id)["bestQuote"]["quoteId"] == real


def test_a_kalshi_winner_has_the_sealed_auctions_last_look(taker, maker, combo, frozen):
    quote_id = quote(maker, rfq_id := auctions.start(taker.trader, combo, limitPrice="0.50"))
    assert auctions.close(taker.trader, rfq_id)["state"] == "CONFIRMING"
    frozen.advance(seconds=1)
    assert refusal(confirm(maker, quote_id)) == (400, "expired")
    assert auctions.read(taker.trader, rfq_id)["reason"] == "MakerTooLate"


def test_a_gemini_maker_wins_an_open_auction(taker, maker, rival, combo):
    rfq_id = ask(taker, combo, target_cost_dollars="10")
    (opened,) = logged("requestForQuote")
    assert (opened["n"], opened["w"] - opened["c"], opened["x"]) == ("10.00", 30_000, opened["w"])
    ids, theirs = auctions.quote(maker.trader, rfq_id, "0.25"), quote(rival, rfq_id)
    assert auctions.refusal(auctions.submit(maker.trader, rfq_id, "0.20"))[1] == "DuplicateQuote"
    shown = read_quote(taker, ids["quoteId"])
    assert (shown["yes_bid_dollars"], shown["no_bid_dollars"]) == ("0.0000", "0.7500")
    assert (shown["yes_contracts_fp"], shown["no_contracts_fp"]) == ("0.00", "40.00")
    assert refusal(accept(taker, ids["quoteId"], "yes")) == (400, "invalid_parameters")
    done(accept(taker, ids["quoteId"]))
    assert auctions.confirm(maker.trader, ids)["status"] == 200
    assert taker.trader.cash() == ("90.00", "90.00")
    assert states() == ["OPEN", "PENDING_ACCEPTANCE", "CONFIRMING", "FINALIZING", "FINALIZED"]
    assert [each["x"] for each in auctions.delivered(maker.trader)] == [
        *("ACCEPTED", "CONFIRMED", "FINALIZED")
    ]
    assert auctions.delivered(taker.trader) == auctions.delivered(rival.trader) == []
    assert read_quote(rival, theirs)["status"] == "cancelled"
    assert logged("rfqEvents@account", rival.trader)[-1]["e"] == "quote_done_away"


def test_a_single_price_lapses_as_it_would_have_when_sealed(taker, maker, rival, combo, frozen):
    rfq_id = ask(taker, combo)
    usual = auctions.quote(maker.trader, rfq_id, "0.40")["quoteId"]
    until = clock.milliseconds(frozen.now) + 20_000
    lasting = auctions.quote(rival.trader, rfq_id, "0.45", validUntil=until)["quoteId"]
    frozen.advance(seconds=5.9)
    assert read_quote(taker, usual)["status"] == "open"
    frozen.advance(seconds=0.1)
    assert refusal(accept(taker, usual)) == (409, "quote_not_open")
    assert auctions.words(auctions.delivered(maker.trader)) == ["FAILED OPEN EXPIRED"]
    done(accept(taker, lasting))


def test_acceptance_ends_single_prices_and_a_decline_lets_the_losers_quote_again(
    taker, maker, rival, combo
):
    rfq_id = ask(taker, combo)
    won = auctions.quote(maker.trader, rfq_id, "0.40")
    auctions.quote(rival.trader, rfq_id, "0.45")
    done(accept(taker, won["quoteId"]))
    assert auctions.words(auctions.delivered(rival.trader)) == ["FAILED CONFIRMING LOST"]
    assert auctions.refusal(auctions.submit(rival.trader, rfq_id, "0.44"))[1] == "QuotingClosed"
    assert auctions.confirm(maker.trader, won, False)["status"] == 200
    assert (states()[-1], taker.trader.cash()) == ("OPEN", ("100.00", "100.00"))
    assert [each["x"] for each in auctions.delivered(maker.trader)][1:] == ["DECLINED", "FAILED"]
    assert auctions.refusal(auctions.submit(maker.trader, rfq_id, "0.41"))[1] == "DuplicateQuote"
    again = auctions.quote(rival.trader, rfq_id, "0.44")
    done(accept(taker, again["quoteId"]))
    assert auctions.confirm(rival.trader, again)["status"] == 200
    assert taker.trader.cash() == ("95.60", "95.60")


def test_a_last_look_tells_rivals_neither_the_side_nor_the_price(taker, maker, rival, combo):
    quote_id = quote(maker, ask(taker, combo, target_cost_dollars="50"))
    done(accept(taker, quote_id, "yes"))
    assert queries.get_rfqs(rival.account.pk, {})["rfqs"][0]["side"] == "SIDE_BUY"
    done(confirm(maker, quote_id))
    assert [each.get("f") for each in logged("requestForQuote")] == [None] * 4 + ["71"]


def test_one_that_its_taker_sells_ends_on_the_stream_that_announced_it(taker, maker, combo):
    trade(taker, maker, combo, "yes")
    assert (states()[-1], logged("requestForQuote@sell")) == ("FINALIZED", [])
    assert not any("sd" in each for each in logged("requestForQuote"))


@pytest.mark.parametrize("is_combo", [True, False])
def test_an_open_auction_is_kept_from_gemini_by_the_switch_or_on_a_single(
    taker, maker, legs, combo, is_combo
):
    factories.set_switch(SHARE_OPEN_SWITCH, active=not is_combo)
    rfq_id = ask(taker, combo if is_combo else legs[0])
    assert auctions.refusal(auctions.submit(maker.trader, rfq_id, "0.40"))[1] == "rfqId"
    assert logged("requestForQuote") == logged("rfqEvents", taker.trader) == []
    for query in ({}, {"rfq_id": rfq_id}, {"status": "RFQ_STATUS_OPEN"}):
        assert queries.get_rfqs(maker.account.pk, query)["rfqs"] == []


def test_a_sealed_auction_is_kept_from_kalshi_by_the_switch(taker, maker, combo):
    factories.set_switch(SHARE_SEALED_SWITCH, active=False)
    rfq_id = auctions.start(taker.trader, combo)
    assert refusal(offer(maker, rfq_id)) == refusal(maker.get(f"{RFQS}/{rfq_id}"))
    assert refusal(offer(maker, rfq_id)) == (404, "not_found")
    assert maker.read(RFQS)["rfqs"] == maker.read(RFQS, status="open")["rfqs"] == []
