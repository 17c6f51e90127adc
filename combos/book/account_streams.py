"""An account's own orders and positions. The topic comes from the caller, never from the name."""

import re
from uuid import UUID

import orjson

from combos.accounts.sockets import caller_of
from combos.book import frames
from combos.book.models import open_positions
from combos.core import clock
from combos.feed import log
from combos.feed.consumer import FeedConsumer
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet
from combos.feed.registry import Offer, stream_names
from combos.feed.streams import Options, Stream
from combos.wire import jsontext


class SessionOrders(Stream):
    def __init__(self, account_id: int, session: UUID) -> None:
        super().__init__(frames.order_topic(account_id), variant=session)
        self._session = session.hex

    def render(self, entry: LogEntry) -> bytes | None:
        is_own = entry.facts and entry.facts.get("session") == self._session
        return super().render(entry) if is_own else None


class Positions(Stream):
    """All open positions first; then each change, or else all of them again every second."""

    def __init__(
        self, account_id: int, position: int, rows: dict[str, frames.Frame], *, each_second: bool
    ) -> None:
        super().__init__(frames.position_topic(account_id), variant=each_second, position=position)
        self._account_id = account_id
        self._rows = rows
        self.tick_tenths = 10 if each_second else None

    def render(self, entry: LogEntry) -> bytes | None:
        for row in orjson.loads(entry.frame)["P"]:
            if row["a"][0]["v"] == "0":
                self._rows.pop(row["s"], None)
            else:
                self._rows[row["s"]] = row
        return None if self.tick_tenths else super().render(entry)

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._everything())

    def tick(self) -> None:
        self.broadcast(self._everything())

    def _everything(self) -> bytes:
        return jsontext.encode(
            frames.position_report(self._account_id, self._rows.values(), clock.now())
        )


@stream_names(r"orders@(account|session)")
async def open_orders(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    account_id = caller_of(connection).account.pk
    if match[1] == "session":
        return Offer(match[0], SessionOrders(account_id, connection.session))
    return Offer(match[0], Stream(frames.order_topic(account_id)))


@stream_names(r"positions@account(@1s)?")
async def open_position_reports(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    account_id = caller_of(connection).account.pk

    def read_rows() -> dict[str, frames.Frame]:
        own = open_positions().filter(account=account_id).select_related("contract").order_by("pk")
        return {
            each.contract.symbol: frames.position_row(each, each.contract.symbol) for each in own
        }

    position, rows = await log.read_with_position(read_rows)
    return Offer(match[0], Positions(account_id, position, rows, each_second=bool(match[1])))
