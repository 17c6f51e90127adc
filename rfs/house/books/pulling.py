"""Cancels whatever depends on a leg, on a socket that no mass quote holds up."""

import asyncio
from collections.abc import Collection, Iterable

from rfs.house.books.shelf import KeptBook, Shelf
from rfs.house.desk import GROUP
from rfs.house.wire import Link, Message

# Pulls run one after another, so for more legs than this it pulls every order at once.
_MOST_LEGS = 12


class Puller:
    def __init__(self, shelf: Shelf, link: Link) -> None:
        self._shelf, self._link = shelf, link
        # Each leg, and whether its quotes away from the book go too.
        self._due: dict[str, bool] = {}
        self._has_work = asyncio.Event()
        # Those of the mass quote that is under way, and their legs that have been pulled meanwhile.
        self.in_flight: Collection[KeptBook] = ()
        self._overtaken: set[str] = set()

    @property
    def is_busy(self) -> bool:
        return self._has_work.is_set()

    def pull(self, legs: Iterable[str], *, with_quotes: Iterable[str] = ()) -> None:
        """Their books are then set again."""
        self._due |= dict.fromkeys(with_quotes, True)
        for leg in legs:
            self._shelf.mark(books := self._shelf.by_leg.get(leg, set()))
            if not books.isdisjoint(self.in_flight):
                self._overtaken.add(leg)
            if any(each.resting or each in self.in_flight for each in books):
                self._due.setdefault(leg, False)
        if self._due:
            self._has_work.set()

    def landed(self) -> None:
        """The venue may have had that mass quote only after a pull that was sent later."""
        overtaken, self._overtaken, self.in_flight = self._overtaken, set(), ()
        self.pull(overtaken)

    async def run(self) -> None:
        while await self._has_work.wait():
            due, self._due = self._due, {}
            calls = [{"leg": leg, "quotes": with_quotes} for leg, with_quotes in due.items()]
            if len(calls) > _MOST_LEGS:
                calls = self._pulls_of_everything(with_quotes=any(due.values()))
            await asyncio.gather(*(self._link.call("order.cancel_all", each) for each in calls))
            if not self._due:
                self._has_work.clear()
                self._shelf.has_news.set()

    def _pulls_of_everything(self, *, with_quotes: bool) -> list[Message]:
        """With no term at all, the reply would wait for their rows."""
        if with_quotes or any(each.is_outside_group for each in self._shelf.books.values()):
            return [{"side": each, "quotes": with_quotes} for each in ("ask", "bid")]
        return [{"groupId": GROUP}]
