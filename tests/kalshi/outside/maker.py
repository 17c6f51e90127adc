"""A combo maker for Kalshi's API, on its public clients as they come.

It prices each RFQ from its legs' books as if they were independent, bids for both sides, and
confirms unless the price has since moved past its bid. It has no limits, and follows only the
first 1,000 markets that are open when it starts. `clients.py` reads its key and the two URLs.
"""

import asyncio
import json
from decimal import Decimal

import clients
from kalshi_python_sync import ApiException
from urllib3.exceptions import HTTPError

EDGE = Decimal("0.01")
RFQ_FRAMES = ("rfq_created", "rfq_deleted", "quote_created", "quote_accepted", "quote_executed")


class Maker:
    def __init__(self, tasks):
        self.tasks, self.rest = tasks, clients.official()
        self.books = {}
        # By the id of each open RFQ.
        self.legs = {}

    async def run(self):
        markets = self.rest.get_markets(status="open", mve_filter="exclude", limit=1000).markets
        tickers = [market.ticker for market in markets]
        socket = clients.socket(ws_json_loads=self.hear, ws_max_retries=600, retry_max_delay=1)
        # One socket keeps each acceptance behind the book changes that came before it.
        async with socket.connect():
            # The books go last, since kalshi-sdk drops frames while it waits for a subscription.
            await socket.subscribe_communications()
            books = await socket.subscribe_orderbook_delta(tickers=tickers, maxsize=100_000)
            async for frame in books:
                if frame.type == "orderbook_snapshot":
                    # kalshi-sdk applies every later change to it.
                    self.books[frame.msg.market_ticker] = frame.msg
                    if frame.msg.market_ticker == tickers[-1]:
                        print(f"Following {len(tickers)} books.", flush=True)
        raise ConnectionError("The venue is gone.")

    def hear(self, text):
        """kalshi-sdk drops the RFQ frames as unknown, so they are taken out as it parses them."""
        match frame := json.loads(text):
            case {"type": "rfq_created", "msg": rfq}:
                itself = {"market_ticker": rfq["market_ticker"], "side": "yes"}
                self.legs[rfq["id"]] = legs = rfq.get("mve_selected_legs") or [itself]
                self.tasks.create_task(self.quote(rfq, legs))
            case {"type": "quote_accepted", "msg": quote} if quote["rfq_id"] in self.legs:
                self.tasks.create_task(self.confirm(quote, self.legs[quote["rfq_id"]]))
            case {"type": "quote_executed", "msg": quote}:
                print(f"Traded {quote['market_ticker']}.", flush=True)
            case {"type": "rfq_deleted", "msg": rfq}:
                self.legs.pop(rfq["id"], None)
        return {"type": "ok"} if frame.get("type") in RFQ_FRAMES else frame

    def worth(self, legs):
        """Of each side. None unless every leg has settled or has bids for both of its sides."""
        product = Decimal(1)
        for leg in legs:
            book = self.books.get(leg["market_ticker"])
            if settled := leg.get("yes_settlement_value_dollars"):
                yes = Decimal(settled)
            elif book and book.yes and book.no:
                yes = (max(book.yes) + 1 - max(book.no)) / 2
            else:
                return None
            product *= yes if leg["side"] == "yes" else 1 - yes
        return {"yes": product, "no": 1 - product}

    async def quote(self, rfq, legs):
        listing = await self.call(self.rest.get_market, rfq["market_ticker"])
        if listing and (worth := self.worth(legs)):
            step = max(Decimal(band.step) for band in listing.market.price_ranges)
            # A bid of zero declines its side.
            bids = {f"{s}_bid": f"{max(worth[s] - EDGE, 0) // step * step:.4f}" for s in worth}
            await self.call(self.rest.create_quote, rfq_id=rfq["id"], rest_remainder=False, **bids)

    async def confirm(self, quote, legs):
        """`accepted_side` is the one that the maker buys. Silence is the only way to decline."""
        side, worth = quote["accepted_side"], self.worth(legs)
        if worth and worth[side] >= Decimal(quote[f"{side}_bid_dollars"]):
            await self.call(self.rest.confirm_rfq_quote, quote["rfq_id"], quote["quote_id"])
        else:
            print(f"Let a quote on {quote['market_ticker']} lapse.", flush=True)

    async def call(self, method, *arguments, **terms):
        """On a thread, since the official client blocks. None if it failed."""
        try:
            return await asyncio.to_thread(method, *arguments, **terms)
        except (ApiException, HTTPError) as error:
            print(f"{method.__name__}: {getattr(error, 'body', error)}", flush=True)


async def main():
    async with asyncio.TaskGroup() as tasks:
        await Maker(tasks).run()


if __name__ == "__main__":
    asyncio.run(main())
