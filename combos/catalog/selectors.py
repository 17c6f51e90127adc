from collections import defaultdict
from collections.abc import Iterable, Sequence

from django.db.models import Case, Exists, OuterRef, Prefetch, Q, QuerySet, Subquery, Value, When

from combos.catalog.candles import volume_of_the_last_day
from combos.catalog.models import Contract, Event, Game, Halt, Leg, Prices, Status
from combos.catalog.symbols import lookup_key, shared_key
from combos.core.refusals import UNSTORABLE, Invalid, NotFound, quoted
from combos.core.sql import prepared

# A contract's status as the events routes word it. An event takes the first that any contract has.
EVENT_STATUS_WORDS = {
    Status.ACTIVE: "active",
    Status.HALTED: "under_review",
    Status.CLOSED: "closed",
    Status.SETTLED: "settled",
    Status.VOIDED: "invalid",
}
NO_CONTRACTS_YET = "approved"


@prepared
def contracts_by_key(keys: list[str]) -> QuerySet[Contract]:
    return Contract.objects.select_related("event").filter(key__in=keys)


@prepared
def contracts_by_id(ids: list[int]) -> QuerySet[Contract]:
    return Contract.objects.select_related("event").filter(pk__in=ids)


@prepared
def events_by_key(keys: list[str]) -> QuerySet[Event]:
    return Event.objects.filter(key__in=keys)


@prepared
def _legs_of(combo_ids: list[int]) -> QuerySet[Leg]:
    return Leg.objects.select_related("contract__event").filter(combo__id__in=combo_ids)


def legs_by_combo(combo_ids: Sequence[int]) -> dict[int, list[Leg]]:
    legs: dict[int, list[Leg]] = defaultdict(list)
    for leg in _legs_of(list(combo_ids)):
        legs[leg.combo_id].append(leg)
    return legs


def prefetched_legs(path: str = "legs") -> "Prefetch[str]":
    return Prefetch(path, Leg.objects.select_related("contract__event"))


def find_contract(symbol: str) -> Contract:
    contract = contracts_by_key.first([lookup_key(symbol)])
    if contract is None:
        raise NotFound(f"No contract has the symbol {quoted(symbol)}.")
    return contract


def find_single(symbol: str) -> tuple[Contract, Event]:
    contract = find_contract(symbol)
    if contract.event is None:
        raise Invalid(f"{contract} is a combo. It settles when its legs resolve.")
    return contract, contract.event


def prices_of(contract: Contract) -> Prices:
    return getattr(contract, "prices", None) or Prices()


def find_event(ticker: str, events: QuerySet[Event] | None = None) -> Event:
    event = (Event.objects if events is None else events).filter(key=lookup_key(ticker)).first()
    if event is None:
        raise NotFound(f"No event has the ticker {quoted(ticker)}.")
    return event


def contracts_of_event(ticker: str) -> QuerySet[Contract]:
    """A combo is its own event."""
    key = lookup_key(ticker)
    events = Event.objects.filter(key=key).values("pk")
    return Contract.objects.filter(Q(event=Subquery(events)) | Q(event=None, key=key))


def events_with_status() -> QuerySet[Event]:
    own = Contract.objects.filter(event=OuterRef("pk"))
    cases = [
        When(Exists(own.filter(status=status)), then=Value(word))
        for status, word in EVENT_STATUS_WORDS.items()
    ]
    contracts = Contract.objects.select_related("prices", "details").order_by("pk")
    return (
        Event.objects.annotate(status=Case(*cases, default=Value(NO_CONTRACTS_YET)))
        .select_related("details")
        .prefetch_related(
            Prefetch("contracts", contracts.annotate(day_volume=volume_of_the_last_day())),
        )
        .order_by("pk")
    )


def find_game(text: str) -> Game:
    key = shared_key(UNSTORABLE.sub("", text))
    # A halt outlasts the last event to have its game's key.
    holders = (Event.objects.filter(game=key), Halt.objects.filter(game=key, lifted_at=None))
    if not (key and any(each.exists() for each in holders)):
        raise NotFound(f"No event has the game {quoted(text)}.")
    return Game(key)


def first_on_measure(text: str) -> Contract:
    on_it = Contract.objects.filter(measure=shared_key(UNSTORABLE.sub("", text)))
    if (contract := on_it.select_related("event").order_by("pk").first()) is None:
        raise NotFound(f"No contract has the measure {quoted(text)}.")
    return contract


def singles_and_their_combos(path: str, ids: Iterable[int]) -> Q:
    """For rows whose `path` is one of these contracts, or a combo that has one as a leg."""
    combos = Leg.objects.filter(contract__in=ids).values("combo")
    return Q(**{f"{path}__in": ids}) | Q(**{f"{path}__in": combos})


def history_of(subject: Contract | Event) -> Q:
    """A contract's history includes its event's, and an event's includes its contracts'."""
    if isinstance(subject, Event):
        return Q(event=subject) | Q(contract__in=subject.contracts.values("pk"))
    return Q(contract=subject) | Q(event=subject.event_id or 0)


def asset_classes(legs: Sequence[Leg]) -> list[str]:
    return sorted({leg.contract.event.category.upper() for leg in legs if leg.contract.event})


def games_of(legs: Iterable[Leg]) -> list[str]:
    """One for each leg that has a game, so two legs on a game give it twice."""
    events = (leg.contract.event for leg in legs)
    return sorted(event.game for event in events if event and event.game)
