"""The twelve RFQ events. Two are public; the rest go to the parties' own topics."""

from typing import Any
from uuid import UUID

from django.utils.crypto import salted_hmac

from combos.core import clock
from combos.feed.writes import Write
from combos.wire.fields import rfc3339
from combos.wire.money import DOLLAR, format_micros
from rfs.quotes.models import ODDS_SCALE, Quote, Rfq, Slip

PUBLIC_TOPIC = "rfq"


def private_topic(account_id: int) -> str:
    return f"rfq:{account_id}"


def pseudonym(slip_id: UUID, account_id: int) -> str:
    """The same throughout one RFQ, and unrelated from one to the next."""
    return salted_hmac("rfq user", f"{slip_id}:{account_id}", algorithm="sha256").hexdigest()[:24]


def publish_rfq(write: Write, name: str, rfq: Rfq) -> None:
    legs = [{"symbol": leg["market_ticker"], "outcome": leg["side"].upper()} for leg in rfq.legs]
    body = {
        "id": str(rfq.pk),
        "cashOrderQty": format_micros(rfq.bet_micros),
        "side": "SIDE_BUY",
        "instrument": {"symbol": rfq.symbol, "legs": legs},
        "rfqCreatorUserId": pseudonym(rfq.pk, rfq.account_id),
        "expirationTime": rfc3339(rfq.expires_at),
        "createdTime": rfc3339(rfq.created_at),
    }
    # The taker's own request id could identify them, so the public copy has none.
    facts = {"taker": rfq.account_id, "clientRequestId": rfq.client_request_id}
    write.announce(PUBLIC_TOPIC, _frame(write, name, rfq=body), facts=facts)


def publish_quote(
    write: Write, name: str, quote: Quote, slip: Slip, *, only_to: int | None = None, **extra: Any
) -> None:
    body = {
        "id": str(quote.pk),
        "rfqId": str(slip.pk),
        "creatorRfqUserId": pseudonym(slip.pk, quote.maker_id),
        "symbol": slip.symbol,
        "qtyDecimal": format_micros(quote.payout_micros),
        "side": "SIDE_SELL",
        "price": format_micros(DOLLAR * ODDS_SCALE // quote.odds),
        "status": f"QUOTE_STATUS_{quote.status.upper()}",
        "createdTime": rfc3339(quote.created_at),
        "expirationTime": rfc3339(quote.confirmation_deadline or quote.valid_until),
    }
    for account_id, own_id in ((slip.account_id, ""), (quote.maker_id, quote.client_request_id)):
        if only_to in (None, account_id):
            frame = _frame(write, name, quote=body | {"clientRequestId": own_id}, **extra)
            write.announce(private_topic(account_id), frame)


def publish_refusal(write: Write, account_id: int, reject: dict[str, str]) -> None:
    write.announce(private_topic(account_id), _frame(write, "rfq_action_rejected", reject=reject))


def _frame(write: Write, name: str, **payload: Any) -> dict[str, Any]:
    return {"e": name, "E": clock.milliseconds(write.now), **payload}
