"""Numbers what is sent, and keeps the latest application messages in case they are asked for."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from zlib import adler32

from rfs.api.fix.session.codec import BEGIN_STRING, Body, encode, timestamp_now
from rfs.api.fix.session.link import Link
from rfs.api.fix.session.tags import MsgType, Tag

KEPT_BYTES = 1024 * 1024

# By message type: encoded fields that are one session's own, and go before a shared body.
Leads = Mapping[bytes, bytes]

_HEAD = b"8=%b\x019=%%d\x0135=%%b\x0134=%%b\x01" % BEGIN_STRING.encode()
_AROUND_TYPE_AND_NUMBER = len(b"35=|34=|")
_TRAILERS = [b"10=%03d\x01" % checksum for checksum in range(256)]


class Forgotten(Exception):
    """A gap fill would pass these messages off as never having mattered."""


class _Batch(NamedTuple):
    first: int
    sent_at: bytes
    bodies: Sequence[Body]
    leads: Leads
    size: int


class Outbox:
    def __init__(self, link: Link, sender: str, target: str) -> None:
        self._link = link
        self._sender = encode([(Tag.SenderCompID, sender)])
        self._target = encode([(Tag.TargetCompID, target)])
        self.last_sent_at = link.now()
        self.reset()

    def reset(self) -> None:
        self.next_number = 1
        self._kept: deque[_Batch] = deque()
        self._kept_bytes = 0
        self._forgotten_through = 0

    def send(self, bodies: Sequence[Body], leads: Leads) -> None:
        """Application messages, in one write."""
        first, now = self.next_number, timestamp_now().encode()
        data = _envelop(first, self._route(now), bodies, leads)
        self.next_number += len(bodies)
        self._write(data)
        self._kept.append(_Batch(first, now, bodies, leads, len(data)))
        self._kept_bytes += len(data)
        while self._kept_bytes - self._kept[0].size >= KEPT_BYTES:
            oldest = self._kept.popleft()
            self._kept_bytes -= oldest.size
            self._forgotten_through = oldest.first + len(oldest.bodies) - 1

    def say(self, body: Body) -> None:
        """A session message, which is never resent."""
        self._write(_envelop(self.next_number, self._route(timestamp_now().encode()), [body], {}))
        self.next_number += 1

    def resend(self, first: int, last: int) -> int:
        """Returns how many application messages that took. Gap fills stand for the rest."""
        if first <= self._forgotten_through:
            raise Forgotten
        now, parts, count = timestamp_now().encode(), [], 0
        for batch in self._kept:
            start = max(first, batch.first)
            if bodies := batch.bodies[start - batch.first : max(0, last + 1 - batch.first)]:
                parts.append(self._gap_fill(first, start, now))
                parts.append(_envelop(start, self._again(now, batch.sent_at), bodies, batch.leads))
                first, count = start + len(bodies), count + len(bodies)
        self._write(b"".join(parts) + self._gap_fill(first, last + 1, now))
        return count

    def _gap_fill(self, first: int, following: int, now: bytes) -> bytes:
        if first == following:
            return b""
        body = Body.of(MsgType.SequenceReset, [(Tag.NewSeqNo, following), (Tag.GapFillFlag, "Y")])
        return _envelop(first, self._again(now, now), [body], {})

    def _route(self, now: bytes) -> bytes:
        return b"%b52=%b\x01%b" % (self._sender, now, self._target)

    def _again(self, now: bytes, first_sent_at: bytes) -> bytes:
        return b"43=Y\x01%b122=%b\x01" % (self._route(now), first_sent_at)

    def _write(self, data: bytes) -> None:
        self.last_sent_at = self._link.now()
        self._link.write(data)


def _envelop(first: int, route: bytes, bodies: Sequence[Body], leads: Leads) -> bytes:
    """Runs for every message to every session, so it never looks through a body."""
    parts: list[bytes] = []
    last_kind = None
    for number, (kind, fields, byte_sum) in enumerate(bodies, first):
        if kind != last_kind:
            last_kind, middle = kind, route + leads.get(kind, b"")
            middle_sum, length = sum(middle), _AROUND_TYPE_AND_NUMBER + len(kind) + len(middle)
        digits = b"%d" % number
        head = _HEAD % (length + len(digits) + len(fields), kind, digits)
        # For so few bytes the low half of Adler-32 is their sum, and it is found faster.
        parts += head, middle, fields, _TRAILERS[(adler32(head, 0) + middle_sum + byte_sum) & 255]
    return b"".join(parts)
