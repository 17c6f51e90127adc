"""What one session hears from the log: its account's reports, and the requests it asked for."""

import asyncio
import logging
from collections.abc import Sequence

from combos.core import threads
from combos.core.refusals import Invalid
from combos.feed import log
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.outlets import Farewell, Outlet
from combos.feed.streams import Options, Stream
from combos.feed.writes import in_turn
from rfs.filters import Filter
from rfs.fix import requests
from rfs.fix.reports import Reports
from rfs.fix.session.codec import Body, encode
from rfs.fix.session.outbox import Leads
from rfs.fix.session.session import Session
from rfs.fix.session.tags import Tag

logger = logging.getLogger(__name__)

# A subscription cannot come with the Logon, yet its requests must be replayed among the reports.
SUBSCRIPTION_SECONDS = 2


class SessionOutlet(Outlet):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.leads: Leads = {}

    @staticmethod
    def pack(frames: Sequence[bytes]) -> list[Body]:
        split = (frame.split(b" ", 1) for frame in frames)
        return [Body(kind, fields, sum(fields)) for kind, fields in split]

    def backlog_bytes(self) -> int:
        return self._session.link.backlog_bytes()

    def _write(self, packed: list[Body]) -> None:
        self._session.send(packed, self.leads)

    def _close(self, farewell: Farewell) -> None:
        self._session.log_out(farewell.reason)


class _Merged(Stream):
    """Several streams as one, each from a position of its own."""

    def __init__(self, after: dict[Stream, int]) -> None:
        self._by_topic = {stream.topics[0]: (stream, start) for stream, start in after.items()}
        super().__init__(*self._by_topic, variant=id(self))

    def render(self, entry: LogEntry) -> bytes | None:
        stream, start = self._by_topic[entry.topic]
        return stream.render(entry) if entry.position > start else None


async def check_cursor(position: int) -> None:
    """The hub must have caught up."""
    if not (position or hub.position):
        # The start of an empty log would be given out as 0, which would later mean "from now".
        await in_turn(None, lambda write: write.announce("origin", {}))
        await hub.catch_up()
    if position > hub.position:
        raise Invalid(f"9100 is {position}, but the log has only reached {hub.position}.")
    if position and not await threads.run(threads.FEED, log.holds_all_after, position):
        raise Invalid(f"The log no longer holds every event after {position}. Log on with 9100=0.")


class Following:
    """Each stream is either live or owed a replay, and they go live together."""

    def __init__(self, outlet: SessionOutlet, account_id: int, cursor: int | None) -> None:
        self._outlet = outlet
        self._has_cursor = cursor is not None
        self._reports = Reports(account_id, has_cursor=self._has_cursor)
        self._requests: Stream | None = None
        self.subscription: str | None = None
        # Until the first subscription, which is owed all that followed it.
        self._asked_from = cursor or None
        self._live: list[Stream] = []
        # By stream, the position through which it has been sent.
        self._owed: dict[Stream, int] = {self._reports: cursor} if cursor else {}
        self._replay: asyncio.Task[None] | None = None
        self._waiting: asyncio.TimerHandle | None = None

    @property
    def cursor(self) -> int | None:
        """The position through which everything has been sent, if the session asked for it."""
        return min(self._owed.values(), default=hub.position) if self._has_cursor else None

    def begin(self) -> None:
        if self._owed:
            self._waiting = asyncio.get_running_loop().call_later(SUBSCRIPTION_SECONDS, self.go_on)
        else:
            self._carry_on({self._reports: hub.position})

    def go_on(self) -> None:
        """Wait no longer for a subscription."""
        if self._waiting:
            self._carry_on(self.stop())

    def subscribe(self, name: str, wanted: Filter) -> None:
        """In place of any earlier subscription, and from where that had reached."""
        sent = self.stop()
        start = sent.pop(self._requests) if self._requests else self._asked_from or hub.position
        self._requests = requests.QuoteRequests(wanted, has_cursor=self._has_cursor)
        self.subscription, self._asked_from = name, None
        lead = encode([(Tag.RFQReqID, name)])
        self._outlet.leads = {kind.encode(): lead for kind in requests.KINDS}
        self._carry_on(sent | {self._requests: start})

    def unsubscribe(self) -> None:
        self._requests = self.subscription = None
        self._carry_on({self._reports: self.stop()[self._reports]})

    def stop(self) -> dict[Stream, int]:
        """Returns how far each stream had been sent."""
        for pending in (self._waiting, self._replay):
            if pending:
                pending.cancel()
        for shared in self._live:
            hub.fanout.remove(shared, self._outlet)
        streams = filter(None, (self._reports, self._requests))
        sent = {stream: self._owed.get(stream, hub.position) for stream in streams}
        self._waiting, self._replay, self._live, self._owed = None, None, [], {}
        return sent

    def _carry_on(self, sent: dict[Stream, int]) -> None:
        if min(sent.values()) == hub.position:
            self._live = [hub.join(stream, self._outlet, Options()) for stream in sent]
        else:
            self._owed = sent
            self._replay = threads.spawn(self._replay_owed())

    async def _replay_owed(self) -> None:
        def advance(page: Sequence[LogEntry]) -> None:
            self._owed = {each: max(sent, page[-1].position) for each, sent in self._owed.items()}

        merged = _Merged(self._owed)
        try:
            await hub.resume(merged, self._outlet, min(self._owed.values()), advance)
        except Exception:
            logger.exception("A replay failed")
            self._outlet.close(Farewell.FAULT)
        hub.fanout.remove(merged, self._outlet)
        if self._outlet.is_open:
            streams, self._owed = self._owed, {}
            self._carry_on(dict.fromkeys(streams, hub.position))
