"""Kalshi's door, beside the venue's own."""

import asyncio
import base64
import itertools
import json
import random
import time
from collections import Counter, defaultdict, deque
from functools import partial

import orjson
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.bench import load, subjects
from tests.bench.auctions import MAKERS, RATES, SECONDS
from tests.bench.feed import alternately
from tests.bench.pace import CROWD
from tests.bench.report import percentile, row, spread
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import ORDER, calls_a_second
from tests.support.raw import client_frame, upgrade

REST, SOCKET = "/trade-api/v2", "/trade-api/ws/v2"
RFQS, QUOTES = f"{REST}/communications/rfqs", f"{REST}/communications/quotes"
SUBSCRIBE = orjson.dumps({"id": 1, "cmd": "subscribe", "params": {"channels": ["communications"]}})
_PSS = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.DIGEST_LENGTH)
_SIGNATURE_SECONDS = 5


class Signer:
    """It keeps a route's signature for a while, to spare the cores. The venue checks every one."""

    def __init__(self, key_id, private_pem):
        self._key_id, self._signed = key_id, {}
        self._private = serialization.load_pem_private_key(private_pem.encode(), None)
        self._how = (_PSS, hashes.SHA256()) if isinstance(self._private, rsa.RSAPrivateKey) else ()

    def headers(self, method, path):
        now = time.time()
        signed_at, headers = self._signed.get(route := method + path, (0, ""))
        if now - signed_at > _SIGNATURE_SECONDS:
            stamp = int(now * 1000)
            signature = base64.b64encode(self._private.sign(f"{stamp}{route}".encode(), *self._how))
            headers = (
                f"KALSHI-ACCESS-KEY: {self._key_id}\r\nKALSHI-ACCESS-TIMESTAMP: {stamp}\r\n"
                f"KALSHI-ACCESS-SIGNATURE: {signature.decode()}\r\n"
            )
            self._signed[route] = now, headers
        return headers


class SignedHttp(load.Http):
    def _credentials(self, method, path):
        return self._authorization.headers(method, path)


class Socket(load.Trader):
    async def connect(self, port, signer):
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
        self._writer.write(upgrade(port, signer.headers("GET", SOCKET), SOCKET))
        await self._reader.readuntil(b"\r\n\r\n")
        self._writer.write(client_frame(SUBSCRIBE))
        assert (await self.message())["type"] == "subscribed"
        return self


def _signers(subject, name, count, algorithm="rsa"):
    return [Signer(*subject.do("bot", f"{name}{n}", algorithm)) for n in range(count)]


def _combos(subject, count):
    """Each one's symbol, and the request for stream that names it."""
    bodies = list(itertools.islice(load.new_combos(), count))
    sets = [[leg["instrumentSymbol"] for leg in body["legs"]] for body in bodies]
    return list(zip(subject.do("listed", sets), bodies, strict=True))


def _rfq(symbol):
    return {"market_ticker": symbol, "contracts_fp": "10.00", "rest_remainder": False}


async def kalshi_orders():
    """The venue's own door is given a bearer token, which is its cheapest credential."""
    for kind, clients in itertools.product(subjects.databases(), (8, CROWD)):
        with subjects.ours(kind, takers=clients) as ours:
            books = [ours.do("book", SYMBOLS[first : first + 3], 0) for first in range(8)]
            bids = ((books[n % 8], f"0.{1 + n % 37:02}") for n in itertools.count())

            def own(http):
                symbol, price = next(bids)
                terms = {"symbol": symbol, "side": "buy", "price": price, "quantity": "1"}
                return http.post(ORDER, terms | {"orderType": "limit", "outcome": "yes"})

            def signed(http):
                symbol, price = next(bids)
                terms = {"ticker": symbol, "side": "bid", "price": price, "count": "1.00"}
                terms["time_in_force"] = "good_till_canceled"
                terms["self_trade_prevention_type"] = "taker_at_cross"
                return http.post(f"{REST}/portfolio/events/orders", terms)

            https = [load.Http(ours.port, each) for each in ours.takers]
            measures = [partial(calls_a_second, https, 400, own)]
            for algorithm in (algorithms := ("rsa", "ed25519")):
                signers = _signers(ours, algorithm, clients, algorithm)
                https = [SignedHttp(ours.port, each) for each in signers]
                measures.append(partial(calls_a_second, https, 400, signed))
            base, *rates = await alternately(*measures, rounds=15)
        for algorithm, rate in zip(algorithms, rates, strict=True):
            measure = f"Resting orders a second, {clients} clients, {algorithm}, {kind}"
            row(measure, f"{rate:,.0f}; own door {base:,.0f}", rate / base)


class Round:
    """RFQs open by the clock. A taker accepts the best quote once every maker has answered."""

    def __init__(self, port, takers, makers, symbols):
        self._port, self._takers, self._makers, self._symbols = port, takers, makers, symbols
        self._idle, self._chance = defaultdict(deque), random.Random(1)
        self._sent_at, self._filled_at, self._quotes = {}, {}, defaultdict(list)
        self._done = Counter()

    async def run(self, rate, seconds):
        """The shares of all quotes and confirmations that made it, and each time to fill."""
        self._count, self._all_ended = rate * seconds, asyncio.Event()
        sockets = {each: await Socket().connect(self._port, each) for each in self._everyone}
        async with asyncio.timeout(seconds + load.PATIENCE_SECONDS), asyncio.TaskGroup() as tasks:
            self._tasks = tasks
            readers = [tasks.create_task(self._listen(*each)) for each in sockets.items()]
            began = time.perf_counter()
            for number in range(self._count):
                await asyncio.sleep((due := began + number / rate) - time.perf_counter())
                tasks.create_task(self._open(self._takers[number % len(self._takers)], due))
            await self._all_ended.wait()
            await asyncio.sleep(0.5)
            for reader in readers:
                reader.cancel()
        for socket in sockets.values():
            socket.close()
        return (
            self._done[QUOTES] / (self._count * len(self._makers)),
            len(self._filled_at) / self._count,
            [(at - self._sent_at[rfq_id]) * 1000 for rfq_id, at in self._filled_at.items()],
        )

    @property
    def _everyone(self):
        return (*self._makers, *self._takers)

    async def _call(self, signer, method, path, body):
        idle = self._idle[signer]
        http = idle.pop() if idle else SignedHttp(self._port, signer)
        answer = await http.call(method, path, body, range(200, 500))
        idle.append(http)
        reply = json.loads(answer or "{}")
        self._done[path] += "error" not in reply
        return reply

    async def _open(self, taker, due):
        if rfq_id := (await self._call(taker, "POST", RFQS, _rfq(next(self._symbols)))).get("id"):
            self._sent_at[rfq_id] = due
        else:
            self._count_ending()

    def _count_ending(self):
        self._done["ended"] += 1
        if self._done["ended"] == self._count:
            self._all_ended.set()

    async def _listen(self, signer, socket):
        react = self._make if signer in self._makers else self._take
        while frame := await socket.message():
            if frame["type"] == "rfq_deleted" and signer is self._makers[0]:
                self._count_ending()
            elif call := react(frame["type"], frame["msg"]):
                self._tasks.create_task(self._call(signer, *call))

    def _make(self, kind, msg):
        if kind == "rfq_created":
            bids = {"yes_bid": "0.10", "no_bid": f"0.{self._chance.randint(40, 80)}"}
            return "POST", QUOTES, {"rfq_id": msg["id"], "rest_remainder": False, **bids}
        if kind == "quote_accepted":
            return "PUT", f"{QUOTES}/{msg['quote_id']}/confirm", {}
        return None

    def _take(self, kind, msg):
        if kind == "quote_executed":
            self._filled_at[msg["rfq_id"]] = time.perf_counter()
        elif kind == "quote_created":
            (quotes := self._quotes[msg["rfq_id"]]).append((msg["no_bid_dollars"], msg["quote_id"]))
            if len(quotes) == len(self._makers):
                return "PUT", f"{QUOTES}/{max(quotes)[1]}/accept", {"accepted_side": "no"}
        return None


async def open_auctions():
    for kind in subjects.databases():
        with subjects.ours(kind) as ours:
            parties = _signers(ours, "asker", subjects.TAKERS), _signers(ours, "maker", MAKERS)
            symbols = itertools.cycle(symbol for symbol, _ in _combos(ours, 5003))
            await Round(ours.port, *parties, symbols).run(5, 2)
            best = 0
            for rate in RATES:
                quotes, fills, to_fill = await Round(ours.port, *parties, symbols).run(
                    rate, SECONDS
                )
                result = f"{quotes:.1%} of quotes in time and {fills:.1%} filled"
                filled = f"; opening to fill {spread(to_fill)}" if to_fill else ""
                row(f"{rate} open auctions a second, {kind}", result + filled)
                if min(quotes, fills) < 0.99 or percentile(to_fill, 0.99) > 2000:
                    break
                best = rate
        row(f"Open auctions a second, {MAKERS} makers over REST, {kind}", best)


async def kalshi_audience():
    """Both doors are asked for the same combos, which are listed beforehand."""
    count, rounds, sockets = 600, 7, 1000
    for kind in subjects.databases():
        with subjects.ours(kind, takers=CROWD) as own, subjects.ours(kind) as other:
            total = count * (1 + rounds)
            requests = (body for _, body in _combos(own, total))
            rfqs = (_rfq(symbol) for symbol, _ in _combos(other, total))
            (listener,) = _signers(other, "listener", 1)

            class Listener(load.Maker):
                MARK = b'"rfq_created"'

                def _upgrade(self, port):
                    return upgrade(port, listener.headers("GET", SOCKET), SOCKET)

            async def rate(audience, takers, path, bodies):
                heard, started = audience.expect(count), time.perf_counter()
                await load.share(takers, count, lambda http: http.post(path, next(bodies)))
                return count / (await heard - started)

            takers = [load.Http(own.port, each) for each in own.takers]
            askers = [SignedHttp(other.port, each) for each in _signers(other, "asker", CROWD)]
            async with (
                load.makers(own.port, sockets) as makers,
                load.makers(other.port, sockets, SUBSCRIBE, b"subscribed", Listener) as bots,
            ):
                base, ours = await alternately(
                    partial(rate, makers, takers, load.RFS, requests),
                    partial(rate, bots, askers, RFQS, rfqs),
                    rounds=rounds,
                )
        result = f"{ours:,.0f}; requests for stream {base:,.0f}"
        row(f"RFQs a second, {CROWD} taking, 1,000 sockets, {kind}", result, ours / base)
