"""`orderbook_delta`. The log gives a level's new size, so a copy of the book gives its change."""

from collections.abc import Iterable, Sequence
from typing import Any

from combos.book.depth import Book, read_books
from combos.book.events import BookChanged, book_topic
from combos.catalog.models import Contract
from combos.core import clock
from combos.core.money import DOLLAR
from combos.feed.events import Logged
from rfs.api.kalshi import wire
from rfs.api.kalshi.socket.channels import Markets, MarketStream, Message, Terms, declare

books = declare("orderbook_delta", Markets.REQUIRED, has_seq=True)


class _Deltas(MarketStream):
    def __init__(self, book: Book, *, use_yes_price: bool) -> None:
        contract = book.contract
        super().__init__(book_topic(contract.pk), variant=use_yes_price)
        self._book, self._use_yes_price = book, use_yes_price
        self._names = {
            "market_ticker": contract.symbol,
            "market_id": wire.Id.MARKET.of(contract.pk),
        }

    def snapshot(self) -> bytes:
        sides: dict[str, Any] = {"yes_dollars_fp": [], "no_dollars_fp": []}
        for rank, quantity in sorted(self._book.levels.items(), reverse=True):
            side, price = self._place(rank)
            sides[f"{side}_dollars_fp"].append([price, wire.count(quantity)])
        return Message("orderbook_snapshot", self._names | sides).encoded()

    def frames(self, logged: Logged[BookChanged]) -> Iterable[bytes]:
        before = self._book.levels
        changes = [(size - before.get(rank, 0), rank) for rank, size in logged.event.levels]
        self._book.follow(logged.event)
        times = {"ts": clock.rfc3339(logged.at), "ts_ms": clock.milliseconds(logged.at)}
        # Falls come first, so that a reader's book is never crossed between two frames.
        return [self._delta(rank, change, times) for change, rank in sorted(changes) if change]

    def _delta(self, rank: int, change: int, times: dict[str, Any]) -> bytes:
        side, price = self._place(rank)
        level = {"price_dollars": price, "delta_fp": wire.count(change), "side": side}
        return Message("orderbook_delta", self._names | level | times).encoded()

    def _place(self, rank: int) -> tuple[str, str]:
        """An ask for YES is a bid for NO."""
        if rank < 0:
            return "yes", wire.dollars(-rank)
        return "no", wire.dollars(rank if self._use_yes_price else DOLLAR - rank)


@books.each_market
def _open(contracts: Sequence[Contract], terms: Terms) -> list[_Deltas]:
    return [_Deltas(each, use_yes_price=terms.use_yes_price) for each in read_books(contracts)]
