"""Quote requests and RFQs, to each of their endings, and gRPC's lists of them."""

from tests.upgrades.day import rpc
from tests.upgrades.day.bodies import MAKER_STREAM, NO_SUCH_ID, slip

DRAFTS = "/v1/quote-requests"


def new_draft(venue, words, **terms):
    return venue.rest("taker").post(DRAFTS, slip(words, **terms))["data"]["quote_request"]


def quote_draft(venue, who, draft, odds, **terms):
    seen = {"request_version": draft["version"], "request_hash": draft["request_hash"]}
    path = f"/v1/mm/quote-requests/{draft['id']}/quote"
    return venue.rest(who).send("PUT", path, seen | {"payout_odds": odds} | terms)


def commit(venue, draft, least_odds=1):
    seen = {"expected_version": draft["version"], "min_payout_odds_seen": least_odds}
    return venue.rest("taker").post(f"{DRAFTS}/{draft['id']}/commit", seen)


def answer(venue, who, quote_id, verb="confirm"):
    venue.rest(who).post(f"/v1/mm/quotes/{quote_id}/{verb}")


def new_rfq(venue, words, **terms):
    return venue.rest("taker").post("/v1/rfqs", slip(words, **terms))["data"]["rfq"]["id"]


def quote_rfq(venue, who, rfq_id, odds, **terms):
    reply = venue.rest(who).post(f"/v1/mm/rfqs/{rfq_id}/quotes", {"payout_odds": odds} | terms)
    return reply["data"]["quote"]["id"] if "data" in reply else None


def accepted(venue, who, rfq_id, odds):
    quote_id = quote_rfq(venue, who, rfq_id, odds)
    venue.rest("taker").post(f"/v1/rfqs/{rfq_id}/quotes/{quote_id}/accept")
    return quote_id


def _watch(venue, draft, purpose):
    return venue.events("taker", purpose, f"{DRAFTS}/{draft['id']}/stream").wait_for("best_quote")


def play(venue):
    _drafts(venue)
    _rfqs(venue)
    _lists(venue)


def _drafts(venue):
    taker, maker, rival = map(venue.rest, ("taker", "maker", "rival"))

    with venue.step("a quote request is quoted and edited"):
        first = new_draft(venue, "BTC -RAIN", client_request_id="slip")
        watcher = _watch(venue, first, "a committed request")
        quote_draft(venue, "maker", first, 3)
        edited = taker.send("PATCH", f"{DRAFTS}/{first['id']}", {"bet_amount": 12.5})
        draft = edited["data"]["quote_request"]
        quote_draft(venue, "maker", first, 3)
        commit(venue, draft)
        quote_draft(venue, "rival", draft, 3.5)
        rival.send("DELETE", f"/v1/mm/quote-requests/{draft['id']}/quote")
        rival.send("DELETE", f"/v1/mm/quote-requests/{draft['id']}/quote")
        quote_draft(venue, "rival", draft, 3.1)
        quote_draft(venue, "maker", draft, 3)
        prices = [{"leg_id": draft["legs"][0]["id"], "leg_odds": 1.5}]
        quote_draft(venue, "maker", draft, 4.25, leg_prices=prices, client_request_id="firm")
        quote_draft(venue, "poor", draft, 100)
        taker.get(f"{DRAFTS}/{draft['id']}")

    with venue.step("it is committed and confirmed"):
        commit(venue, first)
        commit(venue, draft, 5)
        quote_id = commit(venue, draft)["data"]["quote_id"]
        watcher.read_to_end()
        commit(venue, draft)
        waiting = new_draft(venue, "ETH WIND")
        late = venue.events("maker", "from a snapshot", MAKER_STREAM).wait_for("quote:accepted")
        for _ in range(2):
            answer(venue, "maker", quote_id)
        _watch(venue, draft, "a request that is over").read_to_end()

    with venue.step("a quote request is cancelled"):
        cursor = {"Last-Event-ID": late.id_of("snapshot_complete")}
        watcher = _watch(venue, waiting, "a cancelled request")
        quote_draft(venue, "rival", waiting, 2)
        for _ in range(2):
            taker.post(f"{DRAFTS}/{waiting['id']}/cancel")
        watcher.read_to_end()
        venue.events("maker", "resumed", MAKER_STREAM, cursor).wait_for("quote_request_expired")

    with venue.step("a quote lapses, and then its request"):
        watcher = _watch(venue, draft := new_draft(venue, "ETH WIND"), "an expired request")
        quote_draft(venue, "rival", draft, 2, expires_in_ms=5000)
        venue.advance(seconds=5)
        venue.advance(seconds=80)
        quote_draft(venue, "rival", draft, 2)
        venue.advance(seconds=5)
        watcher.read_to_end()
        commit(venue, draft)

    with venue.step("bad calls on firm quotes"):
        taker.post(DRAFTS, slip("BTC NOTHING"))
        taker.post(DRAFTS, slip("BTC ETH", bet=101, client_request_id="large"))
        taker.post("/rfqs", slip("HARE SNAIL"))
        taker.send("PATCH", f"{DRAFTS}/{NO_SUCH_ID}", {"bet_amount": 2})
        taker.get(f"{DRAFTS}/{NO_SUCH_ID}/stream")
        taker.get(MAKER_STREAM)
        taker.post(DRAFTS, b"{")
        venue.anyone.post(DRAFTS, slip("BTC ETH"))
        maker.post(f"/mm/quotes/{NO_SUCH_ID}/confirm")


def _rfqs(venue):
    taker, rival = map(venue.rest, ("taker", "rival"))

    with venue.step("an RFQ's quotes are replaced, withdrawn, rejected and lapse"):
        rfq_id = new_rfq(venue, "HARE WIND", bet=5, client_request_id="direct")
        quote_rfq(venue, "rival", rfq_id, 2)
        withdrawn = quote_rfq(venue, "rival", rfq_id, 2.5)
        for _ in range(2):
            rival.send("DELETE", f"/v1/mm/quotes/{withdrawn}")
        taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote_rfq(venue, 'rival', rfq_id, 2.6)}/reject")
        lapsed = quote_rfq(venue, "rival", rfq_id, 2.7)
        venue.advance(seconds=15)
        taker.post(f"/v1/rfqs/{rfq_id}/quotes/{lapsed}/accept")

    with venue.step("it reopens after a decline, a missed deadline and a failed check"):
        answer(venue, "rival", accepted(venue, "rival", rfq_id, 2.8), "decline")
        missed = accepted(venue, "rival", rfq_id, 2.9)
        venue.advance(seconds=5)
        answer(venue, "rival", missed)
        unfunded = accepted(venue, "poor", rfq_id, 2.95)
        venue.staff("move_cash", "poor", -9)
        answer(venue, "poor", unfunded)
        answer(venue, "maker", accepted(venue, "maker", rfq_id, 3))
        for who in (taker, venue.rest("poor")):
            who.get(f"/v1/rfqs/{rfq_id}")
        taker.post(f"/v1/rfqs/{rfq_id}/cancel")

    with venue.step("RFQs are cancelled and expire"):
        quote_rfq(venue, "rival", rfq_id := new_rfq(venue, "BTC ETH"), 2)
        taker.post(f"/v1/rfqs/{rfq_id}/cancel")
        rfq_id = new_rfq(venue, "BTC ETH")
        venue.advance(seconds=300)
        quote_rfq(venue, "rival", rfq_id, 2)
        rfq_id = new_rfq(venue, "BTC ETH")
        venue.advance(seconds=298)
        accepted(venue, "rival", rfq_id, 2)
        venue.advance(seconds=5)

    with venue.step("tickets for each kind of result"):
        for words in ("-SNAIL -ETH", "GOLD OIL"):
            answer(venue, "maker", accepted(venue, "maker", new_rfq(venue, words, bet=10), 3))


def _lists(venue):
    with venue.step("lists of quotes and tickets"):
        venue.rest("rival").get("/v1/mm/quotes?status=withdrawn&limit=2")
        venue.rest("maker").get("/v1/positions?limit=1")
        venue.rest("taker").get("/v1/markets/exclusion-groups")

    with venue.step("gRPC's queries"):
        taker, maker = (rpc.Queries(venue, who) for who in ("taker", "maker"))
        page = taker.ask("GetRFQs", limit=2)
        taker.ask("GetRFQs", limit=1, cursor=page["cursor"])
        taker.ask("GetRFQs", status="RFQ_STATUS_CLOSED")
        taker.ask("GetQuotes", rfq_id=page["rfqs"][0]["id"])
        maker.ask("GetQuotes", status="QUOTE_STATUS_EXECUTED")
        maker.ask("GetQuotes", limit=501)
        maker.ask("GetRFQs", participant=999)
        rpc.Queries(venue, "stranger").ask("GetRFQs")
