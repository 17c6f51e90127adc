"""The twelve events as a stream, and its names on the WebSocket."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from combos.core import clock, jsontext
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream, once_per_event
from rfs.api.common.sockets import ClientSocket, caller_of, stream_names
from rfs.api.polymarket.messages import RfqMessage, is_public, private_messages, public_message
from rfs.quotes.events import PUBLIC_TOPIC, private_topic


@once_per_event
def _shared_frames(logged: Logged[Any]) -> dict[type, bytes]:
    """By the class of stream, a public event as all but its taker get it."""
    return {}


class RfqEvents(Stream):
    """The public events, and for an account its own as well."""

    def __init__(self, account_id: int | None, *, with_public: bool = True) -> None:
        public = [PUBLIC_TOPIC] if with_public else []
        super().__init__(*public, *([private_topic(account_id)] if account_id else []))
        self._account_id, self._with_public = account_id, with_public

    def encode(self, message: RfqMessage, at: datetime) -> bytes:
        return jsontext.encode({"e": message.name, "E": clock.milliseconds(at), **message.payload})

    def frames(self, logged: Logged[Any]) -> Iterable[bytes]:
        event, me = logged.event, self._account_id
        for message in private_messages(event, me) if me else ():
            yield self.encode(message, logged.at)
        if not (self._with_public and is_public(event)):
            return
        shared = {} if event.rfq.taker_id == me else _shared_frames(logged)
        if type(self) not in shared:
            shared[type(self)] = self.encode(public_message(event, me), logged.at)
        yield shared[type(self)]


@stream_names(r"rfqEvents(@account)?")
async def open_rfq_events(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    caller = caller_of(connection) if match[1] else connection.caller
    stream = RfqEvents(caller.account.pk if caller else None, with_public=not match[1])
    return OfferedStream(match[0], stream)
