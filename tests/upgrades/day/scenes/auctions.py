"""Auctions, to each of their endings."""

from tests.upgrades.day.bodies import AUCTIONS, NO_SUCH_ID, ORDER, legs, order


class Floor:
    """The moves of an auction. `ids` is a quote's `rfqId` and `quoteId`."""

    def __init__(self, venue):
        self.venue, self.taker = venue, venue.rest("taker")
        self.sockets = {who: venue.socket(who, "quotes") for who in ("maker", "rival", "poor")}

    def start(self, who="taker", **terms):
        size = {} if "notional" in terms else {"quantity": 10}
        combo = {} if "legs" in terms else {"comboSymbol": self.venue.combo}
        return self.venue.rest(who).post(AUCTIONS, combo | size | terms)["rfq"]["rfqId"]

    def quote(self, who, rfq_id, price, **terms):
        offer = {"rfqId": rfq_id, "price": price, "quantity": "1000"} | terms
        return self.sockets[who].call("rfq.submit_quote", offer)

    def close(self):
        self.venue.advance(seconds=1)

    def accept(self, ids, who="taker"):
        self.venue.rest(who).post(f"{AUCTIONS}/{ids['rfqId']}/accept", {"quoteId": ids["quoteId"]})

    def won(self, who, price, **terms):
        ids = self.quote(who, self.start(**terms), price)
        self.close()
        self.accept(ids)
        return ids

    def confirm(self, who, ids, answer=True):
        self.sockets[who].call("rfq.confirm_quote", ids | {"confirm": answer})

    def read(self, rfq_id, who="taker"):
        self.venue.rest(who).get(f"{AUCTIONS}/{rfq_id}")


def play(venue):
    venue.floor = floor = Floor(venue)
    _trades(venue, floor)
    _failures(venue, floor)
    _refusals(venue, floor)


def _trades(venue, floor):
    with venue.step("an auction to buy, with a loser and a withdrawn quote"):
        rfq_id = floor.start(clientRequestId="mine")
        best = floor.quote("maker", rfq_id, "0.20", clientId="best")
        loser = floor.quote("rival", rfq_id, "0.22")
        withdrawn = floor.quote("poor", rfq_id, "0.19")
        for _ in range(2):
            floor.sockets["poor"].call("rfq.withdraw_quote", withdrawn)
        floor.accept(best)
        floor.close()
        floor.sockets["rival"].call("rfq.withdraw_quote", loser)
        floor.read(rfq_id)
        for ids in (loser, best, best):
            floor.accept(ids)
        floor.confirm("rival", loser)
        floor.confirm("maker", best)
        floor.taker.post(f"{AUCTIONS}/{rfq_id}/cancel")
        floor.start(clientRequestId="mine")
        other = {"comboSymbol": venue.combo, "quantity": 11, "clientRequestId": "mine"}
        floor.taker.post(AUCTIONS, other)

    with venue.step("an auction to sell dollars' worth, at a limit"):
        rfq_id = floor.start(side="Sell", notional="1.50", limitPrice="0.15")
        # An earlier order has this name, so it is sent but not stored.
        ids = floor.quote("maker", rfq_id, "0.18", clientId="ask")
        floor.close()
        floor.confirm("maker", ids)
        floor.read(rfq_id)

    with venue.step("auctions that the book fills in part and in whole"):
        floor.confirm("rival", ids := floor.won("rival", "0.30", quantity=25))
        floor.read(ids["rfqId"])
        venue.rest("rival").post(ORDER, order(venue.combo, "sell 5 yes 0.21"))
        floor.confirm("maker", floor.won("maker", "0.30", quantity=2))

    with venue.step("the best quote lapses, and the next is declined"):
        rfq_id = floor.start(**legs("GOLD -OIL"), limitPrice="0.10")
        floor.quote("rival", rfq_id, "0.30", validUntil=venue.milliseconds() + 2000)
        ids = floor.quote("maker", rfq_id, "0.35")
        floor.close()
        venue.advance(seconds=1)
        floor.accept(ids)
        floor.confirm("maker", ids, False)
        floor.read(rfq_id)


def _failures(venue, floor):
    with venue.step("an auction with no quotes"):
        rfq_id = floor.start()
        floor.close()
        floor.quote("maker", rfq_id, "0.20")

    with venue.step("an auction that its taker cancels"):
        floor.quote("rival", rfq_id := floor.start(side="Sell"), "0.20")
        for _ in range(2):
            floor.taker.post(f"{AUCTIONS}/{rfq_id}/cancel")

    with venue.step("an auction that is never accepted"):
        ids = floor.quote("rival", floor.start(), "0.20")
        floor.close()
        venue.advance(seconds=5)
        floor.accept(ids)

    with venue.step("a missed last look, and a late confirmation"):
        ids = floor.won("maker", "0.20")
        venue.advance(seconds=1)
        floor.confirm("maker", ids)
        floor.read(ids["rfqId"])

    with venue.step("a taker without the money"):
        rfq_id = floor.start("poor", quantity=500, limitPrice="0.20")
        floor.quote("rival", rfq_id, "0.20")
        floor.close()
        floor.read(rfq_id, "poor")
        ids = floor.quote("rival", rfq_id := floor.start("poor", quantity=500), "0.20")
        floor.close()
        floor.accept(ids, "poor")
        venue.rest("poor").post(f"{AUCTIONS}/{rfq_id}/cancel")

    with venue.step("a maker without the money"):
        ids = floor.won("poor", "0.20")
        venue.staff("move_cash", "poor", -9)
        floor.confirm("poor", ids)
        floor.read(ids["rfqId"])
        venue.staff("move_cash", "poor", 9)

    with venue.step("a halt during a last look"):
        ids = floor.won("rival", "0.20", **legs("GOLD -OIL"))
        venue.staff("halt", "OIL")
        floor.read(ids["rfqId"])
        floor.taker.post(AUCTIONS, legs("GOLD -OIL", quantity=1))
        venue.staff("resume", "OIL")

    with venue.step("a winner, a bidder and a taker are suspended"):
        venue.open_account("banned", maker=True, cash=10)
        floor.sockets["banned"] = venue.socket("banned", "quotes")
        winner = floor.quote("banned", floor.start(), "0.20")
        # Deadlines of one pass are met in no set order, so each auction has a pass of its own.
        venue.advance(milliseconds=500)
        floor.quote("banned", rfq_id := floor.start(), "0.20")
        floor.sockets.pop("banned").close()
        venue.advance(milliseconds=500)
        floor.accept(winner)
        floor.quote("rival", floor.start("banned"), "0.20")
        venue.staff("suspend", "banned")
        floor.accept(winner)
        for _ in range(2):
            venue.advance(milliseconds=500)
        floor.read(rfq_id)
        venue.rest("banned").post("/v1/balances")


def _refusals(venue, floor):
    taker, maker = floor.taker, floor.sockets["maker"]

    with venue.step("a taker's bad calls on auctions"):
        taker.post(AUCTIONS, {"comboSymbol": "GEMI-CMB-NOTHING", "quantity": 1})
        taker.post(AUCTIONS, legs("BTC NOTHING", quantity=1))
        taker.post(AUCTIONS, legs("BTC ETH", clientRequestId="sizeless"))
        taker.get(f"{AUCTIONS}/{NO_SUCH_ID}")
        taker.post(f"{AUCTIONS}/{NO_SUCH_ID}/cancel")
        floor.accept({"rfqId": NO_SUCH_ID, "quoteId": NO_SUCH_ID})
        floor.accept({"rfqId": NO_SUCH_ID, "quoteId": "nonsense"})
        taker.get(f"{AUCTIONS}?state=FAILED&limit=2")
        taker.get(f"{AUCTIONS}?state=nothing")

    with venue.step("a maker's bad calls on auctions"):
        rfq_id = floor.start("rival", quantity=100)
        floor.quote("maker", NO_SUCH_ID, "0.20")
        floor.quote("maker", rfq_id, "cheap", clientId="malformed")
        floor.quote("maker", rfq_id, "0.205")
        floor.quote("maker", rfq_id, "0.20", validUntil=venue.milliseconds())
        floor.quote("maker", rfq_id, "0.20", quantity="99")
        floor.quote("rival", rfq_id, "0.20")
        floor.quote("poor", rfq_id, "0.20")
        ids = floor.quote("maker", rfq_id, "0.20")
        floor.quote("maker", rfq_id, "0.19")
        floor.confirm("maker", ids)
        maker.call("rfq.confirm_quote", ids)
        maker.call("rfq.withdraw_quote", ids | {"quoteId": NO_SUCH_ID})
        maker.call("rfq.withdraw_quote", [])
        floor.accept(ids)
        outsider = venue.socket("taker", "quotes")
        outsider.call("rfq.submit_quote", {"rfqId": rfq_id, "price": "0.20", "quantity": "100"})
        outsider.close()
        venue.rest("rival").post(f"{AUCTIONS}/{rfq_id}/cancel")
