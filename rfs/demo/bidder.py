"""A maker in auctions, on Gemini's protocol: quote each one, and confirm each win.

python -m rfs.demo.bidder ws://127.0.0.1:8000/ TOKEN
"""

import math
import sys
from decimal import Decimal
from typing import Any

from websockets.sync.client import connect

from rfs.demo.maker import CENT, Venue

STREAMS = ("requestForQuote", "requestForQuote@sell", "requestForQuote@account")


def quote_for(venue: Venue, auction: dict[str, Any], edge: Decimal) -> dict[str, str]:
    """It sells to a buyer above the fair price, and bids below that to a seller."""
    fair = venue.fair_price((leg["s"], leg["o"] == "YES") for leg in auction["l"])
    if auction.get("sd") == "SELL":
        cents = math.floor((fair - edge) / CENT)
    else:
        cents = math.ceil((fair + edge) / CENT)
    price = min(max(cents, 1), 99) * CENT
    quantity = auction.get("q") or math.ceil(Decimal(auction["n"]) / price)
    return {"rfqId": auction["r"], "price": str(price), "quantity": str(quantity)}


def bid_in_auctions(venue: Venue, edge: Decimal = CENT) -> None:
    while True:
        frame = venue.next_frame()
        is_private = "i" in frame
        if not is_private and frame["S"] == "OPEN":
            venue.call("rfq.submit_quote", quote_for(venue, frame, edge))
        elif is_private and frame["x"] == "ACCEPTED":
            # The last look: a real maker would check its price again here.
            win = {"rfqId": frame["r"], "quoteId": frame["q"]}
            venue.call("rfq.confirm_quote", win | {"confirm": True})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    url, token = sys.argv[1:]
    with connect(url, additional_headers={"Authorization": f"Bearer {token}"}) as socket:
        venue = Venue(socket, is_verbose=True)
        venue.call("SUBSCRIBE", STREAMS)
        if not venue.call("LIST_SUBSCRIPTIONS"):
            sys.exit("Auctions are not switched on for this account.")
        print("Listening for auctions.", flush=True)
        bid_in_auctions(venue)
