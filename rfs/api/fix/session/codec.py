"""Bytes to messages, and back."""

import re
from collections.abc import Iterable, KeysView
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from combos.core import clock
from rfs.api.fix.session.tags import Tag

BEGIN_STRING = "FIX.4.4"
MOST_FIELDS = 4096

Field = tuple[int, object]

_PREFIX = b"8=FIX"
_START = re.compile(rb"8=(FIX[0-9A-Z.]{1,8})\x019=([0-9]{1,12})\x01")
_END = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_FIELD = re.compile(rb"(-?[0-9]{1,9})=([^\x01]*)\x01")
_ALL_FIELDS = re.compile(b"(?:%b)*" % _FIELD.pattern)
_TEXT_FIELD = re.compile(_FIELD.pattern.decode())
_WHOLE = re.compile(r"[0-9]{1,18}")
_TIMESTAMP = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,12})?")
# A length, and the field after it that may then hold any bytes.
_DATA_AFTER = {93: 89} | {
    length: length + 1
    for length in (90, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445, 618, 621)
}


class Oversized(Exception):
    pass


@dataclass(frozen=True)
class Garbled:
    """Bytes that began as a message does, and were none."""

    why: str


class Message:
    """Its fields are those between BodyLength and CheckSum, in the order sent."""

    def __init__(self, begin_string: str, fields: list[tuple[int, str]], size: int) -> None:
        self.begin_string = begin_string
        self.fields = fields
        self.size = size
        self.kind = fields[0][1]
        # On the monotonic clock; the session sets it.
        self.arrived_at = 0.0
        self._first = dict(reversed(fields))

    def __contains__(self, tag: int) -> bool:
        return tag in self._first

    def __getitem__(self, tag: int) -> str:
        return self._first[tag]

    @property
    def tags(self) -> KeysView[int]:
        return self._first.keys()

    def get(self, tag: int) -> str | None:
        return self._first.get(tag)

    def every(self, tag: int) -> list[str]:
        return [value for each, value in self.fields if each == tag]

    def whole(self, tag: int) -> int | None:
        return parse_whole(self._first.get(tag, ""))

    def time(self, tag: int) -> datetime | None:
        return parse_timestamp(self._first.get(tag, ""))


class Parser:
    """What it finds does not depend on how the bytes were split."""

    def __init__(self, max_message_bytes: int) -> None:
        self._most = max_message_bytes
        self._buffer = bytearray()

    @property
    def holds_noise(self) -> bool:
        return not _PREFIX.startswith(self._buffer[: len(_PREFIX)])

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> Message | Garbled | None:
        """None until more is fed. Noise is passed over, but counts toward the next one's size."""
        buffer, most = self._buffer, self._most
        start, end, due = _START.search(buffer, 0, most), None, 0
        if start:
            due = start.end() + int(start[2])
            # With a wrong length, all up to the first CheckSum beyond it is one garbled message.
            end = _END.search(buffer, due - 1, most)
        if not (start and end):
            if max(due, len(buffer)) >= most:
                raise Oversized(f"A message may be at most {most} bytes.")
            return None
        head, body = start[0], bytes(buffer[start.end() : end.start() + 1])
        begin_string, checksum, size = start[1].decode(), end[1], end.end()
        has_its_length = end.start() + 1 == due
        del buffer[:size]
        if not has_its_length:
            return Garbled("BodyLength (9) is wrong.")
        if checksum != b"%03d" % ((sum(head) + sum(body)) % 256):
            return Garbled("CheckSum (10) is wrong.")
        if not (fields := _split(body)) or fields[0][0] != Tag.MsgType:
            return Garbled("The fields are not tag=value pairs that begin with MsgType (35).")
        return Message(begin_string, fields, size)


def _split(body: bytes) -> list[tuple[int, str]] | None:
    if body.count(b"\x01") <= MOST_FIELDS and _ALL_FIELDS.fullmatch(body):
        pairs = _TEXT_FIELD.findall(body.decode(errors="surrogateescape"))
        fields = [(int(tag), value) for tag, value in pairs]
        if _DATA_AFTER.keys().isdisjoint(dict(fields)):
            return fields
    return _split_around_data(body)


def _split_around_data(body: bytes) -> list[tuple[int, str]] | None:
    """Field by field, which is slower."""
    fields: list[tuple[int, str]] = []
    place, data_tag = 0, None
    while place < len(body):
        if len(fields) == MOST_FIELDS:
            raise Oversized(f"A message may have at most {MOST_FIELDS} fields.")
        if not (field := _FIELD.match(body, place)):
            return None
        tag, (start, end) = int(field[1]), field.span(2)
        if tag == data_tag:
            end = start + (parse_whole(fields[-1][1]) or 0)
            if body[end : end + 1] != b"\x01":
                return None
        fields.append((tag, body[start:end].decode(errors="surrogateescape")))
        place, data_tag = end + 1, _DATA_AFTER.get(tag)
    return fields


def encode(fields: Iterable[Field]) -> bytes:
    """A field with no value is left out, and no value can end its field early."""
    pairs = [f"{int(tag)}={value}" for tag, value in fields if value not in (None, "")]
    text = "\x01".join([*pairs, ""])
    if text.count("\x01") > len(pairs):
        text = "".join(pair.replace("\x01", "?") + "\x01" for pair in pairs)
    return text.encode(errors="replace")


class Body(NamedTuple):
    """A message without its envelope, so that many sessions can send the same one."""

    kind: bytes
    fields: bytes
    byte_sum: int

    @classmethod
    def of(cls, kind: str, fields: Iterable[Field]) -> "Body":
        encoded = encode(fields)
        return cls(kind.encode(), encoded, sum(encoded))


def parse_whole(text: str) -> int | None:
    return int(text) if _WHOLE.fullmatch(text) else None


@lru_cache(maxsize=8)
def parse_timestamp(text: str) -> datetime | None:
    if not _TIMESTAMP.fullmatch(text):
        return None
    try:
        return datetime.fromisoformat(text.replace("-", "T")).replace(tzinfo=UTC)
    except ValueError:
        return None


@lru_cache(maxsize=8)
def format_timestamp(milliseconds: int) -> str:
    return (
        clock.at_milliseconds(milliseconds).isoformat("-", "milliseconds").replace("-", "", 2)[:21]
    )


def timestamp_now() -> str:
    return format_timestamp(clock.milliseconds(clock.now()))
