"""`requestForQuote`: each state of an auction to everyone, and deliveries to its parties.

Each quote's maker, and the taker, get one last delivery: FINALIZED if they won, else FAILED.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from typing import Any
from uuid import UUID

from combos.accounts import recent
from combos.accounts.flags import flag_is_on
from combos.core import clock, jsontext
from combos.core.money import format_micros
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream
from rfs.api.common.sockets import ClientSocket, UnknownStream, caller_of, stream_names
from rfs.api.gemini.requests.streams import with_values
from rfs.quotes import events
from rfs.quotes.apps import AUCTIONS_FLAG
from rfs.quotes.events import QuoteEvent, QuoteState, RfqEvent
from rfs.quotes.models import AUCTION_STATES, QuoteStatus

NAME = "requestForQuote"

_QUOTE_STATES: dict[str, str] = {
    QuoteStatus.PENDING: "ACTIVE",
    QuoteStatus.REJECTED: "LOST",
    QuoteStatus.WITHDRAWN: "WITHDRAWN",
    QuoteStatus.EXPIRED: "EXPIRED",
}

_Keys = dict[str, Any]


class AuctionStates(Stream):
    """Gemini's makers take every request for a buy, so sales have a stream of their own."""

    def __init__(self, *, of_buys: bool) -> None:
        super().__init__(events.PUBLIC_TOPIC, variant=of_buys)
        self._of_buys = of_buys

    def frames(self, logged: Logged[RfqEvent]) -> Iterable[bytes]:
        event, rfq = logged.event, logged.event.rfq
        if not rfq.is_auction or rfq.is_shown_as_buy != self._of_buys:
            return ()
        winner = event.winner if isinstance(event, events.DealEvent | events.RfqEnded) else None
        # With `n` it gives the price away, and an open auction's losers may yet quote again.
        is_decided = rfq.is_sealed or isinstance(event, events.RfqExecuted)
        legs = [{"c": str(pk), "o": side.upper(), "s": symbol} for symbol, side, pk in rfq.legs]
        terms = {
            "s": rfq.symbol,
            "l": with_values(legs, "s", rfq.leg_values),
            "sd": None if rfq.is_shown_as_buy else "SELL",
            "q": rfq.quantity and str(rfq.quantity),
            "n": rfq.cash_micros and format_micros(rfq.cash_micros),
            "f": is_decided and winner and str(winner.size),
            "w": rfq.quote_deadline_ms,
            "x": rfq.expires_ms,
            "c": rfq.created_ms,
        }
        return [_frame(logged, {key: value for key, value in terms.items() if value})]


class Deliveries(Stream):
    def __init__(self, account_id: int) -> None:
        super().__init__(events.private_topic(account_id))
        self._account_id = account_id

    def frames(self, logged: Logged[Any]) -> Iterable[bytes]:
        event = logged.event
        if isinstance(event, RfqEvent | QuoteEvent) and event.rfq.is_auction:
            for transition, keys in self._deliveries(event):
                name = self._delivery_id(logged, transition)
                yield _frame(logged, {"i": name, "x": transition} | keys)

    def _deliveries(self, event: RfqEvent | QuoteEvent) -> Iterator[tuple[str, _Keys]]:
        is_sealed = isinstance(event, RfqEvent) and event.rfq.is_sealed
        is_taker = is_sealed and event.rfq.taker_id == self._account_id
        match event:
            case events.BestQuoteShown():
                yield "CLOSED", _quote(event.quote)
            case events.QuoteEnded():
                if event.is_declined and self._is_own(event.quote):
                    yield "DECLINED", _quote(event.quote)
                yield from self._failures([event.quote])
            case events.QuoteAccepted() if self._is_own(event.winner):
                yield "ACCEPTED", _quote(event.winner)
            case events.QuoteAccepted():
                yield from self._failures(event.outbid)
            case events.QuoteConfirmed() if is_taker or self._is_own(event.winner):
                yield "CONFIRMED", _quote(event.winner)
            case events.RfqExecuted() if is_taker or self._is_own(event.winner):
                own_share = {} if is_taker else {"sz": str(event.winners_quantity)}
                yield "FINALIZED", _quote(event.winner) | own_share
            case events.RfqEnded():
                if event.winner and event.is_declined and (is_taker or self._is_own(event.winner)):
                    yield "DECLINED", _quote(event.winner)
                retry = {"retriedAs": event.retried_as} if event.retried_as else {}
                yield from [("FAILED", retry)] if is_taker else self._failures(event.unanswered)

    def _failures(self, quotes: list[QuoteState]) -> list[tuple[str, _Keys]]:
        return [("FAILED", _quote(each)) for each in quotes if self._is_own(each)]

    def _is_own(self, quote: QuoteState) -> bool:
        """A two-sided one is another program's, and this one would decline its last look."""
        return quote.maker_id == self._account_id and quote.sides is None

    def _delivery_id(self, logged: Logged[Any], transition: str) -> UUID:
        """The same from every process, since a client drops repeats by it."""
        name = f"{logged.event.rfq.id} {logged.position} {self._account_id} {transition}"
        return UUID(bytes=hashlib.blake2b(name.encode(), digest_size=16).digest(), version=4)


def _quote(quote: QuoteState) -> _Keys:
    return {
        "q": quote.id,
        "p": format_micros(quote.price_micros),
        "sz": str(quote.size),
        "qs": _QUOTE_STATES.get(quote.status, "WON"),
        "vu": quote.valid_until_ms,
    }


def _frame(logged: Logged[Any], keys: _Keys) -> bytes:
    rfq = logged.event.rfq
    head = {"e": NAME, "E": clock.milliseconds(logged.at), "r": rfq.id}
    return jsontext.encode(head | {"S": AUCTION_STATES[rfq.status]} | keys)


async def is_lit_for(connection: ClientSocket) -> bool:
    return await recent.look(lambda: flag_is_on(AUCTIONS_FLAG, connection.caller))


@stream_names(rf"{NAME}(@sell)?")
async def open_auction_states(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    return OfferedStream(match[0], AuctionStates(of_buys=not match[1]))


@stream_names(rf"{NAME}@(account|session)")
async def open_deliveries(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    """Two names for the same deliveries, as at Gemini."""
    if not await is_lit_for(connection):
        raise UnknownStream(match[0])
    other = f"{NAME}@session" if match[1] == "account" else f"{NAME}@account"
    return OfferedStream(match[0], Deliveries(caller_of(connection).account.pk), excludes=other)
