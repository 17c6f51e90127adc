"""Staff publish terms, and nobody trades until they have accepted them."""

from tests.upgrades.day.bodies import AUCTIONS, MARKETS, ORDER, legs, order
from tests.upgrades.day.scenes.firm_quotes import new_rfq, quote_rfq


def play(venue):
    taker, floor = venue.rest("taker"), venue.floor

    with venue.step("terms are published during an auction"):
        floor.quote("rival", rfq_id := floor.start(limitPrice="0.20"), "0.20")
        venue.staff("publish_terms", "Play fair.")
        floor.quote("maker", rfq_id, "0.20")
        floor.close()
        floor.read(rfq_id)
        taker.post(ORDER, order("BTC", "buy 1 yes 0.10"))
        taker.post(AUCTIONS, legs("BTC ETH", quantity=1))
        venue.open_rfq_id = new_rfq(venue, "BTC ETH")
        quote_rfq(venue, "rival", venue.open_rfq_id, 2)

    with venue.step("terms are accepted"):
        venue.anyone.get(f"{MARKETS}/terms")
        taker.get(f"{MARKETS}/terms/status")
        taker.post(f"{MARKETS}/terms/accept", {"version": 2})
        for who in ("taker", "maker", "rival"):
            venue.rest(who).post(f"{MARKETS}/terms/accept")
        taker.get(f"{MARKETS}/terms/status")
