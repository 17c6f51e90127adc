"""The lists of events that clients page through."""

from collections.abc import Mapping, Sequence

from django.db.models import Exists, Max, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, Upper

from combos.catalog.models import LIVE, Contract, ContractDetails, Event, Period, Status
from combos.catalog.selectors import (
    EVENT_STATUS_WORDS,
    NO_CONTRACTS_YET,
    events_with_status,
    find_event,
)
from combos.catalog.symbols import lookup_key, shared_key, sport_key
from combos.core import clock
from combos.core.refusals import NotFound

_MOST_SEARCH_WORDS = 10
# Where each filter looks in an event's `sports_market`.
_SPORTS_PATHS = {
    "sport": "sport",
    "type": "type",
    "subject": "subject",
    "scope": "scope__type",
    "metric": "metric",
}


def in_status(statuses: Sequence[str]) -> QuerySet[Event]:
    return events_with_status().filter(Q(status__in=statuses) if statuses else Q())


def newly_listed() -> QuerySet[Event]:
    recent = events_with_status().filter(created_at__gte=clock.ago(Period.DAY))
    return recent.order_by("-created_at", "-pk")


def recently_settled() -> QuerySet[Event]:
    recent = Contract.objects.filter(event__isnull=False, resolved_at__gte=clock.ago(Period.DAY))
    last = (
        Contract.objects.filter(event=OuterRef("pk"))
        .values("event")
        .annotate(at=Max("resolved_at"))
    )
    settled = in_status([EVENT_STATUS_WORDS[Status.SETTLED]]).filter(pk__in=recent.values("event"))
    return settled.order_by(Subquery(last.values("at")).desc(), "-pk")


def upcoming() -> QuerySet[Event]:
    """Yet to open or to start. An import lists the contracts of the former as halted."""
    awaited = Q(status=EVENT_STATUS_WORDS[Status.HALTED], details__is_prelaunch=True)
    ahead = Q(status__in=[EVENT_STATUS_WORDS[each] for each in LIVE], kickoff_at__gt=clock.now())
    events = events_with_status().filter(Q(status=NO_CONTRACTS_YET) | awaited | ahead)
    return events.order_by(Coalesce("kickoff_at", "details__starts_at").asc(nulls_last=True), "pk")


def narrowed(events: QuerySet[Event], wanted: Mapping[str, Sequence[str]]) -> QuerySet[Event]:
    """By ticker, category, game and the sports filters. Each that has values must match one."""
    if wanted["category"]:
        names = [Upper(Value(category)) for category in wanted["category"]]
        events = events.alias(asset_class=Upper("category")).filter(asset_class__in=names)
    if tickers := wanted.get("ticker"):
        events = events.filter(key__in=list(map(lookup_key, tickers)))
    if games := wanted.get("game"):
        events = events.filter(game__in=list(map(shared_key, games)))
    for name, path in _SPORTS_PATHS.items():
        matches = [(f"details__sports_market__{path}__iexact", value) for value in wanted[name]]
        matches += [("sport", sport_key(value)) for value in wanted[name] if name == "sport"]
        events = events.filter(Q(*matches, _connector=Q.OR))
    return events


def searched(events: QuerySet[Event], text: str) -> QuerySet[Event]:
    for word in text.split()[:_MOST_SEARCH_WORDS]:
        contracts = Contract.objects.filter(
            Q(label__icontains=word) | Q(symbol__icontains=word), event=OuterRef("pk")
        )
        events = events.filter(
            Q(title__icontains=word) | Q(ticker__icontains=word) | Exists(contracts)
        )
    return events


def categories(statuses: Sequence[str]) -> list[str]:
    return sorted(in_status(statuses).order_by().values_list("category", flat=True).distinct())


def strike_of(ticker: str) -> ContractDetails:
    """That of the event's first contract to have one."""
    event = find_event(ticker)
    for details in ContractDetails.objects.filter(subject__event=event).order_by("pk"):
        if details.has_strike:
            return details
    raise NotFound(f"{event} has no strike.")
