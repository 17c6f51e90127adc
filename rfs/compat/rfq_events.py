"""The twelve RFQ events by their names on the wire. Each records what its name tells of."""

from typing import Any

from combos.feed.writes import Write
from rfs.api.polymarket import messages
from rfs.quotes import events
from rfs.quotes.events import heading, quote_state, rfq_state
from rfs.quotes.models import AnyQuote, AnyRequest, AnyRfq

FATES = {name: fate for fate, name in messages._BY_FATE.items()}
_STATUSES = {"VALIDATION_ERROR": 400, "NOT_FOUND": 404, "CONFLICT": 409}


def rfq_body(rfq: AnyRfq) -> dict[str, Any]:
    return messages.rfq_message(rfq_state(rfq))


def quote_body(quote: AnyQuote, request: AnyRequest, viewer_id: int) -> dict[str, Any]:
    return messages.quote_message(quote_state(quote), heading(request), viewer_id)


def publish_rfq(write: Write, name: str, rfq: AnyRfq) -> None:
    state = rfq_state(rfq)
    write.record(events.RfqOpened(state) if name == "rfq_created" else events.RfqEnded(state, []))


def publish_quote(
    write: Write,
    name: str,
    quote: AnyQuote,
    slip: AnyRequest,
    *,
    only_to: int | None = None,
    **extra: Any,
) -> None:
    about, state = heading(slip), quote_state(quote)
    match name:
        case "quote_created":
            is_for_taker = only_to == slip.account_id
            write.record(
                (events.BestQuoteShown if is_for_taker else events.QuoteMade)(about, state)
            )
        case "quote_accepted":
            write.record(events.QuoteAccepted(rfq_state(slip), state, []))
        case "quote_pending_end_trade":
            # It follows from the acceptance.
            pass
        case "quote_pending_risk":
            write.record(events.QuoteConfirmed(rfq_state(slip), state))
        case "quote_status_rejected":
            write.record(events.QuoteRefused(about, state, extra.get("reason"), only_to))
        case _:
            write.record(events.QuoteEnded(about, state, FATES[name]))


def publish_refusal(write: Write, account_id: int, reject: dict[str, str]) -> None:
    action = reject["action"].removeprefix("RFQ_ACTION_REJECT_ACTION_")
    status = _STATUSES[reject["reason"].removeprefix("RFQ_ACTION_REJECT_REASON_")]
    texts = (reject[key] for key in ("text", "symbol", "rfqId", "quoteId", "clientRequestId"))
    write.record(events.CallRefused(account_id, action, status, *texts))
