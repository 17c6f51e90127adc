"""The twelve RFQ events. Two are public; the rest go to the parties' own topics."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.utils.crypto import salted_hmac

from combos.core import clock
from combos.core.refusals import Refusal
from combos.feed.writes import Write
from combos.wire.fields import UNSTORABLE, rfc3339
from rfs.quotes.lifecycle.kinds import kind_of
from rfs.quotes.models import AnyQuote, AnyRequest, AnyRfq

PUBLIC_TOPIC = "rfq"
# The protocol has no reason for a refusal of any other status.
_REASONS = {400: "VALIDATION_ERROR", 404: "NOT_FOUND", 409: "CONFLICT", 422: "CONFLICT"}


def private_topic(account_id: int) -> str:
    return f"rfq:{account_id}"


def pseudonym(slip_id: UUID, account_id: int) -> str:
    """The same throughout one RFQ, and unrelated from one to the next."""
    return salted_hmac("rfq user", f"{slip_id}:{account_id}", algorithm="sha256").hexdigest()[:24]


def rfq_body(rfq: AnyRfq) -> dict[str, Any]:
    """As anyone may see it. The taker's own request id could identify them."""
    legs = [{"symbol": leg.contract, "outcome": leg.outcome.upper()} for leg in rfq.leg_choices]
    return {
        "id": str(rfq.pk),
        "kind": rfq.kind,
        **kind_of(rfq).terms_of(rfq),
        "instrument": {"symbol": rfq.symbol, "legs": legs},
        "rfqCreatorUserId": pseudonym(rfq.pk, rfq.account_id),
        "expirationTime": rfc3339(rfq.expires_at),
        "createdTime": rfc3339(rfq.created_at),
    }


def quote_body(quote: AnyQuote, request: AnyRequest, viewer_id: int) -> dict[str, Any]:
    return {
        "id": str(quote.pk),
        "kind": request.kind,
        "rfqId": str(request.pk),
        "creatorRfqUserId": pseudonym(request.pk, quote.maker_id),
        "symbol": request.symbol,
        **kind_of(request).terms_of_quote(quote, request),
        "status": f"QUOTE_STATUS_{quote.status.upper()}",
        "createdTime": rfc3339(quote.created_at),
        "expirationTime": rfc3339(quote.confirmation_deadline or quote.valid_until),
        "clientRequestId": quote.client_request_id if viewer_id == quote.maker_id else "",
    }


def publish_rfq(write: Write, name: str, rfq: AnyRfq) -> None:
    facts = {"taker": rfq.account_id, "clientRequestId": rfq.client_request_id or ""}
    write.announce(PUBLIC_TOPIC, _frame(write, name, rfq=rfq_body(rfq)), facts=facts)


def publish_quote(
    write: Write,
    name: str,
    quote: AnyQuote,
    slip: AnyRequest,
    *,
    only_to: int | None = None,
    **extra: Any,
) -> None:
    takers = [slip.account_id] if kind_of(slip).taker_sees(quote) else []
    for account_id in (*takers, quote.maker_id):
        if only_to in (None, account_id):
            frame = _frame(write, name, quote=quote_body(quote, slip, account_id), **extra)
            write.announce(private_topic(account_id), frame)


def publish_refusal(write: Write, account_id: int, reject: dict[str, str]) -> None:
    write.announce(private_topic(account_id), _frame(write, "rfq_action_rejected", reject=reject))


@dataclass(frozen=True)
class Attempt:
    """A call, as `rfq_action_rejected` names it. The ids are the caller's, so may be anything."""

    account_id: int
    action: str
    rfq_id: object = None
    quote_id: object = None
    client_id: object = None

    def refused(self, write: Write, refusal: Refusal, request: AnyRequest | None = None) -> None:
        if refusal.status not in _REASONS:
            return
        reject = {
            "action": f"RFQ_ACTION_REJECT_ACTION_{self.action}",
            "reason": f"RFQ_ACTION_REJECT_REASON_{_REASONS[refusal.status]}",
            "symbol": request.symbol if request else "",
            "text": refusal.message,
            "rfqId": _echo(request.pk if request else self.rfq_id),
            "quoteId": _echo(self.quote_id),
            "clientRequestId": _echo(self.client_id),
        }
        publish_refusal(write, self.account_id, reject)

    def came_too_late(
        self, write: Write, refusal: Refusal, quote: AnyQuote, request: AnyRequest
    ) -> None:
        # Nothing changed, so the other party would only be alarmed.
        name = "quote_status_rejected"
        publish_quote(write, name, quote, request, only_to=self.account_id, reason=refusal.code)
        self.refused(write, refusal, request)


def _echo(given: object) -> str:
    is_text = isinstance(given, str | UUID) and not UNSTORABLE.search(str(given))
    return str(given)[:64] if is_text else ""


def _frame(write: Write, name: str, **payload: Any) -> dict[str, Any]:
    return {"e": name, "E": clock.milliseconds(write.now), **payload}
