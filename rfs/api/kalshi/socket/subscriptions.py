"""What one socket follows."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from django.conf import settings

from combos.feed.hub import hub
from combos.feed.outlets import Farewell, Nowhere, Outlet
from combos.feed.rendering import Options, Stream
from rfs.api.kalshi.socket.channels import Channel, MarketStream, Terms, addressed
from rfs.api.kalshi.socket.errors import Code, CommandError

MOST_SUBSCRIPTIONS = 1000
# Each is one more copy of the same frames.
MOST_REPEATS = 10

# A channel's name and a ticker, or None for all that the channel has.
Interest = tuple[str, str | None]


def interests(channel: Channel, tickers: Iterable[str] | None) -> list[Interest]:
    return [(channel.name, ticker) for ticker in ([None] if tickers is None else tickers)]


class _Numbering(Outlet):
    """Adds a `sid` and any `seq`, so that all subscriptions can share the same streams."""

    def __init__(self, socket: Outlet, sid: int, *, has_seq: bool) -> None:
        super().__init__()
        self._socket, self._sid, self._has_seq, self._seq = socket, sid, has_seq, 0

    def next_seq(self) -> int:
        self._seq += 1
        return self._seq

    @staticmethod
    def pack(frames: Sequence[bytes]) -> Sequence[bytes]:
        return frames

    def backlog_bytes(self) -> int:
        # The socket's own outlet judges that.
        return 0

    def _write(self, packed: Sequence[bytes]) -> None:
        self._socket.send(*map(self._numbered, packed))

    def _numbered(self, encoded: bytes) -> bytes:
        return addressed(encoded, self._sid, self.next_seq() if self._has_seq else None)

    def _close(self, farewell: Farewell) -> None:
        self._socket.close(farewell)


class Subscription:
    """Nothing here waits, so no event can fall between a reply, its snapshots and what follows."""

    def __init__(self, channel: Channel, terms: Terms, socket: Outlet, *, is_terse: bool) -> None:
        self.channel, self.terms = channel, terms
        # Whether replies leave out the list of its markets.
        self.is_terse = is_terse
        self._numbering = _Numbering(socket, terms.sid, has_seq=channel.has_seq)
        self._outlet = self._numbering if channel.leaves_out_sid else socket
        self._streams: list[Stream] = []
        self._by_ticker: dict[str, Stream] = {}

    def take_number(self) -> dict[str, int]:
        return {"sid": self.terms.sid, "seq": self._numbering.next_seq()}

    def follow(self, markets: Mapping[str, int] | None, opened: Mapping[str, Stream]) -> None:
        """From now on these markets. `opened` has the streams of any new ones that need one."""
        self.terms = replace(self.terms, markets=markets)
        dropped = [self._by_ticker.pop(each) for each in self._by_ticker.keys() - (markets or ())]
        for stream in (*self._streams, *dropped):
            hub.fanout.remove(stream, self._outlet)
        self._streams = [self._join(each) for each in self.channel.streams(self.terms)]
        self._by_ticker |= {ticker: self._join(stream) for ticker, stream in opened.items()}

    def send_snapshots(self, opened: Iterable[MarketStream]) -> None:
        """As of the last event sent, whether or not it follows these markets."""
        nowhere = Nowhere()
        for stream in opened:
            current = hub.join(stream, nowhere, Options())
            assert isinstance(current, MarketStream)
            self._outlet.send(current.snapshot())
            hub.fanout.remove(current, nowhere)

    def end(self) -> None:
        for stream in (*self._streams, *self._by_ticker.values()):
            hub.fanout.remove(stream, self._outlet)

    def _join(self, stream: Stream) -> Stream:
        return hub.join(stream, self._outlet, Options())


class Sids:
    """A socket's subscriptions by `sid`, and the bounds on them. No `sid` is given twice."""

    def __init__(self) -> None:
        self.by_sid: dict[int, Subscription] = {}
        self.last = 0
        self._interests: Counter[Interest] = Counter()

    def find(self, sid: int) -> Subscription:
        if sid not in self.by_sid:
            raise CommandError(Code.UNKNOWN_SID, f"This socket has no subscription {sid}.")
        return self.by_sid[sid]

    def follows(self, channel: str) -> bool:
        return any(each.channel.name == channel for each in self.by_sid.values())

    def check_room_for(self, wanted: Sequence[Interest], *, subscriptions: int = 0) -> None:
        if len(self.by_sid) + subscriptions > MOST_SUBSCRIPTIONS:
            raise _too_many(f"have {MOST_SUBSCRIPTIONS} subscriptions")
        if self._interests.total() + len(wanted) > (most := settings.RFS_SOCKET_MAX_STREAMS):
            raise _too_many(f"follow {most} markets over all its subscriptions")
        for channel, ticker in wanted:
            if self._interests[channel, ticker] >= MOST_REPEATS:
                what = f"{ticker} on {channel}" if ticker else f"all of {channel}"
                raise _too_many(f"follow {what} under {MOST_REPEATS} sids")

    def add(self, subscription: Subscription, opened: Mapping[str, Stream]) -> None:
        self.last = subscription.terms.sid
        self.by_sid[self.last] = subscription
        subscription.follow(subscription.terms.markets, opened)
        self._interests += _interests_of(subscription)

    def change(
        self, subscription: Subscription, markets: Mapping[str, int], opened: Mapping[str, Stream]
    ) -> None:
        self._interests -= _interests_of(subscription)
        subscription.follow(markets, opened)
        self._interests += _interests_of(subscription)

    def remove(self, subscription: Subscription) -> None:
        del self.by_sid[subscription.terms.sid]
        self._interests -= _interests_of(subscription)
        subscription.end()

    async def leave(self) -> None:
        for subscription in self.by_sid.values():
            subscription.end()


def _interests_of(subscription: Subscription) -> Counter[Interest]:
    return Counter(interests(subscription.channel, subscription.terms.markets))


def _too_many(what: str) -> CommandError:
    return CommandError(Code.TOO_MANY_MARKETS, f"A socket may {what}, and no more.")
