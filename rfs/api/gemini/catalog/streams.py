"""`contractStatus` and `eventChanges`."""

import re
from collections.abc import Iterable

from combos.catalog import announcements, statuses
from combos.catalog.announcements import EventsChanged
from combos.catalog.statuses import StatusChanged
from combos.core import clock, jsontext
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream
from rfs.api.common.sockets import ClientSocket, stream_names


class ContractStatuses(Stream):
    def frames(self, logged: Logged[StatusChanged]) -> Iterable[bytes]:
        change = logged.event
        frame = {
            "e": "contractStatus",
            "E": clock.milliseconds(logged.at),
            "s": change.symbol,
            "k": change.event_ticker or change.symbol,
            "c": change.symbol if change.ticker is None else change.ticker,
            "i": change.contract_id,
            "o": change.old,
            "n": change.new,
        }
        yield jsontext.encode(frame)


@stream_names("contractStatus")
async def open_statuses(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    return OfferedStream(match[0], ContractStatuses(statuses.TOPIC))


class EventChanges(Stream):
    def frames(self, logged: Logged[EventsChanged]) -> Iterable[bytes]:
        head = {"e": "eventChanges", "E": clock.milliseconds(logged.at)}
        yield jsontext.encode(head | {"tickers": logged.event.tickers})


@stream_names("eventChanges")
async def open_event_changes(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    return OfferedStream(match[0], EventChanges(announcements.TOPIC))
