"""What a socket is sent by the clock."""

from combos.feed.hub import hub
from combos.feed.rendering import Stream


class Heartbeat(Stream):
    tick_tenths = 100

    def tick(self) -> None:
        for outlet in self.outlets:
            outlet.ping(b"heartbeat")


class SignOfLife(Stream):
    """Makers take silence for a stale book and do not count pings, so it stops with the feed."""

    tick_tenths = 10

    def tick(self) -> None:
        if hub.is_current:
            self.broadcast(b'{"type":"ok"}')
