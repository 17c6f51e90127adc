"""`contractStatus`."""

import re
from collections.abc import Iterable

from combos.catalog import statuses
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
