"""Events: the venue's own, and the one that each combo is."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate
from typing import Any

from django.conf import settings
from django.db.models import Count, Exists, OuterRef, Q, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.models import LIVE, RESOLVED, Combo, Contract, Event, Status
from combos.catalog.scanning import ContractScan, Stretch
from combos.catalog.selectors import find_event
from combos.catalog.symbols import lookup_key
from combos.core.refusals import Invalid
from rfs.api.common.fields import OPTIONAL, Choice
from rfs.api.kalshi import wire
from rfs.api.kalshi.fields import Commas, Paged, Routed, Seconds, Ticker, page, page_size
from rfs.api.kalshi.market import figures, replies, words
from rfs.api.kalshi.market.markets import LISTED, cursor_after, id_in
from rfs.api.kalshi.market.views import ListView, flag

# A page ends early rather than nest more markets, though it always has its first event whole.
MOST_NESTED = 2000
_CONTRACTS = Contract.objects.filter(event=OuterRef("pk"))


def has_any(*statuses: Status) -> Q:
    """For a query of events."""
    return Q(Exists(_CONTRACTS.filter(status__in=statuses)))


def updated_since(moment: datetime) -> Q:
    """An event has no such time of its own, and so goes by its markets'."""
    return Q(created_at__gte=moment) | Q(Exists(_CONTRACTS.filter(updated_at__gte=moment)))


_AWAITED = Q(details__is_prelaunch=True) & ~has_any(Status.ACTIVE)
_STATUS_FILTERS = {
    "unopened": ~has_any(*Status) | (_AWAITED & has_any(Status.HALTED)),
    "open": has_any(*LIVE) & ~_AWAITED,
    "closed": has_any(Status.CLOSED) & ~has_any(*LIVE),
    "settled": has_any(*RESOLVED) & ~has_any(*LIVE, Status.CLOSED),
}


class EventQuery(Routed):
    with_nested_markets = flag()


class EventsQuery(EventQuery, Paged):
    limit = page_size(usual=200, most=200)
    status = Choice(list(_STATUS_FILTERS), **OPTIONAL)
    series_ticker = Ticker(**OPTIONAL)
    tickers = Commas(200, **OPTIONAL)
    with_milestones = flag()
    min_close_ts = Seconds(**OPTIONAL)
    min_updated_ts = Seconds(**OPTIONAL)


class ComboEventsQuery(EventQuery, Paged):
    limit = page_size(most=200)
    series_ticker = Ticker(**OPTIONAL)
    collection_ticker = Ticker(**OPTIONAL)


class Events(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(EventsQuery)
        wanted = _events(query)
        events, cursor = page(wanted, query)
        if query["with_nested_markets"] and (fit := _how_many_fit(events)) < len(events):
            events, cursor = page(wanted, query | {"limit": fit})
        contracts = Contract.objects.filter(event__in=events)
        shown = _shown(events, contracts if query["with_nested_markets"] else None)
        milestones: dict[str, Any] = {"milestones": []} if query["with_milestones"] else {}
        return Response({"events": shown, "cursor": cursor, **milestones})


class ComboEvents(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(ComboEventsQuery)
        below = id_in(query["cursor"])
        if query["cursor"] and below is None:
            raise Invalid("cursor: Must be the cursor of an earlier page of this list.")
        named = filter(None, (query["series_ticker"], query["collection_ticker"]))
        found = Stretch([], None)
        if all(lookup_key(each) == wire.COLLECTION for each in named):
            found = ContractScan(Contract.objects.all(), LISTED, singles=False).page(
                query["limit"], below
            )
        combos = Contract.objects.filter(pk__in=found.ids).order_by("-pk")
        shown = _shown(list(combos), combos if query["with_nested_markets"] else None)
        return Response({"events": shown, "cursor": cursor_after(found)})


class OneEvent(ListView):
    def get(self, request: Request, ticker: str) -> Response:
        is_nested = self.query(EventQuery)["with_nested_markets"]
        if combo := Combo.objects.filter(key=lookup_key(ticker)).first():
            (shown,) = _shown([combo], Contract.objects.filter(pk=combo.pk))
        else:
            event = find_event(ticker)
            (shown,) = _shown([event], event.contracts.all())
        markets = shown["markets"] if is_nested else shown.pop("markets")
        return Response({"event": shown, "markets": markets})


def _events(query: dict[str, Any]) -> QuerySet[Event]:
    events = Event.objects.filter(_STATUS_FILTERS.get(query["status"], Q())).order_by("-id")
    if query["series_ticker"]:
        events = events.filter(key=lookup_key(query["series_ticker"]))
    if query["tickers"]:
        events = events.filter(key__in=list(map(lookup_key, query["tickers"])))
    if query["min_close_ts"]:
        timed = _CONTRACTS.alias(closes_at=figures.closes_at(settings.RFS_AT_START))
        events = events.filter(Exists(timed.filter(closes_at__gte=query["min_close_ts"])))
    if query["min_updated_ts"]:
        events = events.filter(updated_since(query["min_updated_ts"]))
    return events


def _how_many_fit(events: Sequence[Event]) -> int:
    by_event = Contract.objects.filter(event__in=events).values_list("event")
    sizes = dict(by_event.annotate(Count("pk")))
    totals = accumulate(sizes.get(each.pk, 0) for each in events)
    return max(1, sum(total <= MOST_NESTED for total in totals))


def _shown(
    subjects: Sequence[Event | Contract], nested: QuerySet[Contract] | None
) -> list[dict[str, Any]]:
    shown = [
        words.event_fields(each)
        | {
            "sub_title": "",
            "mutually_exclusive": words.is_exclusive(each),
            "category": each.category,
            "settlement_sources": [],
        }
        for each in subjects
    ]
    if nested is None:
        return shown
    by_event = defaultdict(list)
    for market in reversed(replies.markets(list(nested.values_list("pk", flat=True)))):
        by_event[market["event_ticker"]].append(market)
    return [each | {"markets": by_event[each["event_ticker"]]} for each in shown]
