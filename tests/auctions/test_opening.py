import pytest

from combos.accounts import terms
from combos.accounts.models import Terms
from combos.catalog.models import Combo, ExclusionGroup
from rfs.quotes.apps import AUCTIONS_FLAG
from rfs.quotes.models import Auction
from tests.support import auctions, factories
from tests.support.auctions import shown
from tests.support.clients import AUCTIONS
from tests.support.observe import fresh, logged, run


def test_legs_list_their_combo_and_everyone_is_told_without_the_taker(taker, legs, frozen):
    body = factories.rfs_body(legs[1], legs[0], notional="25.50", clientRequestId="mine")
    rfq = shown(taker.post(AUCTIONS, body), 201)
    assert (rfq["comboSymbol"], rfq["side"], rfq["state"]) == (
        Combo.objects.get().symbol,
        "Buy",
        "OPEN",
    )
    assert [rfq[key] for key in ("quantity", "notional", "bestQuote")] == [None, "25.50", None]
    (frame,) = logged("requestForQuote")
    assert frame == {
        "e": "requestForQuote",
        "E": frame["c"],
        "r": rfq["rfqId"],
        "S": "OPEN",
        "s": rfq["comboSymbol"],
        "l": [{"c": str(leg.pk), "o": "YES", "s": leg.symbol} for leg in legs[:2]],
        "n": "25.50",
        "w": frame["c"] + 1000,
        "x": frame["c"] + 6000,
        "c": frame["c"],
    }
    (event,) = logged("rfqEvents")
    assert (event["rfq"]["kind"], event["rfq"]["cashOrderQty"]) == ("auction", "25.50")
    assert "mine" not in str(event)


def test_a_sale_is_kept_from_the_stream_that_geminis_makers_follow(taker, maker, combo):
    auctions.trade(taker, maker, combo, side="Sell")
    assert logged("requestForQuote") == []
    assert {frame["sd"] for frame in logged("requestForQuote@sell")} == {"SELL"}
    assert [logged("rfqEvents")[0]["rfq"][key] for key in ("side", "qtyDecimal")] == [
        "SIDE_SELL",
        "10",
    ]


@pytest.mark.parametrize(
    ("change", "status", "field"),
    [
        ({"quantity": None}, 400, "quantity"),
        ({"notional": "5"}, 400, "quantity"),
        *(({"quantity": bad}, 400, "quantity") for bad in (0, 1.5, "3", True, 10**9 + 1)),
        *(({"quantity": None, "notional": bad}, 400, "notional") for bad in ("0", "1.001", 5)),
        *(({"limitPrice": bad}, 400, "limitPrice") for bad in ("0", "1", 0.5, "-0.1")),
        ({"side": "Hold"}, 400, "side"),
        ({"clientRequestId": "x" * 65}, 400, "clientRequestId"),
        ({"clientRequestId": "\x00"}, 400, "clientRequestId"),
        ({"comboSymbol": None}, 400, "legs"),
        ({"comboSymbol": None, "legs": []}, 400, "legs"),
        ({"comboSymbol": "GEMI-A-UP"}, 404, "comboSymbol"),
    ],
)
def test_bad_input_names_its_field_and_opens_nothing(taker, combo, change, status, field):
    response = taker.post(AUCTIONS, {"comboSymbol": combo.symbol, "quantity": 1} | change)
    assert (response.status_code, response.json()["field"]) == (status, field)
    (event,) = logged("rfqEvents@account", taker)
    assert event["reject"]["text"] == response.json()["message"]
    assert not Auction.objects.exists()


def test_a_retry_returns_the_first_auction_even_once_the_legs_have_stopped(taker, maker, legs):
    body = factories.rfs_body(*legs[:2], quantity=5, clientRequestId="once")
    first = shown(taker.post(AUCTIONS, body), 201)
    assert shown(maker.post(AUCTIONS, body), 201)["rfqId"] != first["rfqId"]
    run("halt", legs[0].symbol)
    by_symbol = body | {"legs": None, "comboSymbol": first["comboSymbol"].lower()}
    for again in (body, by_symbol):
        assert shown(taker.post(AUCTIONS, again), 201)["rfqId"] == first["rfqId"]
    for other in ({"quantity": 6}, {"side": "Sell"}, factories.rfs_body(*legs[2:4])):
        assert taker.post(AUCTIONS, body | other).json()["code"] == "DUPLICATE_REQUEST"
    assert Auction.objects.count() == 2


def test_a_signed_request_opens_one_auction(taker, combo):
    body = {"comboSymbol": combo.symbol, "quantity": 1}
    assert [taker.signed_post(AUCTIONS, body).status_code for _ in range(2)] == [201, 400]


def test_a_listed_combo_outlives_a_new_leg_rule_and_a_delisted_one_returns(taker, legs, frozen):
    ruled_out, idle = factories.combo(*legs[:2]), factories.combo(*legs[2:4])
    ExclusionGroup.objects.create(name="late").contracts.set(legs[:2])
    auctions.start(taker, ruled_out, side="Sell")
    frozen.advance(days=8)
    run("housekeep")
    assert fresh(idle).status == "Delisted"
    auctions.start(taker, idle)
    assert fresh(idle).status == "Active"
    run("halt", legs[2].symbol)
    halted = taker.post(AUCTIONS, {"comboSymbol": idle.symbol, "quantity": 1}).json()
    assert (halted["field"], halted["message"]) == ("comboSymbol", f"{idle} is halted.")


def test_an_auction_is_its_takers_alone(taker, maker, combo):
    ids, cancelled = auctions.offered(taker, maker, combo), auctions.start(taker, combo)
    auctions.cancel(taker, cancelled)
    path = f"{AUCTIONS}/{ids['rfqId']}"
    tries = maker.get(path), auctions.accept(maker, ids), auctions.cancel(maker, ids["rfqId"])
    assert [each.status_code for each in tries] == [404] * 3
    assert maker.get(AUCTIONS).json()["rfqs"] == []
    assert taker.get(AUCTIONS).json()["pagination"]["total"] == 2
    (waiting,) = taker.get(f"{AUCTIONS}?state=pending_acceptance").json()["rfqs"]
    assert waiting["bestQuote"] == {"quoteId": ids["quoteId"], "price": "0.40", "quantity": 10}


def test_firm_quote_routes_know_nothing_of_auctions(taker, maker, combo, rfq_on):
    ids = auctions.won(taker, maker, combo)
    assert taker.get(f"/v1/rfqs/{ids['rfqId']}").status_code == 404
    assert maker.post(f"/v1/mm/quotes/{ids['quoteId']}/confirm").status_code == 404
    assert maker.get("/v1/mm/quotes").json()["data"]["quotes"] == []


def test_the_flag_a_read_only_key_and_the_terms_each_stop_both_parties(taker, maker, combo):
    ids, rfq_id = auctions.offered(taker, maker, combo), auctions.start(taker, combo)
    body = {"comboSymbol": combo.symbol, "quantity": 1}
    reader = factories.trader("reader", maker=True, can_trade=False)
    assert reader.post(AUCTIONS, body).status_code == 403
    assert auctions.submit(reader, rfq_id, "0.40")["status"] == 403

    terms.publish(Terms(content="New"))
    for response in (taker.post(AUCTIONS, body), auctions.accept(taker, ids)):
        assert response.json()["error"] == "TERMS_NOT_ACCEPTED"
    assert auctions.refusal(auctions.submit(maker, rfq_id, "0.40")) == (-2010, "TERMS_NOT_ACCEPTED")

    factories.set_flag(AUCTIONS_FLAG, everyone=None)
    assert taker.post(AUCTIONS, body).json() == taker.post(f"{AUCTIONS}/no/such/route").json()
    assert auctions.submit(maker, rfq_id, "0.40")["error"]["code"] == -1020
