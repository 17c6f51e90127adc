"""The firm-quote flow a step at a time, through the API."""

from datetime import timedelta

from combos.core import clock


def data(response, status=200):
    assert response.status_code == status, response.json()
    return response.json()["data"]


def refusal(response):
    return response.status_code, response.json()["error"]["details"]["reason"]


def wager(*legs, bet=25, **extra):
    """Each leg is a contract, which means yes, or a (contract, side) pair."""
    pairs = [leg if isinstance(leg, tuple) else (leg, "yes") for leg in legs]
    named = [{"market_ticker": each.symbol, "side": side} for each, side in pairs]
    return {"legs": named, "bet_amount": bet, **extra}


def request(taker, *legs, **terms):
    return data(taker.post("/v1/quote-requests", wager(*legs, **terms)), 201)["quote_request"]


def put_quote(maker, draft, odds, **extra):
    body = {"request_version": draft["version"], "request_hash": draft["request_hash"]}
    path = f"/v1/mm/quote-requests/{draft['id']}/quote"
    return maker.send("PUT", path, body | {"payout_odds": odds} | extra)


def quote(maker, draft, odds, **extra):
    return data(put_quote(maker, draft, odds, **extra), 201)["quote"]


def commit(taker, draft, least_odds=1):
    body = {"expected_version": draft["version"], "min_payout_odds_seen": least_odds}
    return taker.post(f"/v1/quote-requests/{draft['id']}/commit", body)


def accepted(taker, maker, *legs, odds=4, **terms):
    quote(maker, draft := request(taker, *legs, **terms), odds)
    return data(commit(taker, draft), 201)


def answer(maker, acceptance, verb="confirm"):
    return maker.post(f"/v1/mm/quotes/{acceptance['quote_id']}/{verb}")


def ticket(taker, maker, *legs, **terms):
    return data(answer(maker, accepted(taker, maker, *legs, **terms)))["position"]


def open_rfq(taker, *legs, **terms):
    return data(taker.post("/v1/rfqs", wager(*legs, **terms)), 201)["rfq"]["id"]


def quote_rfq(maker, rfq_id, odds, **extra):
    return data(maker.post(f"/v1/mm/rfqs/{rfq_id}/quotes", {"payout_odds": odds, **extra}), 201)[
        "quote"
    ]["id"]


def statuses(taker, rfq_id):
    """The RFQ's, then its quotes' from the best down."""
    rfq = data(taker.get(f"/v1/rfqs/{rfq_id}"))["rfq"]
    return [rfq["status"], *(each["status"] for each in rfq["quotes"])]


def make_due(rows, field):
    assert rows.update(**{field: clock.now() - timedelta(seconds=1)})
