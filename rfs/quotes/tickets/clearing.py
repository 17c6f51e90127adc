"""At an event's start, the firm quotes from before it end. Their slips can be quoted again."""

from django.db.models import Q

from combos.catalog import kickoffs
from combos.catalog.models import Event
from combos.catalog.selectors import on_event
from combos.core import threads
from combos.feed.writes import Write, change_in_turns
from rfs.quotes.events import Fate
from rfs.quotes.models import IN_FLIGHT, Draft, DraftStatus, Quote, QuoteStatus, Rfq
from rfs.quotes.tickets import endings
from rfs.quotes.tickets.changes import changing_quotes
from rfs.quotes.tickets.selectors import slip_of

_PER_TURN = 20


@kickoffs.clears_at_kickoff
def _end_quotes_from_before(event: Event) -> None:
    # A draft lists no combo, but lives for so short a time that there are few to look through.
    active = Draft.objects.filter(status=DraftStatus.ACTIVE).values_list("pk", "legs")
    drafts = [pk for pk, legs in active if any(e["event_ticker"] == event.ticker for e in legs)]
    earlier = Quote.objects.filter(
        on_event("rfq__combo", event) | Q(draft__in=drafts),
        status__in=[QuoteStatus.PENDING, *IN_FLIGHT],
        created_at__lt=event.kickoff_at,
    )
    threads.inline(change_in_turns(earlier, _end, per_turn=_PER_TURN, urgent=True))


def _end(write: Write, quotes: list[Quote]) -> None:
    for quote in quotes:
        slip = slip_of(quote)
        if isinstance(slip, Rfq) and slip.accepted_quote_id == quote.pk:
            endings.undo_acceptance(write, slip, kickoffs.NOTE, as_of=write.now)
        else:
            with changing_quotes(write, slip):
                endings.end_quotes(write, [quote], slip, Fate.WITHDRAWN, kickoffs.NOTE)
