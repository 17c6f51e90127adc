"""A FIX client on another library's codec. With QuickFIX, all that it receives is validated."""

import sys
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
import simplefix

from tests.support.raw import connected

STOCK_DICTIONARY = Path(sys.prefix) / "share/quickfix/FIX44.xml"
needs_quickfix = pytest.mark.skipif(
    not find_spec("quickfix"), reason="needs quickfix-py, which has no wheel for this platform"
)
BUY, SELL = 1, 2


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def encode(kind, fields):
    """`fields` is a dict or a list of pairs. None leaves one out."""
    message = simplefix.FixMessage()
    message.append_pair(8, "FIX.4.4")
    message.append_pair(35, kind)
    for tag, value in fields.items() if isinstance(fields, dict) else fields:
        message.append_pair(tag, value)
    return message.encode()


def order(name, symbol, side, quantity, price=None):
    kind = {40: 2, 44: price} if price else {40: 1}
    return {11: name, 55: symbol, 54: side, 38: quantity, 60: now()} | kind


def cancel(name, of):
    return {11: name, 41: of, 54: BUY, 60: now()}


@cache
def _stock_check(has_cursor):
    if not find_spec("quickfix"):
        return lambda raw: None
    import quickfix

    dictionary = quickfix.DataDictionary(str(STOCK_DICTIONARY))
    dictionary.checkUserDefinedFields(not has_cursor)
    return lambda raw: dictionary.validate(quickfix.Message(raw.decode(), dictionary, True))


class Received(dict):
    """Each tag's first value."""

    def __init__(self, pairs):
        self.pairs = [(int(tag), value.decode()) for tag, value in pairs]
        super().__init__(reversed(self.pairs))

    def every(self, tag):
        return [value for each, value in self.pairs if each == tag]

    def pick(self, *tags):
        return tuple(self.get(tag) for tag in tags)


class FixClient:
    def __init__(self, port, name="MAKER", receive_buffer=None):
        self.socket = connected(port, receive_buffer)
        self.name, self.sent, self.received = name, 0, 0
        self._has_cursor = False
        self._unparsed = b""
        self._early = deque()

    def close_socket(self):
        self.socket.close()

    def wire(self, kind, fields=(), header=None):
        """The next message's bytes."""
        self.sent += 1
        head = {34: self.sent, 49: self.name, 52: now(), 56: "COMBO-RFS"} | (header or {})
        body = fields.items() if isinstance(fields, dict) else fields
        return encode(kind, [*head.items(), *body])

    def send(self, kind, fields=(), header=None):
        self.socket.sendall(self.wire(kind, fields, header))

    def ask(self, kind, fields=(), header=None):
        self.send(kind, fields, header)
        return self.next()

    def try_logon(self, token, fields=None, header=None):
        fields = {98: 0, 108: 30, 141: "Y", 554: token} | (fields or {})
        self._has_cursor = 9100 in fields
        return self.ask("A", fields, header)

    def log_on(self, token, fields=None):
        self.logon = self.try_logon(token, fields)
        assert self.logon[35] == "A", self.logon
        return self

    def subscribe(self, *symbols, name="all"):
        symbols = symbols or ["[N/A]"]
        self.send("AH", [(644, name), (146, len(symbols)), *((55, s) for s in symbols), (263, 1)])
        self._early += self._until("0", self._test_request())
        return self

    def next(self):
        """None once the venue has closed the connection."""
        return self._early.popleft() if self._early else self._receive()

    def take(self, count):
        return [self.next() for _ in range(count)]

    def rest(self):
        return list(iter(self.next, None))

    def drain(self):
        """Every message due so far: the venue sends all committed events before it answers this."""
        self.send("H", {11: "no such order", 54: BUY, 790: "drain"})
        early, self._early = list(self._early), deque()
        return early + self._until("8", (790, "drain"))

    def _test_request(self):
        self.send("1", {112: self.sent})
        return 112, str(self.sent - 1)

    def _until(self, kind, field):
        before = []
        while message := self._receive():
            if message[35] == kind and field in message.pairs:
                return before
            before.append(message)
            if message[35] == "j" and message[372] == "H":
                break
        raise ConnectionError(f"no answer came, but only {before}")

    def _receive(self):
        while (end := self._unparsed.find(b"\x0110=") + 8) < 8 or end > len(self._unparsed):
            data = b""
            with suppress(ConnectionResetError):
                data = self.socket.recv(16_384)
            if not data:
                return None
            self._unparsed += data
        raw, self._unparsed = self._unparsed[:end], self._unparsed[end:]
        parser = simplefix.FixParser()
        parser.append_buffer(raw)
        parsed = parser.get_message()
        assert parsed.encode() == raw, "its length or checksum is wrong"
        _stock_check(self._has_cursor)(raw)
        message = Received(parsed.pairs)
        if message.get(43) != "Y":
            self.received += 1
            assert int(message[34]) == self.received
        return message
