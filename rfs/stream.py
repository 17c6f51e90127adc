"""Plain `requestForStream`, and `rfs.subscribe`, which numbers, filters and resumes it."""

import time
from collections.abc import Sequence
from typing import Any

from combos.core import clock, threads
from combos.feed import log
from combos.feed.consumer import FeedConsumer
from combos.feed.envelope import Gone
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet
from combos.feed.registry import Offer, Reply, method, public_topic
from combos.feed.streams import Stream
from combos.wire import jsontext, shapes
from rfs.filters import Filter, SubscribeParams
from rfs.frames import TOPIC

HEARTBEAT_SECONDS = 5

public_topic(TOPIC)


def _heartbeat(number: int) -> bytes:
    return jsontext.encode({"e": "heartbeat", "E": clock.milliseconds(clock.now()), "u": number})


class NumberedRequests(Stream):
    tick_tenths = HEARTBEAT_SECONDS * 10

    def __init__(self, wanted: Filter) -> None:
        super().__init__(TOPIC, variant=wanted)
        self._wanted = wanted

    def render(self, entry: LogEntry) -> bytes | None:
        if self._wanted.passes(entry):
            return f'{entry.frame[:-1]},"u":{entry.number}}}'.encode()
        return None

    def tick(self) -> None:
        # A process cut off from the log falls silent, which tells its makers to move.
        if hub.is_current:
            self.broadcast(_heartbeat(hub.number))


class _ReplayHeartbeats:
    """A long replay through a narrow filter must not look like a dead socket."""

    def __init__(self, outlet: Outlet, number: int) -> None:
        self._outlet = outlet
        self._number = number
        self._sent_at = time.monotonic()

    def __call__(self, page: Sequence[LogEntry]) -> None:
        self._number = max(self._number, *(entry.number or 0 for entry in page))
        if time.monotonic() - self._sent_at >= HEARTBEAT_SECONDS:
            self._sent_at = time.monotonic()
            self._outlet.send(_heartbeat(self._number))


@method("rfs.subscribe")
async def subscribe(connection: FeedConsumer, params: Any) -> Reply:
    after, wanted = shapes.read(SubscribeParams, {} if params is None else params)
    # It takes the plain stream's place, so that no event arrives twice.
    offer, subscriptions = Offer(TOPIC, NumberedRequests(wanted)), connection.subscriptions
    subscriptions.check_room_for([TOPIC])
    await hub.catch_up()

    if after is None or after == hub.number:
        return Reply({"u": hub.number}, then=lambda: subscriptions.replace(offer))
    if after > hub.number:
        raise Gone(f"after is {after}, but the newest sequence number is {hub.number}.")
    position = await threads.run(threads.FEED, log.position_of, after + 1)
    if position is None:
        raise Gone(f"The log no longer holds every event after {after}. Subscribe without it.")
    heartbeats = _ReplayHeartbeats(connection.outlet, after)
    return Reply(
        {"u": hub.number}, then=lambda: subscriptions.resume(offer, position - 1, heartbeats)
    )
