"""Kalshi's RFQs, a step at a time."""

RFQS, QUOTES = "/communications/rfqs", "/communications/quotes"


def created(response):
    assert response.status_code == 201, response.json()
    return response.json()["id"]


def done(response):
    assert response.status_code == 204, response.json()


def request(taker, market, **terms):
    size = (
        {} if any("cost_" in each or "contracts" in each for each in terms) else {"contracts": 10}
    )
    body = {"market_ticker": market.symbol, "rest_remainder": False}
    return taker.post(RFQS, body | size | terms)


def ask(taker, market, **terms):
    return created(request(taker, market, **terms))


def offer(maker, rfq_id, yes="0.30", no="0.60", **terms):
    body = {"rfq_id": rfq_id, "yes_bid": yes, "no_bid": no, "rest_remainder": False}
    return maker.post(QUOTES, body | terms)


def quote(maker, rfq_id, yes="0.30", no="0.60"):
    return created(offer(maker, rfq_id, yes, no))


def accept(taker, quote_id, side="no"):
    return taker.put(f"{QUOTES}/{quote_id}/accept", {"accepted_side": side})


def confirm(maker, quote_id):
    return maker.put(f"{QUOTES}/{quote_id}/confirm")


def trade(taker, maker, market, side="no", yes="0.30", no="0.60", **terms):
    """Returns the quote's id."""
    quote_id = quote(maker, ask(taker, market, **terms), yes, no)
    done(accept(taker, quote_id, side))
    done(confirm(maker, quote_id))
    return quote_id


def read_rfq(client, rfq_id):
    return client.read(f"{RFQS}/{rfq_id}")["rfq"]


def read_quote(client, quote_id):
    return client.read(f"{QUOTES}/{quote_id}")["quote"]
