"""Listing a combo on demand."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from combos.catalog import statuses, symbols
from combos.catalog.legs import LegChoice, NotTrading, eligible_legs
from combos.catalog.models import Combo, Contract, Leg, Outcome, Status
from combos.catalog.standing import Standing
from combos.core import sql
from combos.core.sql import prepared
from combos.feed.writes import Write, writing


@dataclass(frozen=True)
class Listing:
    combo: Combo
    legs: list[Leg]
    already_existed: bool


@prepared
def _with_legs_or_symbol(leg_key: str, symbol: str) -> QuerySet[Combo]:
    return Combo._base_manager.filter(Q(leg_key=leg_key) | Q(key=symbol))


def list_combo(write: Write, choices: Sequence[LegChoice]) -> Listing:
    """The tradable combo with these legs: found, listed again, or created."""
    standing = Standing(write.now)
    legs = eligible_legs(choices, standing)
    leg_key = symbols.leg_key((leg.contract.pk, leg.outcome) for leg in legs)
    named_legs = [(leg.contract.symbol, leg.outcome) for leg in legs]

    for attempt in itertools.count():
        symbol = symbols.combo_symbol(named_legs, write.now, attempt)
        matches = _with_legs_or_symbol(leg_key, symbol)
        existing = next((combo for combo in matches if combo.leg_key == leg_key), None)
        if existing or not matches:
            break
    combo = existing or _create(write, symbol, leg_key, legs)
    for leg in legs:
        leg.combo = combo
    if existing:
        _reopen(write, existing, legs, standing)
    else:
        sql.insert(*legs)
    return Listing(combo, legs, already_existed=existing is not None)


def prelist_combo(choices: Sequence[LegChoice], *, pinned: bool = False) -> Listing:
    """List a combo without asking makers for a price."""
    with writing() as write:
        listing = list_combo(write, choices)
        if pinned:
            pin_combo(listing.combo, pinned=True)
        return listing


def pin_combo(combo: Combo, *, pinned: bool) -> bool:
    with writing():
        combo.pinned = pinned
        return bool(Combo.objects.filter(pk=combo.pk, pinned=not pinned).update(pinned=pinned))


def note_activity(write: Write, contract: Contract) -> None:
    """Restart a combo's idle window."""
    if contract.is_combo and contract.active_at != write.now:
        contract.active_at = write.now
        sql.update(contract, "active_at")


def _create(write: Write, symbol: str, leg_key: str, legs: Sequence[Leg]) -> Combo:
    names = (
        leg.contract.full_name if leg.outcome == Outcome.YES else f"NOT {leg.contract.full_name}"
        for leg in legs
    )
    combo = Combo(
        symbol=symbol,
        key=symbol,
        ticker=symbol,
        label=" + ".join(names),
        leg_key=leg_key,
        created_at=write.now,
        updated_at=write.now,
        active_at=write.now,
    )
    sql.insert(combo)
    statuses.announce(write, combo, old_status="")
    return combo


def _reopen(write: Write, combo: Combo, legs: Sequence[Leg], standing: Standing) -> None:
    if combo.status == Status.DELISTED:
        statuses.change_status(write, [statuses.Change(combo, Status.ACTIVE)])
        note_activity(write, combo)
    if (status := standing.of(combo, legs)) != Status.ACTIVE:
        raise NotTrading(f"The combo of these legs, {combo}, is {status.lower()}.")
