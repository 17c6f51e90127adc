"""What happens to a draft or a ticket. Their quotes' events are those of any RFQ."""

from uuid import UUID

from combos.core.clock import milliseconds
from combos.feed.events import Effect, EventPart, VenueEvent
from rfs.quotes.events import QuoteState, quote_state
from rfs.quotes.models import Draft, Quote, StoredLeg, Ticket

# Every maker may hear of every draft, though not whose it is.
DRAFTS_TOPIC = "drafts"


def draft_topic(draft_id: UUID) -> str:
    return f"drafts:{draft_id}"


class DraftState(EventPart):
    id: UUID
    version: int
    request_hash: str
    book_seq: int
    bet_micros: int
    expires_ms: int
    legs: list[StoredLeg]

    @classmethod
    def of(cls, draft: Draft) -> "DraftState":
        terms = draft.request_hash, draft.book_seq, draft.bet_micros
        return cls(draft.id, draft.version, *terms, milliseconds(draft.expires_at), draft.legs)


class DraftOpened(VenueEvent, tag="draft"):
    draft: DraftState

    def topics(self) -> tuple[str, ...]:
        return (DRAFTS_TOPIC,)


class DraftEdited(VenueEvent, tag="draft edited"):
    """It has no quotes left."""

    draft: DraftState

    def topics(self) -> tuple[str, ...]:
        return DRAFTS_TOPIC, draft_topic(self.draft.id)


class BestQuoteChanged(VenueEvent, tag="best quote"):
    draft_id: UUID
    version: int
    book_seq: int
    best: QuoteState | None

    @classmethod
    def of(cls, draft: Draft, best: Quote | None) -> "BestQuoteChanged":
        return cls(draft.id, draft.version, draft.book_seq, quote_state(best) if best else None)

    def topics(self) -> tuple[str, ...]:
        return (draft_topic(self.draft_id),)


class DraftEnded(VenueEvent, tag="draft ended"):
    draft_id: UUID
    status: str
    # If it was committed. Its RFQ has the draft's id.
    winner: QuoteState | None

    @classmethod
    def of(cls, draft: Draft) -> "DraftEnded":
        winner = draft.committed_quote
        return cls(draft.id, draft.status, quote_state(winner) if winner else None)

    def topics(self) -> tuple[str, ...]:
        return DRAFTS_TOPIC, draft_topic(self.draft_id)


class TicketChanged(Effect, tag="ticket"):
    """It has been struck, or has ended."""

    id: int
    rfq_id: UUID
    symbol: str
    status: str
    taker_id: int
    maker_id: int
    stake_micros: int
    risk_micros: int
    # The taker's, before the fee. None until it has ended.
    profit_micros: int | None
    fee_micros: int

    @classmethod
    def of(cls, ticket: Ticket, symbol: str) -> "TicketChanged":
        parties, profit = (ticket.taker_id, ticket.maker_id), ticket.profit_of(ticket.taker_id)
        terms = ticket.status, *parties, ticket.stake_micros, ticket.risk_micros
        return cls(ticket.pk, ticket.rfq_id, symbol, *terms, profit, ticket.fee_micros)
