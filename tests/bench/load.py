"""Clients cheap enough to share two cores with the server. Frames are counted where they land."""

import asyncio
import json
import random
import struct
import time
from contextlib import asynccontextmanager

import orjson

from tests.bench.subjects import SYMBOLS
from tests.support.raw import client_frame, upgrade

RFS = "/v1/prediction-markets/combos/rfs"
PATIENCE_SECONDS = 180
# Occurs once in each frame of a request.
_MARK = b"RFS_STATE_OPEN"
# How daphne's pings begin, wherever they fall among the frames, whose own text is ASCII.
_PING = b"\x89\x0c"
SUBSCRIBE = json.dumps({"id": 1, "method": "SUBSCRIBE", "params": ["requestForStream"]}).encode()


class Maker(asyncio.Protocol):
    MARK = _MARK

    def __init__(self, audience):
        self._audience = audience
        self.frames = 0
        self._tail = b""
        self._preamble = b""
        self._upgraded = False
        self.subscribed = asyncio.get_running_loop().create_future()

    def connection_made(self, transport):
        self.transport = transport
        transport.write(self._upgrade(self._audience.port))

    def _upgrade(self, port):
        return upgrade(port)

    def data_received(self, data):
        if not self.subscribed.done():
            self._handshake(data)
            return
        overlap = len(self.MARK) - 1
        count = self._count(data) + (self._tail + data[:overlap]).count(self.MARK)
        self._tail = (self._tail + data[-overlap:])[-overlap:]
        self.frames += count
        self._audience.heard(self, count, data)

    def _count(self, data):
        count, ping_at = self._audience.scan(data, self.MARK)
        if ping_at >= 0:
            self.transport.write(client_frame(data[ping_at + 2 :][: _PING[1]], kind=0x8A))
        return count

    def _handshake(self, data):
        self._preamble += data
        if not self._upgraded and b"\r\n\r\n" in self._preamble:
            self._upgraded, self._preamble = True, b""
            self.transport.write(client_frame(self._audience.greeting))
        elif self._upgraded and self._audience.welcome in self._preamble:
            self.subscribed.set_result(None)


class Audience:
    def __init__(self, port, greeting, welcome):
        self.port, self.greeting, self.welcome = port, greeting, welcome
        self.makers = []
        self.on_data = None
        self._due = 0
        self._missing = 0
        self._scanned = b"", (0, -1)

    def scan(self, data, mark):
        """Its frames, and where a ping is. Most makers read the same bytes as the one before."""
        if data != self._scanned[0]:
            self._scanned = data, (data.count(mark), data.find(_PING))
        return self._scanned[1]

    def expect(self, count):
        """Call before sending. The result completes when every maker has `count` more frames."""
        self._due += count
        self._missing = len(self.makers)
        self._all_heard = asyncio.get_running_loop().create_future()
        return self._completion()

    async def _completion(self):
        finished_at = await asyncio.wait_for(self._all_heard, PATIENCE_SECONDS)
        counts = {maker.frames for maker in self.makers}
        if counts != {self._due}:
            raise RuntimeError(f"Makers were due {self._due} frames and counted {counts}.")
        return finished_at

    def heard(self, maker, count, data):
        if self.on_data:
            self.on_data(maker, data)
        if maker.frames >= self._due > maker.frames - count:
            self._missing -= 1
            if not self._missing:
                self._all_heard.set_result(time.perf_counter())


@asynccontextmanager
async def makers(port, count, greeting=SUBSCRIBE, welcome=b"200", kind=Maker):
    audience, loop = Audience(port, greeting, welcome), asyncio.get_running_loop()

    async def join():
        _, maker = await loop.create_connection(lambda: kind(audience), "127.0.0.1", port)
        audience.makers.append(maker)
        await asyncio.wait_for(maker.subscribed, PATIENCE_SECONDS)

    try:
        while remaining := count - len(audience.makers):
            await asyncio.gather(*(join() for _ in range(min(40, remaining))))
        yield audience
    finally:
        for maker in audience.makers:
            maker.transport.abort()
        await asyncio.sleep(0)


class Http:
    """One kept-alive connection, opened again if the server has closed it for being idle."""

    def __init__(self, port, authorization):
        self._port, self._authorization, self._streams = port, authorization, None

    async def call(self, method, path, body, expect, headers=""):
        if self._streams is None or self._streams[0].at_eof():
            self._streams = await asyncio.open_connection("127.0.0.1", self._port)
        reader, writer = self._streams
        content = orjson.dumps(body)
        head = (
            f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
            f"{self._credentials(method, path)}{headers}"
            f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n\r\n"
        )
        writer.write(head.encode() + content)
        reply = (await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), PATIENCE_SECONDS)).lower()
        answer = await reader.readexactly(int(reply.split(b"content-length:")[1].split()[0]))
        if int(reply.split()[1]) not in expect:
            raise RuntimeError(f"{path} answered {reply.split()[1]}: {answer[:300]}")
        return answer

    async def post(self, path, body):
        return await self.call("POST", path, body, expect=[201])

    def _credentials(self, method, path):
        return f"Authorization: {self._authorization}\r\n"


def new_combos(symbols=SYMBOLS, legs_each=3):
    """Bodies for combos of so many legs, never the same twice. `size` numbers them from 1."""
    chance, used = random.Random(1), set()
    while True:
        chosen = tuple(sorted(chance.sample(symbols, legs_each)))
        if chosen not in used:
            used.add(chosen)
            legs = [{"instrumentSymbol": symbol, "direction": "Yes"} for symbol in chosen]
            yield {"legs": legs, "side": "Buy", "size": len(used)}


async def share(clients, count, send):
    """`count` calls of `send(client)`, each client making its next when its last is answered."""
    turns = iter(range(count))

    async def work(client):
        for _ in turns:
            await send(client)

    await asyncio.gather(*map(work, clients))


class Trader:
    """One socket. A reply's id is its method."""

    async def connect(self, port, authorization, streams=("orders@account",)):
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        credentials = f"Authorization: {authorization}\r\n" if authorization else ""
        self._writer.write(upgrade(port, credentials))
        await self._reader.readuntil(b"\r\n\r\n")
        await self.call("SUBSCRIBE", streams)
        return self

    def close(self):
        self._writer.close()

    def send(self, method, params):
        self._writer.write(
            client_frame(orjson.dumps({"id": method, "method": method, "params": params}))
        )

    async def message(self):
        kind, length = await self._reader.readexactly(2)
        if length == 126:
            (length,) = struct.unpack("!H", await self._reader.readexactly(2))
        payload = await self._reader.readexactly(length)
        if kind == 0x89:
            self._writer.write(client_frame(payload, kind=0x8A))
            return await self.message()
        return orjson.loads(payload)

    async def listen(self):
        while await self.message():
            pass

    async def call(self, method, params, until=None):
        """Waits for the reply and for an order frame in status `until`, whose time it returns."""
        self.send(method, params)
        answered = seen_at = None
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not answered or (until and not seen_at):
                message = await self.message()
                if "error" in message:
                    raise RuntimeError(message)
                answered = answered or "status" in message
                if until and message.get("X") == until:
                    seen_at = time.perf_counter()
        return seen_at
