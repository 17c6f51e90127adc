"""What the two server-sent-event streams are told. Each entry's facts name its event."""

from typing import Any
from uuid import UUID

from combos.feed.writes import Write
from combos.wire.shapes import show
from rfs.quotes.models import Draft, DraftStatus, Quote
from rfs.quotes.tickets import replies

MAKERS_TOPIC = "quote-requests"


def maker_topic(account_id: int) -> str:
    return f"quote-wins:{account_id}"


def taker_topic(draft_id: UUID) -> str:
    return f"quote-request:{draft_id}"


def best_quote(draft: Draft, best: Quote | None) -> dict[str, Any]:
    shown = show(replies.QuoteReply, best) if best else None
    return {"book_seq": draft.book_seq, "version": draft.version, "best_quote": shown}


def ending(draft: Draft) -> dict[str, Any]:
    result = show(replies.Acceptance, draft.committed_quote) if draft.committed_quote else {}
    return {"id": str(draft.pk), "status": draft.status, **result}


def win(quote: Quote) -> dict[str, Any]:
    accepted = show(replies.Acceptance, quote)
    return {key: accepted[key] for key in ("quote_id", "rfq_id", "confirmation_deadline")}


def tell_makers(write: Write, name: str, draft: Draft) -> None:
    write.announce(MAKERS_TOPIC, show(replies.DraftReply, draft), facts={"event": name})


def tell_best_quote(write: Write, draft: Draft, best: Quote | None) -> None:
    write.announce(taker_topic(draft.pk), best_quote(draft, best), facts={"event": "best_quote"})


def tell_winner(write: Write, quote: Quote) -> None:
    write.announce(maker_topic(quote.maker_id), win(quote), facts={"event": "quote:accepted"})


def tell_ending(write: Write, draft: Draft) -> None:
    assert draft.status != DraftStatus.ACTIVE
    winner = draft.committed_quote.maker_id if draft.committed_quote else None
    write.announce(
        MAKERS_TOPIC,
        {"id": str(draft.pk), "reason": draft.status},
        facts={"event": "quote_request_expired", "winner": winner},
    )
    write.announce(taker_topic(draft.pk), ending(draft), facts={"event": draft.status})
