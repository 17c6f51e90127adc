"""Quoting from a thread, and what the two streams of server-sent events used to be told."""

from typing import Any

from combos.core import jsontext
from combos.core.threads import blocking
from combos.feed.writes import Write
from rfs.api.totalis import streams
from rfs.quotes.events import QuoteAccepted, quote_state, rfq_state
from rfs.quotes.models import Draft, Quote
from rfs.quotes.tickets import drafts, events, rfqs

MAKERS_TOPIC = "quote-requests"

confirm_quote = blocking(rfqs.confirm)
quote_draft = blocking(drafts.offer_on_draft)
quote_rfq = blocking(rfqs.offer_on_rfq)


def maker_topic(account_id: int) -> str:
    return f"quote-wins:{account_id}"


taker_topic = events.draft_topic


def best_quote(draft: Draft, best: Quote | None) -> dict[str, Any]:
    return streams._best_quote(draft.book_seq, draft.version, best)


def ending(draft: Draft) -> Any:
    return jsontext.parse(jsontext.encode(streams._ending(events.DraftEnded.of(draft))))


def win(quote: Quote) -> Any:
    return jsontext.parse(jsontext.encode(streams._win(quote.request.id, quote_state(quote))))


def tell_makers(write: Write, name: str, draft: Draft) -> None:
    happened = events.DraftOpened if name == "quote_request" else events.DraftEdited
    write.record(happened(events.DraftState.of(draft)))


def tell_best_quote(write: Write, draft: Draft, best: Quote | None) -> None:
    # An edit already says that no quote is left.
    if best or events.DraftEdited(events.DraftState.of(draft)) not in write._events:
        write.record(events.BestQuoteChanged.of(draft, best))


def tell_winner(write: Write, quote: Quote) -> None:
    """The event of its acceptance tells the winner too, so a write needs only one."""
    accepted = (each for each in write._events if isinstance(each, QuoteAccepted))
    if all(each.winner.id != quote.pk for each in accepted):
        write.record(QuoteAccepted(rfq_state(quote.request), quote_state(quote), []))


def tell_ending(write: Write, draft: Draft) -> None:
    write.record(events.DraftEnded.of(draft))
