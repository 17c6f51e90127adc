"""One connection's life. It begins by withdrawing everything and reading what the house holds, so
that a restart of the house, a restart of the venue and a lost connection are all the same thing.

The venue keeps its frames in order within a socket, and not between two. So all that can change a
price comes on one socket with the acceptances, and no last look misses what happened before it.
"""

import asyncio
from contextlib import AsyncExitStack

from combos.core.money import parse_micros
from rfs.house import advice
from rfs.house.auctions import AuctionBidder
from rfs.house.books.keeper import BookKeeper
from rfs.house.books.pulling import Puller
from rfs.house.books.shelf import Shelf
from rfs.house.budget import GroupBudget
from rfs.house.config import HouseConfig
from rfs.house.desk import Bet, PriceDesk
from rfs.house.last_look import legs_to_withdraw
from rfs.house.market import KnownMarket
from rfs.house.news import NewsReader
from rfs.house.risk import Risk
from rfs.house.status import Scoreboard, say
from rfs.house.tickets import TicketSeller
from rfs.house.wire import MARKETS, Link, Message, VenueApi, is_allowed

_SECONDS_PER_STATUS, _SECONDS_PER_TIDYING = 10, 60


async def run_session(
    config: HouseConfig, api: VenueApi, scoreboard: Scoreboard, *, is_dry_run: bool
) -> None:
    """It ends only by raising."""
    is_employee = await advice.check_key(api, config, is_dry_run=is_dry_run)
    async with AsyncExitStack() as stack:
        # A mass quote must hold up neither a pull nor an auction.
        queries = ("?cancelOnDisconnect=true", "", "")
        links = [await stack.enter_async_context(api.link(each)) for each in queries]
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        for link in links:
            tasks.create_task(link.read())
        market = KnownMarket(config)
        risk = Risk(config.limits, market.listings.meaning_of)
        desk = PriceDesk(config, api, market, risk, scoreboard, tasks.create_task, is_dry_run)
        await _Session(desk, *links).start(is_employee=is_employee)


class _Session:
    def __init__(self, desk: PriceDesk, orders: Link, news: Link, auctions: Link) -> None:
        self._desk, self._orders_link, self._news_link = desk, orders, news
        self._shelf = shelf = Shelf(desk)
        self._puller = Puller(shelf, news)
        self._keeper = BookKeeper(desk, shelf, self._puller, orders)
        self._budget = GroupBudget(desk, news, self._keeper)
        self._news = NewsReader(desk, news, self._on_change)
        self._auctions = AuctionBidder(desk, self._keeper, auctions, news=news, fills=orders)
        self._tickets = TicketSeller(desk, self._keeper)

    # 1. Starting

    async def start(self, *, is_employee: bool) -> None:
        desk, quoting = self._desk, self._desk.config.quoting
        await desk.api.set_clock(self._news_link)
        await self._budget.withdraw_everything()
        # Their frames wait until all has been read.
        await self._orders_link.call("SUBSCRIBE", ["contractStatus", *self._own("orders@account")])
        streams = ["eventChanges", "contractStatus", *self._own("groups@account")]
        streams += ["fairPrices"] * is_employee + ["rfqEvents"] * quoting.firm_quotes
        await self._news_link.call("SUBSCRIBE", streams)
        await self._rebuild(with_fair_prices=is_employee)
        self._orders_link.listen(self._on_own_frame)
        self._news_link.listen(self._on_news)
        await self._budget.fund()

        work = [self._news.run(), self._puller.run(), self._keeper.run(), self._keep_house()]
        work += [self._budget.keep_funded()]
        if quoting.firm_quotes:
            work += self._tickets.follow_requests(), self._tickets.keep_quoting()
        for each in work:
            desk.spawn(each)
        if quoting.requests:
            await self._follow_requests()
        has_auctions = quoting.auctions and await self._auctions.subscribe()
        if quoting.auctions and not has_auctions:
            desk.spawn(self._auctions.wait_for_the_flag())
        remarks = await advice.remarks(
            desk, await self._budget.cash(), auctions=has_auctions, firm_quotes=self._tickets.is_on
        )
        for line in (*remarks, advice.summary(desk)):
            say(line)
        desk.scoreboard.note_connection(True)

    def _own(self, stream: str) -> list[str]:
        """A dry run may be beside a real one, whose orders are not its own."""
        return [] if self._desk.is_dry_run else [stream]

    async def _rebuild(self, *, with_fair_prices: bool) -> None:
        desk, api = self._desk, self._desk.api
        check = await api.read("GET", f"{MARKETS}/combos/check", leg="ANY:Yes")
        desk.combo_tick = parse_micros(check["rules"]["tick"])
        held = (await api.read("POST", f"{MARKETS}/positions", {"withLegs": True}))["positions"]
        events = (leg["contract"]["eventTicker"] for each in held for leg in each["legs"])
        await self._news.load(events, with_fair_prices=with_fair_prices)
        for position in held:
            self._hold(position)
        await self._tickets.load()
        self._shelf.keep_legs(desk.market.contracts)

    def _hold(self, position: Message) -> None:
        symbol, status = position["symbol"], position["contractMetadata"]["contractStatus"]
        legs = [
            (leg["instrumentSymbol"], leg["requiredOutcome"] == "Yes", leg.get("legValue"))
            for leg in position["legs"]
        ]
        bet = Bet.of(legs or [(symbol, True, None)])
        quantity = int(position["totalQuantity"]) * (1 if position["outcome"] == "yes" else -1)
        self._desk.risk.hold(symbol, bet.legs, quantity, parse_micros(position["costBasis"]))
        self._shelf.keep(symbol, bet, parse_micros(position["rules"]["tick"]) if legs else None)
        self._keeper.on_status(symbol, status)

    async def _follow_requests(self) -> None:
        """With the latest that it missed, as far back as the venue's log goes."""
        newest = (await self._news_link.call("rfs.subscribe"))["u"]
        back = min(2 * self._desk.config.quoting.max_books, newest)
        while back and not await is_allowed(
            self._news_link.call("rfs.subscribe", {"after": newest - back})
        ):
            back //= 2

    # 2. Running

    def _on_own_frame(self, frame: Message) -> None:
        """Statuses come with the fills, so that none can follow its combo's settlement."""
        if frame["e"] == "orderUpdate":
            self._keeper.on_order(frame)
        else:
            self._news.on_status(frame)
            self._keeper.on_status(frame["s"], frame["n"])

    def _on_news(self, frame: Message) -> None:
        match frame.get("e"):
            case "fairPrices":
                self._news.on_fair_prices(frame)
            case "eventChanges":
                self._news.doubt(frame["tickers"])
            case "contractStatus":
                self._news.on_status(frame)
            case None:
                self._news.on_book_ticker(frame)
            case "requestForStream":
                self._shelf.on_request(frame)
            case "requestForQuote":
                self._auctions.on_frame(frame)
            case "groupUpdate":
                self._budget.on_frame(frame)
            case name if name != "heartbeat":
                self._tickets.on_rfq_event(frame)

    def _on_change(self, legs: set[str]) -> None:
        if legs:
            quotes = [*self._auctions.quotes.values(), *self._tickets.quotes]
            self._puller.pull(legs, with_quotes=legs_to_withdraw(self._desk, quotes, legs))
            self._shelf.keep_legs(legs)
            self._tickets.quote_again(legs)

    async def _keep_house(self) -> None:
        desk, seconds = self._desk, 0
        while True:
            at_risk = await self._keeper.at_risk()
            books = sum(bool(each.resting) for each in self._shelf.books.values())
            desk.scoreboard.note_holdings(books, *at_risk)
            await asyncio.sleep(1)
            if not (seconds := seconds + 1) % _SECONDS_PER_STATUS:
                desk.scoreboard.say_status()
            if not seconds % _SECONDS_PER_TIDYING:
                desk.market.forget_finished(desk.risk.legs_in_use() | self._shelf.by_leg.keys())
                await desk.api.set_clock(self._news_link)
