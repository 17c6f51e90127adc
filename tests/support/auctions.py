"""An auction a step at a time, through the API. Deadlines are brought forward in the rows."""

from datetime import timedelta

from combos.core import clock
from rfs.quotes.models import Auction, AuctionQuote
from tests.support.clients import AUCTIONS
from tests.support.observe import logged
from tests.support.processes import eventually

# For a server whose deadlines should pass only when a test says so.
PATIENT = {f"RFS_AUCTION_{name}_MS": 120_000 for name in ("QUOTING", "ACCEPTANCE", "LAST_LOOK")}


def shown(response, status=200):
    assert response.status_code == status, response.json()
    return response.json()["rfq"]


def start(taker, combo, **terms):
    size = {} if "notional" in terms else {"quantity": 10}
    return shown(taker.post(AUCTIONS, {"comboSymbol": combo.symbol} | size | terms), 201)["rfqId"]


def submit(maker, rfq_id, price, quantity="1000", **extra):
    terms = {"rfqId": rfq_id, "price": price, "quantity": quantity}
    return maker.ask("rfq.submit_quote", terms | extra)


def quote(maker, rfq_id, price, **extra):
    """Its `rfqId` and `quoteId`."""
    reply = submit(maker, rfq_id, price, **extra)
    assert reply["status"] == 200, reply
    return reply["result"]


def read(taker, rfq_id):
    return shown(taker.get(f"{AUCTIONS}/{rfq_id}"))


def state(taker, rfq_id):
    return read(taker, rfq_id)["state"]


def close(taker, rfq_id):
    assert Auction.objects.filter(pk=rfq_id).update(quote_deadline=clock.now())
    eventually(lambda: state(taker, rfq_id) != "OPEN")
    return read(taker, rfq_id)


def accept(taker, ids):
    return taker.post(f"{AUCTIONS}/{ids['rfqId']}/accept", {"quoteId": ids["quoteId"]})


def cancel(taker, rfq_id):
    return taker.post(f"{AUCTIONS}/{rfq_id}/cancel")


def offered(taker, maker, combo, price="0.40", *, client_id=None, **terms):
    named = {"clientId": client_id} if client_id else {}
    ids = quote(maker, start(taker, combo, **terms), price, **named)
    close(taker, ids["rfqId"])
    return ids


def won(taker, maker, combo, price="0.40", **terms):
    shown(accept(taker, ids := offered(taker, maker, combo, price, **terms)))
    return ids


def confirm(maker, ids, answer=True):
    return maker.ask("rfq.confirm_quote", ids | {"confirm": answer})


def trade(taker, maker, combo, price="0.40", **terms):
    reply = confirm(maker, ids := won(taker, maker, combo, price, **terms))
    assert reply.get("result") == ids | {"confirmed": True}, reply
    return read(taker, ids["rfqId"])


def end_last_look(ids, *, in_ms=0):
    deadline = clock.now() + timedelta(milliseconds=in_ms)
    assert AuctionQuote.objects.filter(pk=ids["quoteId"]).update(confirmation_deadline=deadline)


def refusal(reply):
    """The code, and the reason or field that leads the message."""
    return reply["error"]["code"], reply["error"]["msg"].partition(":")[0]


def words(deliveries):
    return [" ".join(filter(None, (each["x"], each["S"], each.get("qs")))) for each in deliveries]


def delivered(trader):
    return logged("requestForQuote@account", trader)
