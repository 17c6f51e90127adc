"""Which contracts may be legs, and which may be legs together."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter

from django.utils.functional import cached_property

from combos.accounts.flags import switch_is_on
from combos.catalog.models import Contract, Leg, LegOutcome, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.catalog.symbols import lookup_key
from combos.core import sql
from combos.core.refusals import Invalid, NotFound, quoted

YES_ONLY_SWITCH = "CombosYesOnly"
VALIDATION_ERROR = "COMBO_VALIDATION_ERROR"
FEWEST_LEGS, MOST_LEGS = 2, 6


@dataclass(frozen=True)
class LegChoice:
    """A leg as a caller named it: by symbol or by contract id."""

    contract: str | int
    outcome: str

    @cached_property
    def key(self) -> str | int:
        return lookup_key(self.contract) if isinstance(self.contract, str) else self.contract


class IneligibleLegs(Invalid):
    def __init__(self, message: str, field: str = "legs") -> None:
        super().__init__(message, code=VALIDATION_ERROR, field=field)


class NotTrading(IneligibleLegs):
    pass


class LegRules:
    """Judges the sets of legs it was built with, from one reading of the catalogue."""

    def __init__(
        self, sets: Iterable[Sequence[LegChoice]], now: datetime, catalogue: Catalogue | None = None
    ) -> None:
        catalogue = catalogue or Catalogue.current()
        self._contracts = catalogue.contracts({choice.key for each in sets for choice in each})
        self.standing = Standing(now, catalogue).expecting(self._contracts.values())
        self._groups = catalogue.exclusion_groups([each.pk for each in self._contracts.values()])
        # Judged once for all the sets, most of which then need no closer look.
        self._trading = {
            each.id
            for each in self._contracts.values()
            if not each.is_combo and self.standing.of(each) == Status.ACTIVE
        }
        self._restricted = {
            each.id
            for each in self._contracts.values()
            if self._groups[each.id] or (each.event and each.event.mutually_exclusive)
        }

    def eligible(self, choices: Sequence[LegChoice]) -> list[Leg]:
        """Unsaved legs in canonical order, or a refusal that names the ones at fault."""
        if not FEWEST_LEGS <= len(choices) <= MOST_LEGS:
            raise IneligibleLegs(
                f"A combo has {FEWEST_LEGS} to {MOST_LEGS} legs, not {len(choices)}."
            )
        legs = self._find(choices)
        ids = {leg.contract_id for leg in legs}
        has_no = any(leg.outcome == LegOutcome.NO for leg in legs)
        if has_no or not ids <= self._trading:
            _check_each(legs, self.standing)
        if len(ids) < len(legs) or len(ids & self._restricted) > 1:
            _check_together(legs, self._groups)
        legs.sort(key=attrgetter("contract.symbol"))
        for index, leg in enumerate(legs):
            leg.index = index
        return legs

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


def _check_each(legs: Sequence[Leg], standing: Standing) -> None:
    def refuse_any(refusal: type[IneligibleLegs], fault: Callable[[Leg], str | None]) -> None:
        if faults := {index: text for index, leg in enumerate(legs) if (text := fault(leg))}:
            sentences = (f"{legs[index].contract} {text}." for index, text in faults.items())
            raise refusal(" ".join(sentences), f"legs[{next(iter(faults))}]")

    def not_active(leg: Leg) -> str | None:
        status = standing.of(leg.contract)
        return None if status == Status.ACTIVE else f"is {status.lower()}, not active"

    refuse_any(
        IneligibleLegs, lambda leg: "is a combo, so not a leg" if leg.contract.is_combo else None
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
        raise IneligibleLegs(f"{clash[1][0]} is named twice.")
    rivals = (
        (event.ticker, leg.contract)
        for leg in legs
        if leg.outcome == LegOutcome.YES
        and (event := leg.contract.event)
        and event.mutually_exclusive
    )
    if clash := _first_clash(rivals):
        raise IneligibleLegs(
            f"{_both(clash[1])} cannot both be Yes: only one contract of {clash[0]} can win."
        )
    members = ((name, leg.contract) for leg in legs for name in groups[leg.contract_id])
    if clash := _first_clash(members):
        raise IneligibleLegs(
            f"{_both(clash[1])} cannot be combined: both are in the exclusion group "
            f"{quoted(str(clash[0]))}."
        )


def _first_clash(
    members: Iterable[tuple[Hashable, Contract]],
) -> tuple[Hashable, tuple[Contract, Contract]] | None:
    seen: dict[Hashable, Contract] = {}
    for group, contract in members:
        if group in seen:
            return group, (seen[group], contract)
        seen[group] = contract
    return None


def _both(pair: tuple[Contract, Contract]) -> str:
    return f"{pair[0]} and {pair[1]}"
