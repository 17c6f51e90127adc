"""A *family* is the contracts that are related, directly or through others, with their results."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from django.db.models import Min, QuerySet
from django.utils.functional import cached_property

from combos.catalog.models import LIVE, Contract, stored_result
from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.chances import Chances
from combos.catalog.relations.logic import Claim, Condition, Endings, connected
from combos.catalog.relations.simplex import Number
from combos.catalog.results.values import VOID, Result
from combos.core.sql import prepared

# By contract id. A contract that has yet to be listed may stand under any other name.
Results = Mapping[Any, Result]


class Member(NamedTuple):
    symbol: str
    event_key: str
    # Its event is named by its ticker.
    claim: Claim
    paid: Result | None = None
    pending: Result | None = None
    is_live: bool = True
    result_number: int | None = None
    void_price_micros: int | None = None
    void_price_fits: bool | None = None
    void_judged_through: int | None = None


class Family:
    """As it was when it was read. It may be shared between threads, so never change one."""

    def __init__(self, members: Mapping[Any, Member]) -> None:
        self.members = members

    @cached_property
    def endings(self) -> Endings:
        return _endings(tuple((pk, each.claim) for pk, each in self.members.items()))

    @cached_property
    def paid(self) -> Results:
        return {pk: each.paid for pk, each in self.members.items() if each.paid}

    @cached_property
    def void_prices(self) -> dict[Any, Result]:
        """Those that have been found to fit."""
        members = self.members.items()
        return {pk: Result(each.void_price_micros) for pk, each in members if each.void_price_fits}

    @cached_property
    def results(self) -> dict[Any, Result]:
        """Paid or pending."""
        given = ((pk, each.paid or each.pending) for pk, each in self.members.items())
        return {pk: result for pk, result in given if result}

    @cached_property
    def possible(self) -> int:
        """The endings that its results leave."""
        return (self.results and self.chances(self.results).possible) or self.endings.every

    @property
    def measures(self) -> list[str]:
        return sorted({each.claim.measure for each in self.members.values() if each.claim.measure})

    @property
    def complete_events(self) -> list[str]:
        claims = (each.claim for each in self.members.values())
        return sorted({str(claim.exclusive_in) for claim in claims if claim.is_complete})

    @property
    def is_mixed(self) -> bool:
        """Whether it is more than a plain ladder, or the rivals of an event that none need win."""
        has_rivals = any(each.claim.exclusive_in for each in self.members.values())
        return has_rivals and bool(self.measures or self.complete_events)

    @property
    def has_prices(self) -> bool:
        return any(each.is_price for each in (self.results | self.void_prices).values())

    def chances(self, results: Results) -> Chances:
        values = ((pk, result.value_micros) for pk, result in results.items())
        return _chances(self.endings, frozenset(each for each in values if each[1] is not None))

    def decided(self, results: Results) -> dict[Any, Number]:
        """The value of each other member, if these results leave it no choice."""
        if not results:
            return {}
        chances, others = self.chances(results), (pk for pk in self.members if pk not in results)
        if not chances.fits:
            # The first release let two rivals win.
            return dict.fromkeys(others, 0)
        values = ((pk, chances.of(self.endings.wins[pk])) for pk in others)
        return {pk: value for pk, value in values if value is not None}

    def worth(self, conditions: Iterable[Condition], paid: Results) -> Number | None:
        """Of legs that count as one. None while their prices leave it to results still to come."""
        chances, wanted = self.chances(paid), self.endings.where(conditions, self.endings.every)
        worth = chances.of(wanted)
        return chances.fixed(wanted) if worth is None and len(paid) == len(self.members) else worth


@lru_cache(maxsize=4096)
def _endings(claims: tuple[tuple[Any, Claim], ...]) -> Endings:
    return Endings(dict(claims))


@lru_cache(maxsize=1024)
def _chances(endings: Endings, values: frozenset[tuple[Any, Any]]) -> Chances:
    return Chances(endings, dict(values))


def families_of(contracts: Iterable[Contract]) -> dict[int, Family]:
    """By the id of each member. A contract that is related to no other has none."""
    stated = [each for each in contracts if each.states_a_relation]
    members = read_members(
        {each.event_id for each in stated if each.event and each.event.mutually_exclusive},
        {each.measure for each in stated},
    )
    return {pk: each for each in grouped(members) if len(each.members) > 1 for pk in each.members}


def with_voids_dropped(families: Iterable[Family]) -> dict[int, Family]:
    """By the id of each member: its family as the combos that drop void legs see it.

    A void that waits for its verdict has no result. One that fits has its price for a result, among
    only the contracts with which it was judged, so that no later one can change what it pays.
    """
    seen: dict[int, Family] = {}
    for family in families:
        members = family.members.items()
        waiting = {
            pk: each._replace(paid=None)
            for pk, each in members
            if each.paid == VOID and each.void_price_fits is None
        }
        seen |= dict.fromkeys(family.members, Family({**family.members, **waiting}))
        if prices := family.void_prices:
            last = max(family.members[pk].void_judged_through or 0 for pk in prices)
            judged = {
                pk: each._replace(paid=prices.get(pk, each.paid))
                for pk, each in members
                if each.paid and (each.result_number or 0) <= last
            }
            seen |= dict.fromkeys(judged, Family(judged))
    return seen


def shared_with_earlier(new: Collection[Contract]) -> set[int | str | None]:
    """The event ids and the measures of these contracts that ones listed before them have too."""
    first = min((each.pk for each in new), default=0)
    events = _first_of_events(list({each.event_id for each in new}))
    measures = _first_on_measures(list({each.measure for each in new} - {None}))
    # A range of ids in the queries would make them twice as slow on PostgreSQL.
    return {link for link, pk in (*events, *measures) if pk < first}


def by_family(
    conditions: Iterable[Condition], family_of: Callable[[Any], Family | None]
) -> dict[Family, list[Condition]]:
    """Those that have one."""
    groups = defaultdict(list)
    for condition in conditions:
        if family := family_of(condition[0]):
            groups[family].append(condition)
    return groups


def grouped(members: Mapping[Any, Member]) -> list[Family]:
    groups = connected({pk: each.claim.links for pk, each in members.items()})
    return [Family({pk: members[pk] for pk in group}) for group in groups]


def read_members(
    event_ids: Collection[int | None], measures: Collection[str | None]
) -> dict[int, Member]:
    """By id, in order: the contracts of these events and measures, and all related to them."""
    rows: dict[int, Any] = {}
    events_read: set[int | None] = {None}
    measures_read: set[str | None] = {None}
    while found := [
        *_of_events(list(set(event_ids) - events_read)),
        *_on_measures(list(set(measures) - measures_read)),
    ]:
        rows |= {row[0]: row for row in found}
        events_read.update(event_ids)
        measures_read.update(measures)
        event_ids = [event_id for _, event_id, is_exclusive, *_ in found if is_exclusive]
        measures = [row[3] for row in found]
    return {pk: _member(*rows[pk][2:]) for pk in sorted(rows)}


def _member(
    is_exclusive: bool,
    measure: str | None,
    bounds: str,
    is_complete: bool,
    event_ticker: str,
    symbol: str,
    status: str,
    resolution: str,
    price_micros: int | None,
    pending: str | None,
    *of_its_result: Any,
) -> Member:
    return Member(
        symbol,
        event_ticker.upper(),
        Claim(event_ticker if is_exclusive else None, is_complete, measure, Bounds.parse(bounds)),
        stored_result(resolution, price_micros),
        Result.parse(pending) if pending else None,
        status in LIVE,
        *of_its_result,
    )


def _as_rows(contracts: QuerySet[Contract]) -> QuerySet[Contract, Any]:
    return contracts.values_list(
        *("pk", "event_id", "event__mutually_exclusive", "measure", "bounds", "event__is_complete"),
        *("event__ticker", "symbol", "status", "resolution", "price_micros", "pending__text"),
        *("result_number", "void_price_micros", "void_price_fits", "void_judged_through"),
    )


@prepared
def _of_events(ids: list[int]) -> QuerySet[Contract, Any]:
    return _as_rows(Contract.objects.filter(event__id__in=ids))


@prepared
def _on_measures(measures: list[str]) -> QuerySet[Contract, Any]:
    return _as_rows(Contract.objects.filter(measure__in=measures))


@prepared
def _first_of_events(ids: list[int]) -> QuerySet[Contract, Any]:
    return Contract.objects.filter(event__id__in=ids).values_list("event_id").annotate(Min("pk"))


@prepared
def _first_on_measures(measures: list[str]) -> QuerySet[Contract, Any]:
    return Contract.objects.filter(measure__in=measures).values_list("measure").annotate(Min("pk"))
