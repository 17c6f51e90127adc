"""Spends $10 on one side of a combo of the markets that it is given, and prints the quote."""

import sys
import time

import clients


def awaited(look):
    for _ in range(600):
        if found := look():
            return found
        time.sleep(0.05)
    raise TimeoutError


rest, (side, *tickers) = clients.official(), sys.argv[1:]
legs = [
    {
        "market_ticker": each,
        "event_ticker": rest.get_market(each).market.event_ticker,
        "side": "yes",
    }
    for each in tickers
]
combo = rest.create_market_in_multivariate_event_collection("KXMVE-ALL", selected_markets=legs)
rfq = rest.create_rfq(
    market_ticker=combo.market_ticker, target_cost_dollars="10.00", rest_remainder=False
)
(quote,) = awaited(lambda: rest.get_quotes(rfq_id=rfq.id).quotes)
# It names the side that the maker buys.
rest.accept_rfq_quote(rfq.id, quote.id, accepted_side="no" if side == "yes" else "yes")
awaited(lambda: rest.get_rfq_quote(rfq.id, quote.id).quote.status == "executed")
print(rest.get_rfq_quote(rfq.id, quote.id).quote.model_dump_json())
