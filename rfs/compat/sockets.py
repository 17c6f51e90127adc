import re
from operator import attrgetter

from combos.accounts.callers import Caller
from combos.feed.rendering import OfferedStream
from rfs.api.common.sockets import ClientSocket, stream_names
from rfs.compat.streams import FrameStream

messages_this_second = property(attrgetter("rate.this_second"))


def caller_if_any(connection: ClientSocket) -> Caller | None:
    return connection.caller


def public_topic(topic: str) -> None:
    """Offer what a program announces on this topic to anyone, under the topic's own name."""

    @stream_names(re.escape(topic))
    async def open_topic(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
        return OfferedStream(topic, FrameStream(topic))
