"""The `communications` channel: every RFQ to everyone, and each quote to its two parties."""

from collections.abc import Iterator
from typing import Any

from combos.core import clock
from combos.feed.events import Logged
from rfs.api.kalshi import wire
from rfs.api.kalshi.communications import words
from rfs.api.kalshi.socket.channels import Message, declare
from rfs.quotes import events
from rfs.quotes.events import QuoteState, RfqHeading

_OFFERED = "contracts_offered_fp"

communications = declare("communications", is_sharded=True)


@communications.public(events.TWO_SIDED_TOPIC)
def _rfqs(logged: Logged[events.RfqEvent]) -> Iterator[Message]:
    """A sealed auction is deleted at its end, and not as its quoting closes.

    Makers drop their quote when they hear of a deletion, and would then never confirm it.
    """
    match event := logged.event:
        case events.RfqOpened(leg_events=list(leg_events)):
            kind, own = "rfq_created", words.legs(event.rfq, leg_events)
            own["created_ts"] = _time(event.rfq.created_ms)
        case events.RfqEnded() | events.RfqExecuted():
            kind, own = "rfq_deleted", {"deleted_ts": clock.rfc3339(logged.at)}
        case _:
            return
    rfq = event.rfq
    heading = {
        "id": rfq.id,
        "creator_id": words.party_id(rfq.id, rfq.taker_id, None),
        "market_ticker": rfq.symbol,
        "event_ticker": rfq.event_ticker or rfq.symbol,
    }
    yield Message(kind, heading | words.size(rfq) | own, rfq.symbol)


@communications.private(events.private_topic)
def _quotes(logged: Logged[Any], me: int) -> Iterator[Message]:
    match event := logged.event:
        case events.QuoteMade() if _concerns(me, event.rfq, event.quote, event.is_sealed):
            kind, quote = "quote_created", event.quote
            own = _terms(quote, event.event_ticker or event.rfq.symbol, event.cash_micros)
            own["created_ts"] = _time(quote.created_ms)
        case events.QuoteAccepted() if _concerns(me, event.rfq, event.winner, event.rfq.is_sealed):
            kind, quote, rfq = "quote_accepted", event.winner, event.rfq
            own = _terms(quote, rfq.event_ticker or rfq.symbol, rfq.cash_micros)
            own["accepted_side"] = words.accepted_side(is_bid=quote.is_bid)
            own["contracts_accepted_fp"] = wire.count(_accepted(quote))
        case events.RfqExecuted() if _has_traded(me, event):
            kind, quote = "quote_executed", event.winner
            own = _own_order(event, me) | {"executed_ts": clock.rfc3339(logged.at)}
        case _:
            return
    about = event.rfq
    heading = {
        "quote_id": quote.id,
        "rfq_id": about.id,
        "quote_creator_id": words.party_id(about.id, quote.maker_id, me),
        "rfq_creator_id": words.party_id(about.id, about.taker_id, me),
        "market_ticker": about.symbol,
        "subaccount": 0,
    }
    yield Message(kind, heading | own, about.symbol)


def _concerns(me: int, rfq: RfqHeading, quote: QuoteState, is_sealed: bool) -> bool:
    """What an account does at another door is another program's to answer."""
    if rfq.taker_id == me:
        return not is_sealed
    return quote.maker_id == me and quote.sides is not None


def _has_traded(me: int, event: events.RfqExecuted) -> bool:
    """Not a winner that better orders left nothing: bots book a position on this frame."""
    is_party = _concerns(me, event.rfq, event.winner, event.rfq.is_sealed)
    return is_party and bool(event.rfq.taker_id == me or event.winners_quantity)


def _terms(quote: QuoteState, event_ticker: str, cash_micros: int | None) -> dict[str, str]:
    cost = words.cost("rfq_target_cost", cash_micros)
    return {"event_ticker": event_ticker, **words.bids(quote.offers(), _OFFERED), **cost}


def _own_order(event: events.RfqExecuted, me: int) -> dict[str, str]:
    winner = event.winner
    if event.rfq.taker_id == me:
        order_id, name, traded = event.takers_order_id, str(winner.id), _accepted(winner)
    else:
        order_id, name, traded = (
            event.winners_order_id,
            winner.client_id,
            event.winners_quantity or 0,
        )
    named = {"order_id": wire.Id.ORDER.of(order_id), "client_order_id": name}
    return named | {"contracts_fp": wire.count(traded)}


def _accepted(winner: QuoteState) -> int:
    return winner.offers()[bool(winner.is_bid)].quantity


def _time(milliseconds: int) -> str:
    return clock.rfc3339(clock.at_milliseconds(milliseconds))
