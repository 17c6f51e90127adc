"""A refused call is told to its caller's streams, as well as answered."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import UNSTORABLE, Refusal, Unavailable
from combos.feed.writes import Write, batched
from rfs.quotes.events import CallRefused, QuoteRefused, heading, quote_state
from rfs.quotes.models import AnyQuote, AnyRequest

# Those of refusals for what was asked, and not for who asked it or when.
_TOLD_STATUSES = (400, 404, 409, 422)


@dataclass(frozen=True)
class Attempt:
    """A call on an RFQ or a quote. The ids are the caller's, so may be anything."""

    account_id: int
    action: str
    rfq_id: object = None
    quote_id: object = None
    client_id: object = None

    def refused(self, write: Write, refusal: Refusal, request: AnyRequest | None = None) -> None:
        if refusal.status in _TOLD_STATUSES:
            symbol, rfq_id = (request.symbol, request.pk) if request else ("", self.rfq_id)
            ids = map(_echo, (rfq_id, self.quote_id, self.client_id))
            why = refusal.status, refusal.message
            write.record(CallRefused(self.account_id, self.action, *why, symbol, *ids))

    def came_too_late(
        self, write: Write, refusal: Refusal, quote: AnyQuote, request: AnyRequest
    ) -> None:
        write.record(
            QuoteRefused(heading(request), quote_state(quote), refusal.code, self.account_id)
        )
        self.refused(write, refusal, request)


async def report_malformed(attempt: Attempt, refusal: Refusal) -> None:
    """For a call that its door refuses before any service hears of it."""
    with suppress(Unavailable, *DATABASE_OUTAGES):
        await _record_each.one(attempt.account_id, (attempt, refusal))


@batched
def _record_each(write: Write, faults: Sequence[tuple[Attempt, Refusal]]) -> list[None]:
    for attempt, refusal in faults:
        attempt.refused(write, refusal)
    return [None] * len(faults)


def _echo(given: object) -> str:
    is_text = isinstance(given, str | UUID) and not UNSTORABLE.search(str(given))
    return str(given)[:64] if is_text else ""
