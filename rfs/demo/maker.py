"""A market maker on the public API alone. It quotes both sides of each request, bids in each
auction, prices a combo again after a leg's result, and resumes after losing its connection. Its
orders expire unless it renews them, and a burst of fills on one leg pulls them all.

python maker.py ws://127.0.0.1:8000/ TOKEN
VENUE=127.0.0.1:8000 TOKEN=... python maker.py
"""

import json
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from itertools import islice
from ssl import SSLSocket
from typing import Any
from urllib.parse import urlencode

from websockets import InvalidStatus, InvalidURI, WebSocketException
from websockets.sync.client import connect

CENT = Decimal("0.01")
# Below this price the edge is a share of the price, and the size is a stake.
LONG_SHOT = Decimal("0.10")
MOST_TO_CASH_OUT = 10_000_000
SIDES, ENDED = ("BUY", "SELL"), ("Closed", "Settled", "Voided", "Delisted")
# Each try at pricing a combo again costs a REST call, and just after a result it is still halted.
TRIES, RETRY_SECONDS = 4, 1
AUCTION_STREAMS = ("requestForQuote", "requestForQuote@sell", "requestForQuote@account")
# Three heartbeats.
SILENCE_SECONDS = 15
GROUP = "example-maker"
# Dollars of cost, within a second, on the combos that share a leg.
MOST_PER_LEG = 5_000
# An order is renewed halfway through its life, so it expires only if this program hangs.
LIFE_SECONDS = 120

Frame = dict[str, Any]
# Each leg's symbol, and whether it is a Yes leg.
Legs = Iterable[tuple[str, bool]]
# The same, and what the leg is worth if it has settled.
ValuedLegs = list[tuple[str, bool, str | None]]
Pricer = Callable[[Legs], Decimal]
Say = Callable[[str], object]


@dataclass
class QuotedCombo:
    legs: set[str]
    implied: list[str] = field(default_factory=list)
    # Of its best level.
    size: int = 0
    orders: list[int] = field(default_factory=list)
    renew_at: float = math.inf


class VenueSocket:
    """One socket. Frames that arrive while a reply is awaited keep their order in `frames`."""

    def __init__(self, socket: Any, timeout: float | None = None, say: Say | None = None) -> None:
        self.socket, self.timeout, self.say = socket, timeout, say
        self.frames: deque[Frame] = deque()
        # The number of the last request that has been dealt with.
        self.cursor: int | None = None
        self.connected_ms = 1000 * time.time()
        self.books: dict[str, QuotedCombo] = {}
        self.ticks: dict[str, Decimal] = {}
        # The combos to price again, and how many tries each has left.
        self.stale: dict[str, int] = {}
        # Of the group that its orders and quotes join, once it has one.
        self.group_id: str | None = None

    def call(self, method: str, params: Any = None) -> Any:
        """The result, or None if the venue refused. A venue in trouble is as good as none."""
        for _ in range(10 * SILENCE_SECONDS):
            self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
            while "status" not in (message := json.loads(self.socket.recv(self.timeout))):
                self.frames.append(message)
            # Taken for a refusal, a rate limit would make a leg's book look empty.
            if message["status"] != 429:
                break
            time.sleep(0.1)
        if message["status"] >= 500 or message["status"] == 429:
            raise ConnectionError(message["error"]["msg"])
        if self.say and "error" in message:
            self.say(f"{method}: {message['error']['msg']}")
        return message.get("result")

    def next_frame(self, timeout: float | None = None) -> Frame:
        if not self.frames:
            self.frames.append(json.loads(self.socket.recv(timeout or self.timeout)))
        return self.frames.popleft()

    def get(self, path: str) -> Any:
        """A public REST route's reply, or None if refused. An address may call 120 a minute."""
        kind = HTTPSConnection if isinstance(self.socket.socket, SSLSocket) else HTTPConnection
        with closing(kind(self.socket.request.headers["Host"], timeout=SILENCE_SECONDS)) as http:
            http.request("GET", f"/v1/prediction-markets/{path}")
            if (reply := http.getresponse()).status == 200:
                return json.load(reply)
        if self.say:
            self.say(f"GET {path.partition('?')[0]}: {reply.status} {reply.reason}")
        return None

    def check(self, legs: Legs) -> Any:
        """Which of these follow from the rest, and their combo's rules."""
        query = urlencode([("leg", f"{symbol}:{'Yes' if yes else 'No'}") for symbol, yes in legs])
        return self.get(f"combos/check?{query}")

    def tick_of(self, request: Frame) -> Decimal | None:
        """A combo keeps its tick, and all that are listed during one connection have the same."""
        key = "new" if request["c"] >= self.connected_ms else request["s"]
        if key not in self.ticks and (combo := self.get(f"combos/{request['s']}")):
            self.ticks[key] = Decimal(combo["rules"]["tick"])
        return self.ticks.get(key)

    def fair_price(self, legs: Legs) -> Decimal:
        """As if the legs were independent, each at its book's mid, or at 0.50 with no book."""
        price = Decimal(1)
        for symbol, is_yes in legs:
            book = self.call("depth", {"symbol": symbol, "limit": 1}) or {"bids": [], "asks": []}
            tops = [Decimal(top) for top, _ in book["bids"] + book["asks"]] or [Decimal("0.5")]
            mid = sum(tops, Decimal(0)) / len(tops)
            price *= mid if is_yes else 1 - mid
        return price

    def protect(self, most_per_leg: int) -> None:
        self.call("SUBSCRIBE", ["groups@account"])
        self.call("group.set", {"groupId": GROUP, "maxPerLeg": most_per_leg})
        # It may have tripped while this program was away.
        if self.call("group.reset", {"groupId": GROUP}):
            self.group_id = GROUP

    def renew_orders(self) -> None:
        """A few books at a time, so that no auction is kept waiting. They keep their places."""
        now = time.monotonic()
        for book in islice((each for each in self.books.values() if each.renew_at <= now), 10):
            renewals = ({"orderId": each, "expireTime": expiry()} for each in book.orders)
            book.orders = [each["orderId"] for each in renewals if self.call("order.amend", each)]
            book.renew_at = now + LIFE_SECONDS / 2

    def quote(
        self, symbol: str, fair: Decimal, edge: Decimal, size: int, tick: Decimal = CENT
    ) -> list[int]:
        """Three levels a side. Maker-or-cancel, so that it never takes."""
        order: Frame = {
            "symbol": symbol,
            "type": "LIMIT",
            "timeInForce": "MOC",
            "eventOutcome": "YES",
        }
        safety = {"groupId": self.group_id, "expireTime": expiry(), "cancelOnHalt": True}
        order |= safety if self.group_id else {}
        results = [
            self.call(
                "order.place",
                order | {"side": side, "price": str(ticks * tick), "quantity": str(size << step)},
            )
            for step in range(3)
            for side, ticks in zip(SIDES, spread(fair, edge + step * CENT, tick), strict=True)
            if 0 < ticks * tick < 1
        ]
        return [result["orderId"] for result in results if result]

    def bid(self, auction: Frame, fair: Decimal, edge: Decimal, tick: Decimal = CENT) -> None:
        """One sealed price for the whole size, which may be given in dollars."""
        bid, ask = spread(fair, edge, tick)
        if 0 < (price := (bid if auction.get("sd") == "SELL" else ask) * tick) < 1:
            quantity = auction.get("q") or math.ceil(Decimal(auction["n"]) / price)
            quote = {"rfqId": auction["r"], "price": str(price), "quantity": str(quantity)}
            self.call("rfq.submit_quote", quote | {"groupId": self.group_id})


def expiry() -> int:
    return int(1000 * (time.time() + LIFE_SECONDS))


def margin(fair: Decimal, edge: Decimal) -> Decimal:
    """The edge, which near 0 or 1 shrinks in proportion: a cent is then a tenth of the price."""
    return edge * min(fair, 1 - fair, LONG_SHOT) / LONG_SHOT


def spread(fair: Decimal, edge: Decimal, tick: Decimal = CENT) -> tuple[int, int]:
    """The bid and the ask, in ticks."""
    edge = margin(fair, edge)
    return math.floor((fair - edge) / tick), math.ceil((fair + edge) / tick)


def worth(legs: ValuedLegs, implied: list[str], fair_price: Pricer) -> Decimal:
    live = [(symbol, yes) for symbol, yes, value in legs if not value and symbol not in implied]
    return math.prod((Decimal(value) for *_, value in legs if value), start=fair_price(live))


def make_markets(
    venue: VenueSocket,
    edge: Decimal = CENT,
    size: int = 200,
    fair_price: Pricer | None = None,
    most_per_leg: int = MOST_PER_LEG,
) -> None:
    fair_price = fair_price or venue.fair_price
    books, stale, tried_at = venue.books, venue.stale, -math.inf
    venue.protect(most_per_leg)

    def requote(symbol: str, legs: ValuedLegs, tick: Decimal) -> None:
        book = books[symbol]
        if book.orders:
            venue.call("order.cancel_all", {"symbol": symbol, "groupId": venue.group_id})
        fair = worth(legs, book.implied, fair_price)
        # A long shot's level takes the stake that one at LONG_SHOT would. It never shrinks, so
        # that whoever bought it can sell it all once some legs have won.
        book.size = max(book.size, size, math.ceil(size * LONG_SHOT / max(fair, tick)))
        book.orders = venue.quote(symbol, fair, edge, book.size, tick)
        book.renew_at = time.monotonic() + LIFE_SECONDS / 2
        if book.orders:
            stale.pop(symbol, None)

    while True:
        venue.renew_orders()
        if stale and time.monotonic() >= tried_at + RETRY_SECONDS:
            # The newest of those that have been tried least.
            symbol, tried_at = max(reversed(stale), key=stale.__getitem__), time.monotonic()
            if tries := stale.pop(symbol) - 1:
                stale[symbol] = tries
            combo = venue.get(f"combos/{symbol}")
            if combo and combo["contract"]["contractStatus"] == "Active":
                legs = [
                    (leg["instrumentSymbol"], leg["requiredOutcome"] == "Yes", leg.get("legValue"))
                    for leg in combo["legs"]
                ]
                requote(symbol, legs, Decimal(combo["rules"]["tick"]))
        try:
            frame = venue.next_frame(RETRY_SECONDS if stale else None)
        except TimeoutError:
            if stale:
                continue
            raise
        match frame:
            case {"e": "requestForStream", "S": "RFS_STATE_OPEN", "s": symbol, "l": named}:
                legs = [(leg["i"], leg["d"].endswith("YES"), leg.get("v")) for leg in named]
                book = books.setdefault(symbol, QuotedCombo({leg[0] for leg in legs}))
                book.implied = frame.get("impliedLegs", [])
                if any(value for *_, value in legs):
                    book.size = max(book.size, min(frame.get("sz", 0), MOST_TO_CASH_OUT))
                if tick := venue.tick_of(frame):
                    requote(symbol, legs, tick)
                else:
                    stale[symbol] = TRIES
            case {"e": "requestForQuote", "S": "OPEN", "l": named}:
                legs = [(leg["s"], leg["o"] == "YES", leg.get("v")) for leg in named]
                if check := venue.check(leg[:2] for leg in legs):
                    fair = worth(legs, check["impliedLegs"], fair_price)
                    venue.bid(frame, fair, edge, Decimal(check["rules"]["tick"]))
            case {"e": "requestForQuote", "x": "ACCEPTED", "r": auction, "q": quote}:
                # The last look: a real maker would check its price again here.
                venue.call(
                    "rfq.confirm_quote", {"rfqId": auction, "quoteId": quote, "confirm": True}
                )
            case {"e": "groupUpdate", "groupId": name, "state": "tripped"} if name == GROUP:
                # A real maker would first find out what the takers knew.
                venue.call("group.reset", {"groupId": GROUP})
                stale.update(dict.fromkeys(books, TRIES))
            case {"e": "contractStatus", "s": symbol, "o": "Halted", "n": "Active"}:
                stale.update(dict.fromkeys(books.keys() & {symbol}, TRIES))
            case {"e": "contractStatus", "s": symbol, "n": status} if status in ENDED:
                for known in (books, stale, venue.ticks):
                    known.pop(symbol, None)
                # A leg's end cancels the orders on its combos. With cash-out they trade on.
                stale.update({key: TRIES for key, each in books.items() if symbol in each.legs})
        # Only now, so that a request which the connection did not outlast is sent again.
        if frame.get("e") in ("requestForStream", "heartbeat"):
            venue.cursor = frame.get("u")


def stay_connected(
    url: str, token: str, trade: Callable[[VenueSocket], None] = make_markets, say: Say = print
) -> None:
    """Runs `trade` on one connection after another. Each one's orders end with it."""
    headers, venue, pause = {"Authorization": f"Bearer {token}"}, VenueSocket(None), 0.1
    while True:
        try:
            with connect(f"{url}?cancelOnDisconnect=true", additional_headers=headers) as socket:
                cursor, venue = venue.cursor, VenueSocket(socket, SILENCE_SECONDS, say)
                subscribe(venue, cursor)
                say("Listening for requests.")
                pause = 0.1
                trade(venue)
        except (OSError, HTTPException, WebSocketException) as error:
            if is_hopeless(error):
                raise
            say(f"No connection: {error!r}. Trying again in {pause:g} s.")
            time.sleep(pause)
            pause = min(2 * pause, 1)


def subscribe(venue: VenueSocket, cursor: int | None) -> None:
    venue.cursor = cursor
    venue.call("SUBSCRIBE", AUCTION_STREAMS)
    if not venue.call("LIST_SUBSCRIPTIONS") and venue.say:
        venue.say("Auctions are switched off for this account, so it will bid in none.")
    venue.call("SUBSCRIBE", ["contractStatus"])
    # Refused if the venue's log no longer goes back that far.
    if cursor is None or not venue.call("rfs.subscribe", {"after": cursor}):
        venue.cursor = venue.call("rfs.subscribe")["u"]


def is_hopeless(error: Exception) -> bool:
    if isinstance(error, InvalidStatus):
        return error.response.status_code in (400, 401, 403, 404)
    return isinstance(error, InvalidURI)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        url, token = sys.argv[1:]
    elif len(sys.argv) == 1 and os.environ.keys() >= {"VENUE", "TOKEN"}:
        url, token = f"ws://{os.environ['VENUE']}/", os.environ["TOKEN"]
    else:
        sys.exit(__doc__)
    try:
        stay_connected(url, token, say=partial(print, flush=True))
    except KeyboardInterrupt:
        sys.exit(130)
    except WebSocketException as error:
        sys.exit(f"Cannot connect: {error}")
