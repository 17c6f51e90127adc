"""Firm quotes that news has made stale: an event's start, or the end of a draft's leg."""

from collections.abc import Callable, Sequence

from django.conf import settings
from django.db.models import Q, QuerySet

from combos.catalog import kickoffs
from combos.catalog.models import LIVE, Contract, Event
from combos.catalog.winding import winds_up
from combos.core import threads
from combos.feed.writes import Write, change_in_turns
from rfs.quotes.events import Fate
from rfs.quotes.models import IN_FLIGHT, Draft, DraftStatus, Quote, QuoteStatus, Rfq, StoredLeg
from rfs.quotes.tickets import endings
from rfs.quotes.tickets.changes import changing_quotes
from rfs.quotes.tickets.selectors import slip_of

_PER_TURN = 20


def _active_drafts(with_leg: Callable[[StoredLeg], bool]) -> QuerySet[Draft]:
    """A draft lists no combo, but lives for so short a time that there are few to look through."""
    active = Draft.objects.filter(status=DraftStatus.ACTIVE)
    found = [pk for pk, legs in active.values_list("pk", "legs") if any(map(with_leg, legs))]
    return active.filter(pk__in=found)


def _drafts_on(contract_ids: Sequence[int]) -> QuerySet[Draft]:
    """Without cash-out such a draft stays, for its taker to edit. It can never be committed."""
    if not settings.RFS_CASH_OUT:
        return Draft.objects.none()
    singles = Contract.objects.filter(pk__in=contract_ids, event__isnull=False)
    ended = set(singles.exclude(status__in=LIVE).values_list("symbol", flat=True))
    if not ended:
        return Draft.objects.none()
    return _active_drafts(lambda leg: leg["market_ticker"] in ended)


@winds_up(_drafts_on, per_turn=_PER_TURN)
def _expire(write: Write, drafts: list[Draft]) -> None:
    for draft in drafts:
        endings.expire(write, draft)


@kickoffs.clears_at_kickoff
def _end_quotes_from_before(event: Event) -> None:
    """Their slips can be quoted again."""
    drafts = _active_drafts(lambda leg: leg["event_ticker"] == event.ticker)
    earlier = Quote.objects.filter(
        kickoffs.cleared_by("rfq__combo", event) | Q(draft__in=drafts),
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
