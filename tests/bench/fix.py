"""FIX against the WebSocket. Each client does as little as the other."""

import asyncio
import itertools
from contextlib import contextmanager

from rfs.api.fix.session.codec import encode, timestamp_now
from tests.bench import load, subjects, trading
from tests.bench.feed import Takers, alternately
from tests.bench.report import row
from tests.bench.subjects import SYMBOLS
from tests.support.processes import free_port

# Many short ones, since the doors differ by less than the machine's speed moves in seconds.
ROUNDS = 21


class Wire:
    def __init__(self):
        self._numbers = itertools.count(1)

    def message(self, kind, fields):
        header = {
            35: kind,
            34: next(self._numbers),
            49: "BENCH",
            52: timestamp_now(),
            56: "COMBO-RFS",
        }
        body = encode((header | fields).items())
        head = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
        return b"%b10=%03d\x01" % (head, sum(head) % 256)

    def logon(self, authorization):
        """With the cursor, which is the dearer way."""
        return self.message("A", {98: 0, 108: 3600, 554: authorization.split()[1], 9100: 0})


class Listener(load.Maker):
    MARK = b"\x0135=R\x01"

    def connection_made(self, transport):
        self.transport, wire = transport, Wire()
        transport.write(
            wire.logon(self._audience.greeting)
            + wire.message("AH", {644: "all", 146: 1, 55: "[N/A]", 263: 1})
            + wire.message("1", {112: "subscribed"})
        )

    def _handshake(self, data):
        self._preamble += data
        if b"112=subscribed" in self._preamble:
            self.subscribed.set_result(None)

    def _count(self, data):
        return data.count(self.MARK)


class Trader:
    _names = itertools.count()

    async def connect(self, port, authorization):
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        self._wire = Wire()
        await self._call(self._wire.logon(authorization), b"\x0135=A\x01")
        return self

    async def rest(self, order):
        terms = {
            55: order["symbol"],
            54: 1,
            38: 1,
            40: 2,
            44: order["price"],
            59: 1,
            60: timestamp_now(),
        }
        await self._call(self._wire.message("D", {11: next(self._names)} | terms), b"\x01150=0\x01")

    async def _call(self, message, wanted):
        self._writer.write(message)
        async with asyncio.timeout(load.PATIENCE_SECONDS):
            answer = await self._reader.readuntil(b"\x0110=")
        if wanted not in answer:
            raise RuntimeError(answer)


@contextmanager
def _venue(kind):
    port = free_port()
    with subjects.ours(kind, "--fix-port", str(port), takers=64) as ours:
        ours.fix_port = port
        yield ours


async def fix_orders():
    """Two servers, so that neither door's clients are also sent the other's reports."""
    names = itertools.count()

    def bids_on(ours):
        books = [ours.do("book", SYMBOLS[first : first + 3], 0) for first in range(8)]
        return (trading.order(books[n % 8], "BUY", 1 + n % 37) for n in itertools.count())

    def over_socket(trader):
        named = next(socket_bids) | {"clientOrderId": str(next(names))}
        return trader.call("order.place", named, "OPEN")

    for kind in subjects.databases():
        with _venue(kind) as a, _venue(kind) as b:
            fix_bids, socket_bids = bids_on(a), bids_on(b)
            sessions = [await Trader().connect(a.fix_port, each) for each in a.takers]
            sockets = await trading.connect_traders(b)
            for clients, count in ((8, 200), (64, 640)):
                fix, socket = await alternately(
                    lambda: trading.calls_a_second(
                        sessions[:clients], count, lambda each: each.rest(next(fix_bids))
                    ),
                    lambda: trading.calls_a_second(sockets[:clients], count, over_socket),
                    rounds=ROUNDS,
                )
                measure = f"Resting orders a second from {clients} FIX sessions, {kind}"
                row(measure, f"{fix:.0f}; sockets {socket:.0f}", fix / socket)


async def fix_audience():
    for kind in subjects.databases():
        with _venue(kind) as a, _venue(kind) as b:
            async with (
                load.makers(a.fix_port, 100, a.takers[0], kind=Listener) as sessions,
                load.makers(b.port, 100) as sockets,
            ):
                to_fix, to_sockets = Takers(a), Takers(b)
                for takers, count in ((8, 160), (64, 448)):
                    fix, socket = await alternately(
                        lambda: to_fix.rate(sessions, count, takers=takers),
                        lambda: to_sockets.rate(sockets, count, takers=takers),
                        rounds=ROUNDS,
                    )
                    measure = f"Requests a second, {takers} takers to 100 FIX sessions, {kind}"
                    row(measure, f"{fix:.0f}; sockets {socket:.0f}", fix / socket)
