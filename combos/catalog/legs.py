"""Which contracts may be legs, and which may be legs together."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter

from django.conf import settings
from django.utils.functional import cached_property

from combos.accounts.flags import switch_is_on
from combos.catalog.models import Contract, Event, Leg, LegOutcome, Status
from combos.catalog.relations.families import Family
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.catalog.symbols import lookup_key
from combos.core import sql
from combos.core.refusals import Invalid, NotFound, quoted

YES_ONLY_SWITCH = "CombosYesOnly"
VALIDATION_ERROR = "COMBO_VALIDATION_ERROR"
FEWEST_LEGS = 2
_STOPPED = {
    Status.HALTED: "is halted for now",
    Status.CLOSED: "is closed",
    Status.SETTLED: "is settled",
    Status.VOIDED: "is voided",
}


@dataclass(frozen=True)
class LegChoice:
    """A leg as a caller named it: by symbol or by contract id."""

    contract: str | int
    outcome: str

    @cached_property
    def key(self) -> str | int:
        return lookup_key(self.contract) if isinstance(self.contract, str) else self.contract


class IneligibleLegs(Invalid):
    def __init__(
        self, message: str, field: str = "legs", at_fault: Iterable[Contract] = ()
    ) -> None:
        super().__init__(message, code=VALIDATION_ERROR, field=field)
        self.symbols = [each.symbol for each in at_fault]


class ClashingLegs(IneligibleLegs):
    """They cannot all win."""


class RepeatedLeg(IneligibleLegs):
    pass


class NotTrading(IneligibleLegs):
    pass


class LegRules:
    """Judges the sets of legs it was built with, from one reading of the catalogue."""

    def __init__(
        self, sets: Iterable[Sequence[LegChoice]], now: datetime, catalogue: Catalogue | None = None
    ) -> None:
        self._catalogue = catalogue = catalogue or Catalogue.current()
        self._contracts = catalogue.contracts({choice.key for each in sets for choice in each})
        self.standing = Standing(now, catalogue).expecting(self._contracts.values())
        self._groups = catalogue.exclusion_groups([each.pk for each in self._contracts.values()])
        # Judged once for all the sets, most of which then need no closer look.
        self._trading = {
            each.id
            for each in self._contracts.values()
            if not each.is_combo and self.standing.of(each) == Status.ACTIVE
        }
        self._grouped = {each.id for each in self._contracts.values() if self._groups[each.id]}
        catalogue.read_families(self._contracts.values())

    def eligible(self, choices: Sequence[LegChoice]) -> list[Leg]:
        """Unsaved legs in canonical order, or a refusal that names the ones at fault."""
        most = settings.RFS_MAX_LEGS
        if not FEWEST_LEGS <= len(choices) <= most:
            raise IneligibleLegs(f"A combo has {FEWEST_LEGS} to {most} legs, not {len(choices)}.")
        legs = self._find(choices)
        ids = {leg.contract_id for leg in legs}
        has_no = any(leg.outcome == LegOutcome.NO for leg in legs)
        if has_no or not ids <= self._trading:
            _check_each(legs, self.standing)
        if len(ids) < len(legs) or len(ids & self._grouped) > 1:
            _check_together(legs, self._groups)
        for family, conditions in self._catalogue.related(legs).items():
            if clash := family.endings.clash(conditions, family.possible):
                clashing = [leg for leg in legs if leg.condition in clash]
                at_fault = (leg.contract for leg in clashing)
                raise ClashingLegs(_why_not(family, clashing), at_fault=at_fault)
        return _in_order(legs)

    def unjudged(self, choices: Sequence[LegChoice]) -> list[Leg]:
        """As `eligible` would give them, for finding a combo that is listed already."""
        return _in_order(self._find(choices))

    def _find(self, choices: Sequence[LegChoice]) -> list[Leg]:
        if unknown := [choice for choice in choices if choice.key not in self._contracts]:
            names = ", ".join(quoted(str(choice.contract)) for choice in unknown)
            named_by = "contract_symbol" if isinstance(unknown[0].contract, str) else "contract_id"
            raise NotFound(
                f"No contract is listed as {names}.",
                code="COMBO_LEG_NOT_FOUND",
                field=f"legs[{choices.index(unknown[0])}].{named_by}",
            )
        return [
            sql.new(Leg, contract=self._contracts[each.key], outcome=each.outcome)
            for each in choices
        ]


def _in_order(legs: list[Leg]) -> list[Leg]:
    legs.sort(key=attrgetter("contract.symbol"))
    for index, leg in enumerate(legs):
        leg.index = index
    return legs


def implied_among(legs: Sequence[Leg], catalogue: Catalogue) -> list[str]:
    """The symbols of those that add nothing to the rest, and can all be left out together."""
    return sorted(
        family.members[pk].symbol
        for family, conditions in catalogue.related(legs).items()
        if conditions[1:] and family.endings.where(conditions, family.possible)
        for pk, _ in family.endings.implied(conditions, family.possible)
    )


def _check_each(legs: Sequence[Leg], standing: Standing) -> None:
    def refuse_any(refusal: type[IneligibleLegs], fault: Callable[[Leg], str | None]) -> None:
        if faults := {index: text for index, leg in enumerate(legs) if (text := fault(leg))}:
            sentences = (
                f"{_name_of(legs[index].contract)} {text}." for index, text in faults.items()
            )
            at_fault = (legs[index].contract for index in faults)
            raise refusal(" ".join(sentences), f"legs[{next(iter(faults))}]", at_fault)

    def not_active(leg: Leg) -> str | None:
        return _STOPPED.get(standing.of(leg.contract))

    refuse_any(
        IneligibleLegs,
        lambda leg: "is a combo, so it cannot be a leg" if leg.contract.is_combo else None,
    )
    refuse_any(NotTrading, not_active)
    if any(leg.outcome == LegOutcome.NO for leg in legs) and switch_is_on(YES_ONLY_SWITCH):
        refuse_any(
            IneligibleLegs,
            lambda leg: (
                "is No, and only Yes legs are taken" if leg.outcome == LegOutcome.NO else None
            ),
        )


def _check_together(legs: Sequence[Leg], groups: Mapping[int, Sequence[str]]) -> None:
    if clash := _first_clash((leg.contract_id, leg.contract) for leg in legs):
        outcomes = {leg.outcome for leg in legs if leg.contract == clash[0]}
        refusal = ClashingLegs if len(outcomes) > 1 else RepeatedLeg
        raise refusal(f"{_name_of(clash[0])} is named twice.", at_fault=clash[:1])
    members = ((name, leg.contract) for leg in legs for name in groups[leg.contract_id])
    if clash := _first_clash(members):
        names = _listed(_names_of(clash), "and")
        raise IneligibleLegs(f"{names} are not offered together.", at_fault=clash)


def _first_clash(members: Iterable[tuple[Hashable, Contract]]) -> list[Contract]:
    seen: dict[Hashable, Contract] = {}
    for group, contract in members:
        if group in seen:
            return [seen[group], contract]
        seen[group] = contract
    return []


def _why_not(family: Family, clash: Sequence[Leg]) -> str:
    """For legs that cannot all hold."""
    names = dict(zip(_names_of([leg.contract for leg in clash]), clash, strict=True))
    yes = [name for name, leg in names.items() if leg.outcome == LegOutcome.YES]
    no = [name for name in names if name not in yes]
    all_of = {1: "", 2: " both"}.get(len(yes or no), " all")
    if yes and no:
        why = f"{_listed(yes, 'and')} cannot{all_of} win unless {_listed(no, 'or')} does"
    elif yes and (event := _shared_exclusive_event(clash)):
        why = f"{_listed(yes, 'and')} cannot both be Yes: only one outcome can win in {event.title}"
    elif yes:
        why = f"{_listed(yes, 'and')} cannot{all_of} be Yes: one of them must lose"
    else:
        why = f"{_listed(no, 'and')} cannot{all_of} be No: one of them must win"
    by_results = family.endings.where((leg.condition for leg in clash), family.endings.every)
    why += ", given the results so far" * bool(by_results)
    return why if why.endswith(("?", ".")) else f"{why}."


def _shared_exclusive_event(legs: Sequence[Leg]) -> Event | None:
    event, *others = {leg.contract.event for leg in legs}
    return event if event and event.mutually_exclusive and legs[1:] and not others else None


def _name_of(contract: Contract) -> str:
    return contract.symbol if contract.is_combo else contract.full_name


def _names_of(contracts: Sequence[Contract]) -> list[str]:
    """Their labels, with as much more as it takes to tell them apart."""
    labels, full_names = [each.label for each in contracts], [each.full_name for each in contracts]
    with_symbols = [f"{each.label} ({each.symbol})" for each in contracts]
    distinct = (names for names in (labels, full_names) if len(set(names)) == len(contracts))
    return next(distinct, with_symbols)


def _listed(names: Sequence[str], last_joined_by: str) -> str:
    return f" {last_joined_by} ".join(filter(None, (", ".join(names[:-1]), names[-1])))
