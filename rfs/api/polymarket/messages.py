"""An RFQ, a quote and the twelve events, in protobuf's JSON form. Two events are public."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from combos.core import clock
from combos.core.money import format_micros
from combos.feed.events import VenueEvent
from rfs.api.common.errors import api_message
from rfs.quotes import events
from rfs.quotes.events import Fate, QuoteState, RfqHeading, RfqState, pseudonym

_PUBLIC: dict[type, str] = {events.RfqOpened: "rfq_created", events.RfqEnded: "rfq_expired"}
_BY_FATE = {
    Fate.LAPSED: "quote_expired",
    Fate.PASSED: "quote_passed",
    Fate.OUTBID: "quote_done_away",
    Fate.WITHDRAWN: "quote_deleted",
}
_REASONS = {400: "VALIDATION_ERROR", 404: "NOT_FOUND", 409: "CONFLICT", 422: "CONFLICT"}


class RfqMessage(NamedTuple):
    name: str
    payload: dict[str, Any]


def rfq_message(rfq: RfqState, viewer_id: int | None = None) -> dict[str, Any]:
    """The taker's own request id could identify them, so only they see it."""
    cash = rfq.cash_micros
    size = {"cashOrderQty": format_micros(cash)} if cash else {"qtyDecimal": str(rfq.quantity)}
    legs = [{"symbol": symbol, "outcome": outcome.upper()} for symbol, outcome, _ in rfq.legs]
    return {
        "id": str(rfq.id),
        "kind": rfq.kind,
        **size,
        "side": "SIDE_BUY" if rfq.is_shown_as_buy else "SIDE_SELL",
        "instrument": {"symbol": rfq.symbol, "legs": legs},
        "rfqCreatorUserId": pseudonym(rfq.id, rfq.taker_id),
        "expirationTime": _time(rfq.expires_ms),
        "createdTime": _time(rfq.created_ms),
        **({"clientRequestId": rfq.client_id} if viewer_id == rfq.taker_id else {}),
    }


def quote_message(quote: QuoteState, rfq: RfqHeading, viewer_id: int) -> dict[str, Any]:
    size, is_bid = quote.size, not rfq.is_buy if quote.is_bid is None else quote.is_bid
    return {
        "id": str(quote.id),
        "kind": rfq.kind,
        "rfqId": str(rfq.id),
        "creatorRfqUserId": pseudonym(rfq.id, quote.maker_id),
        "symbol": rfq.symbol,
        "qtyDecimal": str(size) if isinstance(size, int) else format_micros(size.payout_micros),
        "side": "SIDE_BUY" if is_bid else "SIDE_SELL",
        "price": format_micros(quote.price_micros),
        "status": f"QUOTE_STATUS_{quote.status.upper()}",
        "createdTime": _time(quote.created_ms),
        "expirationTime": _time(quote.deadline_ms or quote.valid_until_ms),
        "clientRequestId": quote.client_id if viewer_id == quote.maker_id else "",
    }


def is_public(event: VenueEvent) -> bool:
    is_heard = isinstance(event, events.RfqEvent) and events.PUBLIC_TOPIC in event.rfq.public_topics
    return is_heard and type(event) in _PUBLIC


def public_message(event: events.RfqEvent, viewer_id: int | None = None) -> RfqMessage:
    """The protocol has one event for every ending: makers only need to know that it is over."""
    return RfqMessage(_PUBLIC[type(event)], {"rfq": rfq_message(event.rfq, viewer_id)})


def private_messages(event: VenueEvent, viewer_id: int) -> Iterator[RfqMessage]:
    if isinstance(event, events.CallRefused):
        yield RfqMessage("rfq_action_rejected", {"reject": _reject(event)})
    elif isinstance(event, events.RfqEvent | events.QuoteEvent):
        is_taker = viewer_id == event.rfq.taker_id
        extra = {"reason": event.reason} if isinstance(event, events.QuoteRefused) else {}
        for name, quote in _of_quotes(event):
            if quote.maker_id == viewer_id or (is_taker and quote.is_shown):
                shown = quote_message(quote, event.rfq, viewer_id)
                yield RfqMessage(name, {"quote": shown, **extra})


def _of_quotes(event: events.RfqEvent | events.QuoteEvent) -> list[tuple[str, QuoteState]]:
    match event:
        case events.QuoteMade() | events.BestQuoteShown():
            return [("quote_created", event.quote)]
        case events.QuoteEnded():
            return [(_BY_FATE[event.fate], event.quote)]
        case events.QuoteRefused():
            return [("quote_status_rejected", event.quote)]
        case events.QuoteAccepted():
            won = [("quote_accepted", event.winner), ("quote_pending_end_trade", event.winner)]
            return won + [(_BY_FATE[Fate.OUTBID], quote) for quote in event.outbid]
        case events.QuoteConfirmed():
            return [("quote_pending_risk", event.winner)]
        case events.RfqExecuted():
            return [(_BY_FATE[Fate.OUTBID], quote) for quote in event.outbid]
        case events.RfqEnded():
            name = _BY_FATE[Fate.along_with(event.rfq.status)]
            return [(name, quote) for quote in event.unanswered]
    return []


def _reject(call: events.CallRefused) -> dict[str, str]:
    return {
        "action": f"RFQ_ACTION_REJECT_ACTION_{call.action}",
        "reason": f"RFQ_ACTION_REJECT_REASON_{_REASONS[call.status]}",
        "symbol": call.symbol,
        "text": api_message(call.message),
        "rfqId": call.rfq_id,
        "quoteId": call.quote_id,
        "clientRequestId": call.client_id,
    }


def _time(milliseconds: int) -> str:
    return clock.rfc3339(clock.at_milliseconds(milliseconds))
