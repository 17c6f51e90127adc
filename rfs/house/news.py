"""Follows the catalogue, the fair prices and, if asked, the legs' books."""

import asyncio
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice

from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.logic import Claim
from combos.catalog.symbols import COMBO_PREFIX
from combos.core.money import DOLLAR, parse_micros
from rfs.house.desk import PriceDesk
from rfs.house.listings import Listed
from rfs.house.market import DatedPrice
from rfs.house.pricing.correlation import plain_name
from rfs.house.pricing.slips import Setting
from rfs.house.wire import MARKETS, Link, Message, milliseconds

_UNRESOLVED = ["active", "under_review", "closed"]
_TICKERS_PER_CALL = 50
# An address may make 120 public calls a minute.
_BETWEEN_READS_SECONDS = 0.5
# Of the 10,000 streams that a connection may follow.
_MOST_TICKERS, _TICKERS_PER_SUBSCRIPTION = 5000, 100


class NewsReader:
    def __init__(self, desk: PriceDesk, link: Link, on_change: Callable[[set[str]], None]) -> None:
        """`on_change` is given the contracts whose prices are no longer what they were."""
        self._desk, self._market, self._link = desk, desk.market, link
        self._on_change, self._has_doubts = on_change, asyncio.Event()
        self._tickers: set[str] = set()
        self._heard_once: set[tuple[str, str, int]] = set()

    async def load(self, held_events: Iterable[str], *, with_fair_prices: bool) -> None:
        api, market = self._desk.api, self._market
        events = await api.rows(f"{MARKETS}/events", "data", status=_UNRESOLVED)
        # A result outdates the rest of its game.
        for event in events + await api.rows(f"{MARKETS}/events/recently-settled", "data"):
            market.list_event(event["ticker"], _contracts_of(event, api.now()))
        # A held combo's settled legs may be related to each other.
        for ticker in set(held_events) - {each.event for each in market.contracts.values()}:
            market.doubt(ticker)
        while market.doubted:
            await self._read_doubted()
        for each in await api.rows(f"{MARKETS}/fair-prices", "data") if with_fair_prices else ():
            price = DatedPrice(parse_micros(each["fairPrice"]), milliseconds(each["setAt"]) or 0)
            market.fair_prices[each["instrumentSymbol"]] = price
        await self._follow_books()

    def on_fair_prices(self, frame: Message) -> None:
        outdated, now = set(), self._desk.api.now()
        for symbol, text in frame["prices"].items():
            price = DatedPrice(parse_micros(text), frame["E"]) if text else None
            outdated |= self._market.set_fair_price(symbol, price, now)
        self._on_change(outdated)

    def on_status(self, frame: Message) -> None:
        """Each comes on two sockets, and counts on whichever is first."""
        if frame["s"].startswith(COMBO_PREFIX):
            return
        self._heard_once ^= {change := (frame["s"], frame["n"], frame["E"])}
        if change not in self._heard_once:
            return
        if frame["n"] not in ("Active", "Halted"):
            self._on_change(self._market.note_end(frame["s"], frame["E"]))
        self.doubt([frame["k"]])

    def doubt(self, tickers: Iterable[str]) -> None:
        self._on_change({symbol for ticker in tickers for symbol in self._market.doubt(ticker)})
        self._has_doubts.set()

    def on_book_ticker(self, top: Message) -> None:
        rules, middle = self._desk.config.book_middles, None
        if top["b"] and top["a"] and min(int(top["B"]), int(top["A"])) >= rules.min_size:
            bid, ask = parse_micros(top["b"]), parse_micros(top["a"])
            middle = (bid + ask) // 2 if ask - bid <= round(rules.max_spread * DOLLAR) else None
        self._on_change(self._market.set_middle(top["s"], middle, self._desk.api.now()))

    async def run(self) -> None:
        while await self._has_doubts.wait():
            self._has_doubts.clear()
            while self._market.doubted:
                outdated = await self._read_doubted()
                self._desk.risk.recount(outdated)
                self._on_change(outdated)
                await self._follow_books()
                await asyncio.sleep(_BETWEEN_READS_SECONDS)

    async def _read_doubted(self) -> set[str]:
        market, outdated = self._market, set[str]()
        asked = dict(islice(market.doubted.items(), _TICKERS_PER_CALL))
        events = await self._desk.api.rows(f"{MARKETS}/events", "data", eventTicker=list(asked))
        by_ticker = {each["ticker"]: each for each in events}
        for ticker, doubts in asked.items():
            # If it has changed again meanwhile, this may be from before that.
            if market.doubted[ticker] == doubts:
                event = by_ticker.get(ticker)
                contracts = _contracts_of(event, self._desk.api.now()) if event else []
                outdated |= market.list_event(ticker, contracts)
            else:
                market.doubted[ticker] = market.doubted.pop(ticker)
        return outdated

    async def _follow_books(self) -> None:
        if not self._desk.config.book_middles.use:
            return
        live = (symbol for symbol, each in self._market.contracts.items() if not each.ended_at)
        wanted = set(islice(live, _MOST_TICKERS))
        gone, new, self._tickers = self._tickers - wanted, wanted - self._tickers, wanted
        for method, symbols in (("UNSUBSCRIBE", list(gone)), ("SUBSCRIBE", list(new))):
            for start in range(0, len(symbols), _TICKERS_PER_SUBSCRIPTION):
                some = symbols[start : start + _TICKERS_PER_SUBSCRIPTION]
                await self._link.call(method, [f"{each}@bookTicker" for each in some])
        for symbol in gone:
            self._on_change(self._market.set_middle(symbol, None, self._desk.api.now()))


def _ended_at(contract: Message, now: int) -> int | None:
    """The venue does not say when one closed with a result still to come, so that may be now."""
    if contract["status"] in ("active", "under_review"):
        return None
    times = (milliseconds(contract[key]) for key in ("resolvedAt", "expiryDate"))
    return min(now, *(each or now for each in times))


def _contracts_of(event: Message, now: int) -> list[Listed]:
    sport, category = plain_name(event.get("sport", "")), plain_name(event["category"])
    setting = Setting(event.get("game", ""), sport, category)
    rivalry = event["ticker"] if event.get("exclusive") else None, event.get("complete", False)
    listed = []
    for each in event["contracts"]:
        edges = (each.get(key) for key in ("above", "atLeast", "below", "atMost"))
        bounds = Bounds(*(None if edge is None else Decimal(edge) for edge in edges))
        value = each.get("settlementValue") or each.get("voidPrice")
        listed.append(
            Listed(
                each["instrumentSymbol"],
                event["ticker"],
                Claim(*rivalry, each.get("measure"), bounds),
                setting,
                parse_micros(each["priceIncrement"]),
                milliseconds(event.get("startTime")),
                is_trading=each["marketState"] == "open",
                ended_at=_ended_at(each, now),
                is_resolved=each["status"] in ("settled", "invalid"),
                value_micros=parse_micros(value) if value else None,
                is_void=each["status"] == "invalid",
            )
        )
    return listed
