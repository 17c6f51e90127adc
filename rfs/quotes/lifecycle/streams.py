"""`rfqEvents`, for the socket and gRPC."""

import re

import orjson

from combos.accounts.sockets import caller_if_any, caller_of
from combos.feed.consumer import FeedConsumer
from combos.feed.models import LogEntry
from combos.feed.registry import Offer, stream_names
from combos.feed.streams import Stream
from rfs.quotes.lifecycle import events


class RfqEvents(Stream):
    """The public events, and for an account its own as well."""

    def __init__(self, account_id: int | None) -> None:
        private = [events.private_topic(account_id)] if account_id else []
        super().__init__(events.PUBLIC_TOPIC, *private)
        self._account_id = account_id

    def render(self, entry: LogEntry) -> bytes | None:
        if entry.facts and entry.facts["taker"] == self._account_id:
            frame = orjson.loads(entry.frame)
            frame["rfq"]["clientRequestId"] = entry.facts["clientRequestId"]
            return orjson.dumps(frame)
        return super().render(entry)


@stream_names(r"rfqEvents(@account)?")
async def open_rfq_events(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    if match[1]:
        return Offer(match[0], Stream(events.private_topic(caller_of(connection).account.pk)))
    caller = caller_if_any(connection)
    return Offer(match[0], RfqEvents(caller.account.pk if caller else None))
