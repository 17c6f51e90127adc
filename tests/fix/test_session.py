"""The session layer's own bounds, and its main paths for when QuickFIX's scripts are absent."""

import asyncio
from contextlib import asynccontextmanager
from functools import wraps

import pytest

from rfs.api.fix.session import inbox, outbox
from tests.fix import bare
from tests.support import fix


def on_the_bare_loop(test):
    return wraps(test)(lambda **given: bare.run(test(**given)))


class Peer:
    def __init__(self, reader, writer):
        self.reader, self.write = reader, writer.write

    def send(self, kind, number, fields=None):
        head = {34: number, 49: "TW44", 52: fix.now(), 56: "ISLD"}
        self.write(fix.encode(kind, head | (fields or {})))

    def order(self, number, header=None, text=None):
        self.send("D", number, (header or {}) | fix.order(number, "S", fix.BUY, 1) | {58: text})

    async def next(self, *tags):
        fields = await bare.read_message(self.reader, 100)
        return fields and fix.Received(fields).pick(35, *tags)


@asynccontextmanager
async def logged_on(heartbeat_seconds=30):
    async with bare.acceptor() as connect:
        peer = Peer(*await connect())
        peer.send("A", 1, {98: 0, 108: heartbeat_seconds})
        assert await peer.next() == ("A",)
        yield peer


@on_the_bare_loop
async def test_a_silent_peer_is_tested_and_then_dropped():
    now = asyncio.get_running_loop().time
    async with logged_on(10) as peer:
        began = now()
        heard = [(await peer.next(), round(now() - began)) for _ in range(3)]
    assert heard == [(("0",), 10), (("1",), 12), (None, 24)]


@on_the_bare_loop
async def test_a_gap_is_asked_for_once_and_each_message_is_acted_on_once_in_order():
    async with logged_on() as peer:
        peer.write(fix.encode("0", {34: 2})[:-4] + b"999\x01")
        for number in (4, 5, 7):
            peer.order(number)
        assert await peer.next(7, 16) == ("2", "2", "0")
        copy = {43: "Y", 122: fix.now()}
        peer.send("4", 2, copy | {123: "Y", 36: 3})
        for number in (3, 4, 5):
            peer.order(number, copy)
        assert [await peer.next(11) for _ in range(3)] == [("D", "3"), ("D", "4"), ("D", "5")]
        assert await peer.next(7) == ("2", "6")
        peer.order(5)
        assert await peer.next(58) == ("5", "MsgSeqNum too low, expecting 6 but received 5")


@on_the_bare_loop
async def test_a_gap_that_is_never_filled_ends_the_session(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_HELD_BYTES", 1000)
    async with logged_on() as peer:
        for number in range(3, 20):
            peer.order(number)
        assert await peer.next() == ("2",)
        assert await peer.next(58) == ("5", "Message 2 was asked for, and never came.")


@on_the_bare_loop
async def test_heartbeats_do_not_keep_a_session_alive_behind_a_gap():
    async with logged_on() as peer:
        await asyncio.sleep(20)
        peer.order(3)
        assert await peer.next() == ("2",)
        for number in (4, 5):
            await asyncio.sleep(6)
            peer.send("0", number)
        assert await peer.next(58) == ("5", "Message 2 was asked for, and never came.")
        assert round(asyncio.get_running_loop().time()) == 32


@on_the_bare_loop
async def test_what_has_left_the_buffer_is_never_passed_off_as_a_gap(monkeypatch):
    monkeypatch.setattr(outbox, "KEPT_BYTES", 2000)
    async with logged_on() as peer:
        for number in range(2, 8):
            peer.order(number, text="x" * 900)
            await peer.next()
        peer.send("1", 8, {112: "t"})
        peer.send("2", 9, {7: 6, 16: 0})
        assert [await peer.next(34, 43, 36) for _ in range(4)] == [
            ("0", "8", None, None),
            ("D", "6", "Y", None),
            ("D", "7", "Y", None),
            ("4", "8", "Y", "9"),
        ]
        peer.send("2", 10, {7: 99, 16: 0})
        assert await peer.next(371, 373) == ("3", "7", "5")
        peer.send("2", 11, {7: 2, 16: 0})
        assert await peer.next(58) == ("5", "Message 2 is too old to be resent.")


@pytest.mark.parametrize(
    ("opening", "seconds"),
    [
        (b"", 5),
        (b"8=FIX.4.4\x019=70\x0135=A", 5),
        (b"GET / HTTP/1.1\r\n", 0),
        (b"8=FIX.4.4\x019=99999999\x01", 0),
        (fix.encode("0", {34: 1, 49: "TW44", 56: "ISLD"}), 0),
        (fix.encode("A", {34: 1, 49: "x" * 65, 56: "ISLD"}), 0),
    ],
)
@on_the_bare_loop
async def test_a_connection_that_does_not_log_on_is_dropped(opening, seconds):
    async with bare.acceptor() as connect:
        peer = Peer(*await connect())
        peer.write(opening)
        assert (await peer.next(), round(asyncio.get_running_loop().time())) == (None, seconds)


@on_the_bare_loop
async def test_a_fault_in_the_application_ends_that_session_with_a_logout(monkeypatch, caplog):
    monkeypatch.setattr(bare.Echo, "receive", lambda *_: 1 / 0)
    async with logged_on() as peer:
        peer.order(2)
        assert await peer.next(58) == ("5", "The session failed on our side.")
    assert "ZeroDivisionError" in caplog.text
