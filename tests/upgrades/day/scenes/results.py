"""Halts, each kind of result, and what the following days bring."""

from tests.upgrades.day.bodies import COMBOS, MARKETS, ORDER, RFS, fix_order, legs, order
from tests.upgrades.day.scenes.firm_quotes import accepted, new_rfq, quote_rfq


def play(venue):
    taker = venue.rest("taker")

    with venue.step("a leg is halted and resumes"):
        venue.staff("halt", "ETH")
        taker.post(ORDER, order(venue.combo, "buy 1 yes 0.10"))
        taker.post(RFS, legs("ETH GOLD"))
        venue.listeners["FIX all day, maker"].send("D", fix_order("f-halt", "ETH", "buy 1 0.10"))
        venue.anyone.get("/v1/symbols/details/ETH")
        venue.staff("resume", "ETH")

    with venue.step("a contract settles yes, while a quote waits to be confirmed"):
        accepted(venue, "rival", venue.open_rfq_id, 2)
        venue.staff("resolve", "BTC", "yes")
        taker.get(f"/v1/rfqs/{venue.open_rfq_id}")

    with venue.step("contracts settle no"):
        for symbol in ("ETH", "RAIN"):
            venue.staff("resolve", symbol, "no")

    with venue.step("a race is won, and its other runner closes"):
        quote_rfq(venue, "rival", new_rfq(venue, "SNAIL OIL"), 2)
        venue.staff("resolve", "HARE", "yes")
        venue.staff("resolve", "SNAIL", "no")

    with venue.step("a contract settles at a price, after a delay"):
        venue.staff("resolve", "WIND", "0.25", 600)
        venue.advance(seconds=600)

    with venue.step("a contract is void, during an auction"):
        venue.floor.won("rival", "0.20", **legs("GOLD -OIL"))
        venue.staff("resolve", "GOLD", "void")

    with venue.step("what was settled"):
        taker.post(f"{MARKETS}/positions/settled", {"withLegs": True})
        taker.post(f"{MARKETS}/positions/settled", {"sort": "-payout", "limit": 2})
        taker.post(f"{MARKETS}/positions/settled", {"withCashOuts": True})
        taker.get("/v1/positions")
        taker.get(f"{RFS}?limit=2")
        venue.anyone.get(f"{MARKETS}/events/recently-settled?limit=1")
        venue.anyone.get(f"{COMBOS}/{venue.combo}")
        for who in ("taker", "maker", "rival"):
            venue.rest(who).post("/v1/balances")

    with venue.step("the next day"):
        taker.post(RFS, legs("OIL TIN"))
        taker.post(ORDER, order("SOON", "buy 1 yes 0.10"))
        venue.advance(hours=25)
        for path in ("2026-03-02", "2026-03-02/hourly", "yesterday"):
            venue.anyone.get(f"{MARKETS}/volume/{path}")
        socket = venue.socket(None, "rfs.subscribe too late")
        socket.call("rfs.subscribe", {"after": 0})
        socket.close()

    with venue.step("the whole market is halted and resumes"):
        venue.staff("halt", None)
        venue.staff("resume", None)

    with venue.step("an idle combo is delisted, and returns"):
        venue.advance(days=7)
        taker.post(RFS, legs("OIL TIN"))
