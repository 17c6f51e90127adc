"""Listing combos on demand: find what some legs would trade as, then list it if it is wanted."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q, QuerySet

from combos.catalog import statuses, symbols
from combos.catalog.legs import LegChoice, LegRules, NotTrading
from combos.catalog.models import LIVE, Combo, Contract, Leg, LegOutcome, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.rules import for_a_new_combo
from combos.catalog.standing import Standing
from combos.core import sql
from combos.core.refusals import NotFound, Refusal, quoted
from combos.core.sql import prepared
from combos.feed.writes import Write, writing


class NotTradingNow(NotTrading):
    """It is halted, so it may trade again."""


@dataclass
class Listing:
    """Until `list_combos` has seen it, its combo may be unsaved or delisted."""

    combo: Combo
    legs: list[Leg]
    already_existed: bool = True
    # Why these legs could not start a combo. One that is listed to trade on may still be named.
    objection: NotTrading | None = None


@prepared
def _with_legs_or_symbol(leg_keys: list[str], keys: list[str]) -> QuerySet[Combo]:
    return Combo._base_manager.filter(Q(leg_key__in=leg_keys) | Q(key__in=keys))


def listings_for(sets: Sequence[Sequence[LegChoice]], now: datetime) -> list[Listing | Refusal]:
    """For each set of legs, the combo it would trade as, or why it cannot. Changes nothing."""
    rules = LegRules(sets, now)
    return match_listed([sketch_combo(rules, each, now) for each in sets], rules.standing, now)


def sketch_combo(rules: LegRules, choices: Sequence[LegChoice], now: datetime) -> Listing | Refusal:
    """The half of `listings_for` that needs no lock: the combo as it would be if it were new."""
    try:
        legs = rules.eligible(choices)
    except NotTrading as objection:
        legs = rules.unjudged(choices)
        return Listing(_new_combo(now, legs), legs, objection=objection)
    except Refusal as refusal:
        return refusal
    return Listing(_new_combo(now, legs), legs)


def find_listed(symbol: str, now: datetime) -> Listing | Sequence[LegChoice] | Refusal:
    """It is not judged by the leg rules, or its holders might be shut in.

    A delisted one gives its legs instead, by which it is listed again.
    """
    combo = Combo.objects.filter(key=symbols.lookup_key(symbol)).first()
    if combo is None:
        message = f"No combo has the symbol {quoted(symbol)}."
        return NotFound(message, code="COMBO_NOT_FOUND", field="combo_symbol")
    return as_listed(combo, now, Catalogue.current())


def as_listed(
    combo: Combo, now: datetime, catalogue: Catalogue
) -> Listing | Sequence[LegChoice] | Refusal:
    """`find_listed` for one that is at hand. A single contract passes as a combo of no legs."""
    legs = catalogue.legs([combo])[combo.pk]
    status = Standing(now, catalogue).of(combo, legs)
    if status == Status.DELISTED:
        return [LegChoice(leg.contract.symbol, leg.outcome) for leg in legs]
    if status != Status.ACTIVE:
        objection = NotTradingNow if status == Status.HALTED else NotTrading
        return objection(f"{combo} is {status.lower()}.", field="combo_symbol")
    return Listing(combo, legs)


def match_listed(
    sketches: Sequence[Listing | Refusal], standing: Standing, now: datetime
) -> list[Listing | Refusal]:
    """The other half: a combo that exists takes its sketch's place, and must be trading."""
    listings = list(sketches)
    wanted = [listing.combo for listing in listings if isinstance(listing, Listing)]
    stored = _with_legs_or_symbol([each.leg_key for each in wanted], [each.key for each in wanted])
    by_legs, taken = {each.leg_key: each for each in stored}, {each.key for each in stored}
    for place, listing in enumerate(listings):
        if isinstance(listing, Refusal):
            continue
        if listing.objection and not _is_part_settled(
            by_legs.get(listing.combo.leg_key), listing.legs
        ):
            listings[place] = listing.objection
            continue
        if listing.combo.leg_key not in by_legs:
            if listing.combo.key in taken:
                listing.combo = _renamed(now, listing.legs, taken)
            by_legs[listing.combo.leg_key] = listing.combo
            taken.add(listing.combo.key)
        listing.combo = by_legs[listing.combo.leg_key]
        status = standing.if_listed(listing.combo, listing.legs)
        if status != Status.ACTIVE:
            listings[place] = NotTrading(
                f"These legs' combo, {listing.combo}, is {status.lower()}."
            )
    return listings


def _is_part_settled(listed: Combo | None, legs: Sequence[Leg]) -> bool:
    """Whether it was listed before some of these legs were paid, and may outlast them."""
    if listed is None or listed.status == Status.DELISTED or not listed.allows_cash_out:
        return False
    return any(leg.contract.resolution for leg in legs)


def list_combos(write: Write, listings: Sequence[Listing]) -> None:
    new: dict[str, Listing] = {}
    for listing in listings:
        combo = listing.combo
        if combo.pk is None:
            listing.already_existed = new.setdefault(combo.key, listing) is not listing
            combo.created_at = combo.updated_at = combo.active_at = write.now
        elif combo.status == Status.DELISTED:
            statuses.change_status(write, [statuses.StatusChange(combo, Status.ACTIVE)])
            note_activity(write, combo)
    sql.insert(*(listing.combo for listing in new.values()))
    for listing in listings:
        for leg in listing.legs:
            leg.combo_id = listing.combo.pk
    sql.insert(*(leg for listing in new.values() for leg in listing.legs))
    for listing in new.values():
        statuses.record_listing(write, listing.combo, listing.legs)


def prelist_combo(choices: Sequence[LegChoice], *, pinned: bool = False) -> Listing:
    """List one combo, without asking makers for a price."""
    with writing() as write:
        (listing,) = listings_for([choices], write.now)
        if isinstance(listing, Refusal):
            raise listing
        list_combos(write, [listing])
        if pinned:
            pin_combo(listing.combo, pinned=True)
        return listing


def pin_combo(combo: Combo, *, pinned: bool) -> bool:
    with writing():
        combo.pinned = pinned
        return bool(Combo.objects.filter(pk=combo.pk, pinned=not pinned).update(pinned=pinned))


def note_activity(write: Write, contract: Contract | None = None, *others: Contract) -> None:
    """Restart the idle window of each that is a combo."""
    combos = [
        each
        for each in filter(None, (contract, *others))
        if each.active_at != write.now and each.is_combo and each.status in LIVE
    ]
    sql.set_on(combos, "active_at", write.now)


def _new_combo(now: datetime, legs: Sequence[Leg], attempt: int = 0) -> Combo:
    named = ((leg.contract.symbol, leg.outcome) for leg in legs)
    symbol = symbols.combo_symbol(named, now, attempt)
    names = (
        leg.contract.full_name if leg.outcome == LegOutcome.YES else f"NOT {leg.contract.full_name}"
        for leg in legs
    )
    return sql.new(
        Combo,
        symbol=symbol,
        key=symbol,
        ticker=symbol,
        label=" + ".join(names),
        leg_key=symbols.leg_key((leg.contract_id, leg.outcome) for leg in legs),
        created_at=now,
        updated_at=now,
        active_at=now,
        **for_a_new_combo(),
    )


def _renamed(now: datetime, legs: Sequence[Leg], taken: set[str]) -> Combo:
    """Another leg set has the same short hash, and the two must never share a book."""
    candidates = (_new_combo(now, legs, attempt) for attempt in itertools.count(1))
    return next(
        combo
        for combo in candidates
        if combo.key not in taken and not Contract.objects.filter(key=combo.key).exists()
    )
