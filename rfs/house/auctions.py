"""One price in each auction, sealed or open, and the last look at each that it wins."""

import asyncio
from contextlib import suppress

from combos.core.money import CENT, format_micros, parse_micros
from rfs.house.books.keeper import BookKeeper
from rfs.house.desk import GROUP, MOST_CONTRACTS, Bet, PriceDesk
from rfs.house.last_look import GivenQuote, commit_to
from rfs.house.pricing.worth import NoQuote, Why
from rfs.house.risk import Commitment, Firmness, unit_cost
from rfs.house.wire import Link, Message, VenueRefused, is_allowed

_WAY = "auction"
_STREAMS = ["requestForQuote@account", "requestForQuote", "requestForQuote@sell"]
_ENDED = ("FINALIZED", "EXPIRED", "CANCELLED", "FAILED")
_MOST_AT_ONCE = 5000
_FLAG_SECONDS = 2


class AuctionBidder:
    def __init__(
        self, desk: PriceDesk, keeper: BookKeeper, link: Link, *, news: Link, fills: Link
    ) -> None:
        self._desk, self._keeper = desk, keeper
        self._link, self._news, self._fills = link, news, fills
        # By auction.
        self.quotes: dict[str, GivenQuote] = {}
        self._symbols: dict[str, str] = {}

    async def subscribe(self) -> bool:
        """False while auctions are switched off for its account."""
        return await is_allowed(self._news.call("SUBSCRIBE", _STREAMS))

    async def wait_for_the_flag(self) -> None:
        while not await self.subscribe():  # noqa: ASYNC110 - the venue does not announce it
            await asyncio.sleep(_FLAG_SECONDS)

    def on_frame(self, frame: Message) -> None:
        name = frame["r"]
        if frame["x"] == "ACCEPTED":
            quote, symbol = self.quotes.get(name), self._symbols.get(name, "")
            self._desk.spawn(self._look_again(frame, quote, symbol))
        elif frame["S"] in _ENDED or frame["x"] == "FAILED":
            self._forget(name)
        elif frame["S"] == "OPEN" and "l" in frame and name not in self.quotes:
            if len(self.quotes) < _MOST_AT_ONCE and self._desk.api.now() < frame["w"]:
                self._desk.spawn(self._bid(frame))
            else:
                self._desk.count(_WAY, NoQuote(Why.BUSY, "it heard of the auction too late"))

    def _forget(self, name: str) -> None:
        self.quotes.pop(name, None)
        self._symbols.pop(name, None)

    async def _bid(self, auction: Message) -> None:
        try:
            try:
                await self._submit(auction, self._desk.tick_of(auction["s"]))
            except VenueRefused as refusal:
                if refusal.reason != "price":
                    raise
                # It was listed under other rules. Every tick divides a cent.
                await self._submit(auction, CENT)
        except (NoQuote, VenueRefused) as refusal:
            self._forget(auction["r"])
            self._desk.count(_WAY, NoQuote(refusal.reason, str(refusal)))
        else:
            self._desk.count(_WAY, None)

    async def _submit(self, auction: Message, tick: int) -> None:
        desk, is_ask = self._desk, auction.get("sd") != "SELL"
        bet = Bet.of((leg["s"], leg["o"] == "YES", leg.get("v")) for leg in auction["l"])
        appraisal, good_until = desk.appraise(bet)
        price = desk.price(bet, appraisal, is_ask, tick)
        size = int(auction.get("q", 0)) or max(parse_micros(auction["n"]) // price, 1)
        desk.require_room(bet, _accepted(is_ask, size, price))
        is_funded = size * unit_cost(is_ask, price) <= desk.budget_left
        # Outside its group, closing a position needs no cash.
        if not is_funded and size > desk.risk.left_to_close(bet.legs, is_ask):
            raise NoQuote(Why.NO_CASH, "its account has too little free cash")
        side = "ask" if is_ask else "bid"
        if desk.only_rehearses(bet, f"{side} {size:,} at {format_micros(price)} in an auction"):
            return
        self.quotes[auction["r"]] = GivenQuote(bet, is_ask, price)
        self._symbols[auction["r"]] = auction["s"]
        terms: Message = {"price": format_micros(price), "quantity": str(min(size, MOST_CONTRACTS))}
        if is_funded:
            terms["groupId"] = GROUP
        # Left out, it would lapse early in an open auction, where it cannot be given again.
        terms["validUntil"] = int(min(good_until, auction["x"]))
        await self._link.call("rfq.submit_quote", {"rfqId": auction["r"]} | terms)

    async def _look_again(self, win: Message, quote: GivenQuote | None, symbol: str) -> None:
        if self._desk.is_dry_run:
            return
        desk, answer = self._desk, {"rfqId": win["r"], "quoteId": win["q"], "confirm": False}
        try:
            if quote is None:
                raise NoQuote(Why.PAUSED, "the quote is from an earlier connection")
            bet = _accepted(quote.is_ask, int(win["sz"]), parse_micros(win["p"]))
            await commit_to(desk, self._keeper, quote, symbol, win["q"], bet)
        except NoQuote as refusal:
            desk.count("last_look", refusal)
            with suppress(VenueRefused):
                await self._link.call("rfq.confirm_quote", answer)
            return
        try:
            await self._link.call("rfq.confirm_quote", answer | {"confirm": True})
        except VenueRefused as refusal:
            desk.count("last_look", NoQuote(refusal.reason, str(refusal)))
        # It counts until its fill does.
        await self._fills.catch_up()
        desk.risk.release(symbol, win["q"])
        self._keeper.set_again(symbol)


def _accepted(is_ask: bool, size: int, price: int) -> Commitment:
    return Commitment(Firmness.ACCEPTED, is_ask, size, unit_cost(is_ask, price))
