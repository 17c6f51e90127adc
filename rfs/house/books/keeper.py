"""Sends mass quotes, one batch at a time, and hears what becomes of them.

A mass quote refills an order whatever has just traded. So until the venue has answered it, and has
told of every fill before that, the old order and the new one both count against the limits.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress

from combos.core.money import CENT, format_micros, parse_micros
from rfs.house.books.planning import (
    SIDES,
    BookPlan,
    BookPlanner,
    PlannedOrder,
    count_order,
    uncount,
)
from rfs.house.books.pulling import Puller
from rfs.house.books.shelf import FIRST_RETRY_MS, KeptBook, Shelf
from rfs.house.desk import GROUP, Bet, PriceDesk
from rfs.house.listings import SlipLegs
from rfs.house.pricing.worth import NoQuote
from rfs.house.risk import Tally
from rfs.house.wire import Link, Message, VenueRefused

_BOOKS_PER_CALL = 100
_SCAN_MS, _BEFORE_OFFERING_MORE_MS = 100, 500
# For how long a new price gives way to no other request, and how long one that has stays away.
_TIME_TO_TAKE_MS, _GIVES_WAY_MS = 2000, 10_000
# Of a limit. It frees this much more than it needs, so that the next request need not wait.
_SPARE_SHARE = 0.05


class BookKeeper:
    def __init__(self, desk: PriceDesk, shelf: Shelf, puller: Puller, link: Link) -> None:
        self._desk, self._shelf, self._puller, self._link = desk, shelf, puller, link
        self._planner, self._turn = BookPlanner(desk, shelf), asyncio.Lock()
        # When to set again the books that show less than they would.
        self._room_at = math.inf

    # 1. What the venue says

    def on_order(self, frame: Message) -> None:
        desk, symbol, is_ask = self._desk, frame["s"], frame["S"] == "SELL"
        if "L" in frame:
            if symbol not in desk.risk.by_symbol or frame["O"] != "YES":
                raise ConnectionError(f"Something else has traded {symbol} on this account.")
            self._shelf.keep(symbol, Bet(desk.risk.by_symbol[symbol].legs, {}))
            desk.risk.fill(symbol, is_ask, int(frame["Z"]), parse_micros(frame["L"]))
            desk.risk.release(symbol, frame.get("c"))
            desk.scoreboard.traded()
        # Only its fills in auctions have a client's id, which is their quote's.
        if "c" in frame or not (book := self._shelf.books.get(symbol)):
            return
        if frame["X"] in ("OPEN", "MODIFIED", "PARTIALLY_FILLED"):
            book.resting.add(is_ask)
            planned = PlannedOrder(parse_micros(frame["p"]), int(frame["z"]))
            count_order(desk, book, "resting", is_ask, planned)
        elif frame["X"] in ("FILLED", "CANCELED"):
            book.resting.discard(is_ask)
            desk.risk.release(symbol, ("resting", is_ask))
            if book not in self._puller.in_flight:
                self._shelf.mark([book])

    def on_status(self, symbol: str, status: str) -> None:
        if status in ("Settled", "Voided") and symbol in self._desk.risk.by_symbol:
            self._desk.risk.settle(symbol)
            self.offer_more()
        if book := self._shelf.books.get(symbol):
            book.is_open, book.retry_ms = status == "Active", FIRST_RETRY_MS
            self._shelf.mark([book])
            if status in ("Settled", "Voided", "Delisted"):
                self._shelf.drop(book)

    # 2. Setting books

    async def run(self) -> None:
        shelf, scan_at = self._shelf, 0
        while True:
            if (now := self._desk.api.now()) >= scan_at:
                shelf.mark(each for each in shelf.books.values() if each.due_at <= now)
                scan_at = now + _SCAN_MS
            if now >= self._room_at:
                shelf.mark(each for each in shelf.books.values() if each.is_cut)
                self._room_at = math.inf
            # A new price could overtake a pull, and be cancelled by it.
            if not self._puller.is_busy and (books := shelf.take(_BOOKS_PER_CALL)):
                async with self._turn:
                    await self._set(books)
                await asyncio.sleep(0)
                continue
            shelf.has_news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_SCAN_MS / 1000):
                    await shelf.has_news.wait()

    async def _set(self, books: Collection[KeptBook]) -> None:
        desk, shelf = self._desk, self._shelf
        awaited = [each for each in books if each.awaited]
        for book in awaited:
            self._planner.claim_room(book)
        await self._clear_excess([each.bet.legs for each in awaited], is_for_a_bet=False)
        for book in awaited:
            uncount(desk, book, "wanted")

        plans, now = {}, desk.api.now()
        for book in books:
            if shelf.books.get(book.symbol) is book:
                shelf.tidy(book, now)
            if shelf.books.get(book.symbol) is book:
                plans[book] = self._planner.plan(book, now)
        asked = {book: book.awaited for book in plans}
        await self._send({b: plan for b, plan in plans.items() if plan.orders or b.resting})
        for book, plan in plans.items():
            if book.awaited and book.awaited is asked[book]:
                self._answer(book, plan, book.awaited.wants_ask)
            else:
                self._note_silence(book, plan)
            if plan.orders.keys() <= book.resting or desk.is_dry_run:
                book.retry_ms = FIRST_RETRY_MS
            else:
                book.due_at = min(book.due_at, now + book.retry_ms)
                book.retry_ms = min(2 * book.retry_ms, _GIVES_WAY_MS)
            if shelf.books.get(book.symbol) is book:
                shelf.tidy(book, now)

    def _answer(self, book: KeptBook, plan: BookPlan, wants_ask: bool | None) -> None:
        if wants_ask is None:
            # Whoever asks about what the house has sold may well want to cash out.
            wants_ask = not self._desk.risk.left_to_close(book.bet.legs, is_ask=False)
        if wants_ask in plan.refusals:
            book.refused_for = plan.refusals[wants_ask].reason
            self._shelf.answer(book, plan.refusals[wants_ask])
        elif wants_ask in plan.orders:
            orders = (
                f"{SIDES[s]} {n:,} at {format_micros(p)}" for s, (p, n) in plan.orders.items()
            )
            self._desk.only_rehearses(book.bet, ", ".join(orders))
            self._shelf.answer(book, None)

    def _note_silence(self, book: KeptBook, plan: BookPlan) -> None:
        """Counts a book that has lost its prices, once for each reason."""
        refusal = None if book.resting else next(iter(plan.refusals.values()), None)
        if refusal and refusal.reason != book.refused_for:
            self._desk.count("book", refusal)
        book.refused_for = refusal.reason if refusal else ""

    async def _send(self, plans: Mapping[KeptBook, BookPlan]) -> None:
        by_terms: dict[tuple[float, bool], list[KeptBook]] = defaultdict(list)
        for book, plan in plans.items():
            by_terms[plan.expires_at, plan.only_closes].append(book)
            book.is_outside_group |= plan.only_closes
        if plans and not self._desk.is_dry_run:
            self._puller.in_flight = plans
            for terms, books in by_terms.items():
                for start in range(0, len(books), _BOOKS_PER_CALL):
                    batch = books[start : start + _BOOKS_PER_CALL]
                    await self._call({each: plans[each] for each in batch}, *terms)
            await self._link.catch_up()
            self._puller.landed()
        for book in plans:
            uncount(self._desk, book, "sent")

    async def _call(
        self, plans: Mapping[KeptBook, BookPlan], expires_at: float, only_closes: bool
    ) -> None:
        quotes = [_entry(book.symbol, plan) for book, plan in plans.items()]
        # Taking orders away needs no group, so it works while that is tripped.
        terms: Message = {}
        if expires_at < math.inf:
            terms = {"groupId": None if only_closes else GROUP, "expireTime": int(expires_at)}
        try:
            reply = await self._link.call("quotes.set", {"quotes": quotes} | terms)
        except VenueRefused as refusal:
            for plan in plans.values():
                plan.refusals |= dict.fromkeys(plan.orders, NoQuote(refusal.reason, str(refusal)))
            return
        by_symbol = {book.symbol: book for book in plans}
        for each in reply["rejected"]:
            book = by_symbol[each["symbol"]]
            refusal_of_side = NoQuote(each["reason"], f"{book.symbol}: {each['message']}")
            plans[book].refusals[each["side"] == "ask"] = refusal_of_side
            if each["reason"] == "LimitPriceOffTick":
                # It was listed under other rules. Every tick divides a cent.
                book.tick = CENT

    async def at_risk(self) -> tuple[int, int]:
        """Without its orders, and with them. During a mass quote some of those count twice."""
        async with self._turn:
            risk = self._desk.risk
            return risk.at_risk(Tally.BETS), risk.at_risk(Tally.BETS_AND_ORDERS)

    def offer_more(self) -> None:
        """There is new room. Not at once, since one result may settle thousands of combos."""
        self._room_at = min(self._room_at, self._desk.api.now() + _BEFORE_OFFERING_MORE_MS)

    def set_all_again(self) -> None:
        self._shelf.mark(self._shelf.books.values())

    def set_again(self, symbol: str) -> None:
        if book := self._shelf.books.get(symbol):
            self._shelf.mark([book])

    # 3. Giving way

    async def make_room(self, legs: SlipLegs) -> None:
        """For a bet on these legs, which the limits already count."""
        if self._desk.risk.excess(legs):
            async with self._turn:
                await self._clear_excess([legs], is_for_a_bet=True)

    async def _clear_excess(self, combos: Collection[SlipLegs], *, is_for_a_bet: bool) -> None:
        """Takes orders away, the oldest first, until these are within their limits."""
        risk, now, giving_way = self._desk.risk, self._desk.api.now(), []
        over = {
            scope: micros + int(risk.limits[scope.kind] * _SPARE_SHARE)
            for legs in combos
            for scope, micros in risk.excess(legs).items()
        }
        for book in self._shelf.books.values():
            if not over:
                break
            shares = {scope: risk.resting_share(book.bet.legs, scope) for scope in over}
            has_a_taker = book.awaited or now < book.answered_at + _TIME_TO_TAKE_MS
            if any(shares.values()) and (is_for_a_bet or not has_a_taker):
                book.gives_way_until = now + _GIVES_WAY_MS
                giving_way.append(book)
                over = {scope: left for scope, n in over.items() if (left := n - shares[scope]) > 0}
        await self._send({each: BookPlan() for each in giving_way})
        # They still offer to close what the house holds.
        self._shelf.mark(giving_way)


def _entry(symbol: str, plan: BookPlan) -> dict[str, str]:
    entry = {"symbol": symbol}
    for is_ask, (price, size) in plan.orders.items():
        entry |= {SIDES[is_ask]: format_micros(price), f"{SIDES[is_ask]}Size": str(size)}
    return entry
