"""kalshi-sdk on the public channels, until an order for 777 shows in its own copy of the book."""

import asyncio
import json
import sys

import clients


async def main(ticker):
    async with asyncio.timeout(60), clients.socket().connect() as session:
        streams = [
            await session.subscribe_ticker(),
            await session.subscribe_trade(tickers=[ticker]),
            await session.subscribe_market_lifecycle(),
            await session.subscribe_multivariate_lifecycle(),
        ]
        # Last, since it drops frames while it waits for the reply to a command.
        books = await session.orderbook(ticker, maxsize=1000)
        await anext(books)
        print("ready", flush=True)
        async for book in books:
            if any(level.quantity == 777 for level in book.yes):
                break
        firsts = [await anext(each) for each in streams]
    sides = (("yes", book.yes), ("no", book.no))
    levels = [(side, each.price, each.quantity) for side, bids in sides for each in bids]
    heard = {each.type: each.msg.market_ticker for each in firsts}
    print(json.dumps(heard | {"book": levels}, default=str))


asyncio.run(main(sys.argv[1]))
