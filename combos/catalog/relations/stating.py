"""A relation that is stated, changed or removed: whether it may be, and what rests on it.

Each `follow_` function is for rows that this write has just saved, and may refuse.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.dispatch import Signal

from combos.catalog import history, statuses, symbols
from combos.catalog.models import LIVE, Contract, Deed, Event, Leg, RefusedResult, Status
from combos.catalog.relations import deciding
from combos.catalog.relations.bounds import checked_words
from combos.catalog.relations.families import Family, grouped, read_members, shared_with_earlier
from combos.catalog.relations.logic import MOST_RELATED, Claim
from combos.catalog.selectors import contracts_by_id
from combos.core import sql
from combos.core.actors import IMPORT, current_actor
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import Write

# Sent inside the transaction, with `write`, the `contract_ids` of legs with new relations, and
# `may_cost_more` unless the change only rules endings out. A receiver may raise a `Conflict`,
# whose words will follow "It cannot change".
relations_changed = Signal()
# Sent likewise with the saved `event`, for the programs that listen to it. The venue does not.
exclusivity_changed = Signal()


class RelationRefused(Conflict):
    def __init__(self, message: str, event_keys: Iterable[str]) -> None:
        super().__init__(message)
        # The events whose relations, or whose contracts', are at fault.
        self.event_keys = set(event_keys)


def check_measure(measure: str | None, bounds: str) -> None:
    stated = checked_words(bounds)
    if stated and not measure:
        raise Invalid(f'It has the bound "{stated}", but no measure for that to apply to.')
    if measure and not stated:
        raise Invalid(f"It has the measure {measure}, but no bound on it.")
    if len(measure or "") > symbols.MEASURE_LENGTH:
        raise Invalid(f"Its measure is longer than {symbols.MEASURE_LENGTH} characters.")


def contradiction_in(family: Family) -> str | None:
    """Why what is stated of these contracts cannot all be true, whatever their results."""
    for event in family.complete_events:
        if sum(each.claim.exclusive_in == event for each in family.members.values()) < 2:
            return too_few_for_completeness(event)
    if not family.measures:
        return None
    try:
        wins = family.endings.wins
    except Invalid as refusal:
        return f"{refusal.message} They are on {', '.join(family.measures[:3])}."
    if loser := next((family.members[pk] for pk in wins if not wins[pk]), None):
        return f"{loser.symbol} could never win: {_why_it_loses(loser.claim)}."
    return None


def _why_it_loses(claim: Claim) -> str:
    if not claim.measure:
        return "whatever the number, one of its rivals wins"
    if claim.exclusive_in:
        there = f"another contract of {claim.exclusive_in}, which is exclusive, wins too"
    else:
        there = "an exclusive event has two winners, or a complete one has none"
    return f"when {claim.measure} is {claim.bounds.in_words()}, {there}"


def too_few_for_completeness(event: object) -> str:
    return f"{event} cannot be complete with fewer than two contracts."


def games_on(measures: Collection[str | None]) -> dict[str | None, dict[str, str]]:
    """By measure, and then by the key of each event with a contract on it: that event's game."""
    games: dict[str | None, dict[str, str]] = defaultdict(dict)
    for measure, event_key, game in _games_on(list(filter(None, measures))):
        games[measure][event_key] = game
    return games


@sql.prepared
def _games_on(measures: list[str]) -> QuerySet[Contract, Any]:
    on_them = Contract.objects.filter(measure__in=measures)
    return on_them.values_list("measure", "event__key", "event__game").distinct()


def objection_to_sharing(measure: str, game: str, games_on_it: Iterable[str]) -> str | None:
    """For a key that a person typed. `TOTAL` for two games would tie their results together."""
    if other := game and min(set(games_on_it) - {game, ""}, default=""):
        return (
            f"The measure {measure} is also used in the game {other}. Give each game's measures "
            f"keys of their own, such as {game}-{measure}."
        )
    return None


def objection_to_adding(event: Event) -> str | None:
    """Why no contract may be added to it."""
    unsettled = Leg.objects.filter(contract__event=event, combo__status__in=[*LIVE, Status.CLOSED])
    if event.is_complete and (combo := unsettled.values_list("combo__symbol").first()):
        return (
            f"{event} is complete, and the combo {combo[0]} relies on that. "
            "No contract can be added until it has settled, or the event is no longer complete."
        )
    return None


def objection_to_changing(contract: Contract) -> str | None:
    """Why its measure and bounds must stay. One that was paid without may still gain them."""
    is_fixed = contract.result and contract.measure
    return f"{contract} is paid, so its measure and bounds are fixed." if is_fixed else None


def objection_to_incompleteness(event: Event) -> str | None:
    """A refused result is the sign that it never was complete, and must not be left unpayable."""
    paid = event.is_complete and event.contracts.exclude(resolution="").first()
    if paid and not RefusedResult.objects.filter(contract__event=event).exists():
        return f"{event} must stay complete: {paid} is paid, so its relations are fixed."
    return None


def follow_listing(write: Write, contracts: Sequence[Contract]) -> None:
    new = {each.pk: each for each in contracts if each.states_a_relation}
    # A large import is mostly new ladders, of which there is nothing to read or to check.
    shared = shared_with_earlier(new.values())
    sizes = Counter(each.measure for each in new.values())
    measures = {each for each in sizes if each in shared or sizes[each] > MOST_RELATED}
    events = {
        each.event_id
        for each in new.values()
        if (event := each.event) and event.mutually_exclusive
        if each.measure or event.is_complete or event.pk in shared
    }
    for family in grouped(read_members(events, measures)):
        # One more rival, or one more rung, changes nothing between the others.
        is_plain = not (family.is_mixed or family.has_prices)
        if not is_plain or len(family.members) > MOST_RELATED:
            _check_claims([family])
        if family.measures:
            _check_results([family], "No contract can be added")
        decided = family.decided(family.results)
        sql.set_on([new[pk] for pk in decided if pk in new], "status", Status.CLOSED)
        if not is_plain and family.members.keys() - new.keys():
            _carry_through(write, [family], "No contract can be added", may_cost_more=True)


def follow_event(write: Write, event: Event, stored: Event) -> None:
    old, new = _in_words(stored), _in_words(event)
    if old == new:
        return
    if event.is_complete and not event.contracts.all()[1:].exists():
        raise RelationRefused(too_few_for_completeness(event), [event.key])
    # No collateral may rest on what a source has stopped saying. A sheet is checked beforehand.
    is_by_hand = current_actor().door != IMPORT
    if is_by_hand and not event.is_complete and (objection := objection_to_incompleteness(stored)):
        raise RelationRefused(objection, [event.key])
    families = grouped(read_members([event.pk], []))
    is_gain = event.is_complete or (event.mutually_exclusive and not stored.is_complete)
    refused = f"{event} cannot be {new}" if is_gain else f"{event} must stay {old}"
    _check_claims(families)
    _check_results(families, refused)
    _carry_through(write, families, refused, may_cost_more=not is_gain)
    history.record(write, event, Deed.EXCLUSIVITY, old, new)
    if event.mutually_exclusive != stored.mutually_exclusive:
        exclusivity_changed.send(Event, write=write, event=event)


def follow_measures(
    write: Write, contracts: Sequence[Contract], stored: Mapping[int, Contract]
) -> None:
    pairs = [(each, stored[each.pk]) for each in contracts]
    changed = [(new, old) for new, old in pairs if new.measure_in_words != old.measure_in_words]
    if not changed:
        return
    for _, old in changed:
        if objection := objection_to_changing(old):
            raise RelationRefused(objection, [old.event_ticker.upper()])
    measures = {each.measure for pair in changed for each in pair}
    families = grouped(read_members({new.event_id for new, _ in changed}, measures))
    _check_claims(families)
    _check_results(families, refused := "The measure cannot change")
    _carry_through(write, families, refused, may_cost_more=any(old.measure for _, old in changed))
    notes = (
        (new, f"{new.measure_in_words or 'None'}; it was {old.measure_in_words or 'none'}")
        for new, old in changed
    )
    sql.insert(*(history.entry(write, each, Deed.MEASURE, note=note) for each, note in notes))


def _in_words(event: Event) -> str:
    if event.is_complete:
        return "complete"
    return "exclusive" if event.mutually_exclusive else "not exclusive"


def _check_claims(families: Iterable[Family]) -> None:
    for family in families:
        if fault := contradiction_in(family):
            raise RelationRefused(fault, _events_in([family]))


def _check_results(families: Iterable[Family], refused: str) -> None:
    for family in families:
        if family.results and not family.chances(family.results).fits:
            results = deciding.describe(family, family.results)
            raise RelationRefused(
                f"{refused}: its results would contradict each other ({results}).",
                _events_in([family]),
            )


def _carry_through(
    write: Write, families: Collection[Family], refused: str, *, may_cost_more: bool
) -> None:
    for family in families:
        deciding.close_the_decided(write, family)
    if not (legs := statuses.used_as_legs([pk for family in families for pk in family.members])):
        return
    # Legs at a price are worth something else once they count as one.
    may_cost_more |= any(family.has_prices for family in families)
    try:
        relations_changed.send(
            Contract, write=write, contract_ids=legs, may_cost_more=may_cost_more
        )
    except Conflict as refusal:
        raise RelationRefused(f"{refused} {refusal.message}", _events_in(families)) from refusal
    statuses.sweep_combos_of(write, contracts_by_id(legs))


def _events_in(families: Iterable[Family]) -> set[str]:
    return {each.event_key for family in families for each in family.members.values()}
