"""What this process has read of the catalogue, kept for as long as its `Revision` stands.

One small query shows whether it still does, which lets a write read before it takes the lock.
Combos come and go too fast to be kept. The rows here are shared between threads: never change one.
"""

import threading
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime

from django.db import connection
from django.db.models import Model, QuerySet
from django.utils.functional import cached_property

from combos.catalog.models import Contract, ExclusionGroup, Halt, Leg, Revision, Source
from combos.catalog.relations.families import Family, by_family, families_of
from combos.catalog.relations.logic import Condition
from combos.catalog.selectors import contracts_by_id, contracts_by_key
from combos.catalog.symbols import legs_of_key
from combos.core import clock, sql
from combos.core.sql import prepared

_MOST_KEPT = 40_000
_FEW_HALTS = 16
_KEEPING = threading.Lock()

# A contract's id, or else an event's id or a game's key; neither for the whole market.
HaltScope = tuple[int | None, int | str | None]
# Its reason, its start and its end.
HaltTerms = tuple[str, datetime, datetime | None]
_WHOLE_MARKET: HaltScope = (None, None)


@prepared
def _mark() -> QuerySet[Revision, tuple[int]]:
    return Revision.objects.filter(pk=1).values_list("mark")


@prepared
def _exclusions(contract_ids: list[int]) -> QuerySet[Model, tuple[int, str]]:
    members = ExclusionGroup.contracts.through.objects.filter(contract__id__in=contract_ids)
    return members.values_list("contract_id", "exclusiongroup__name")


@prepared
def _some_halts() -> QuerySet[Halt]:
    return Halt.objects.filter(lifted_at=None)[: _FEW_HALTS + 1]


@prepared
def _wide_halts() -> QuerySet[Halt]:
    """On games, and on the whole market."""
    return Halt.objects.filter(lifted_at=None, contract=None, event=None)


@prepared
def _contract_halts(ids: list[int]) -> QuerySet[Halt]:
    return Halt.objects.filter(lifted_at=None, contract__id__in=ids)


@prepared
def _event_halts(ids: list[int]) -> QuerySet[Halt]:
    return Halt.objects.filter(lifted_at=None, contract=None, event__id__in=ids)


class Halts:
    """The unlifted ones. Of many, only those on the contracts in hand are ever read."""

    def __init__(self) -> None:
        some = _some_halts()
        self.exist, self._is_whole = bool(some), len(some) <= _FEW_HALTS
        self._by_scope: dict[HaltScope, list[HaltTerms]] = {}
        self._keep([], some if self._is_whole else _wide_halts())

    def __len__(self) -> int:
        return len(self._by_scope)

    def on(self, contract: Contract) -> list[HaltTerms]:
        self.read_for([contract])
        scopes = {(contract.pk, None), (None, contract.event_id), _WHOLE_MARKET}
        if contract.event and contract.event.game:
            scopes.add((None, contract.event.game))
        return [terms for scope in scopes for terms in self._by_scope.get(scope, ())]

    def read_for(self, contracts: Iterable[Contract]) -> None:
        if self._is_whole:
            return
        scopes: set[HaltScope] = {
            scope for each in contracts for scope in ((each.pk, None), (None, each.event_id))
        }
        if unread := [each for each in scopes if any(each) and each not in self._by_scope]:
            on_contracts = _contract_halts([pk for pk, _ in unread if pk])
            self._keep(unread, on_contracts + _event_halts([pk for _, pk in unread if pk]))

    def _keep(self, scopes: list[HaltScope], halts: list[Halt]) -> None:
        read: dict[HaltScope, list[HaltTerms]] = {scope: [] for scope in scopes}
        for halt in halts:
            # One that has begun stays begun, wherever the clock goes.
            terms = halt.reason, clock.EPOCH if halt.announced else halt.starts_at, halt.ends_at
            read.setdefault((halt.contract_id, halt.game or halt.event_id), []).append(terms)
        self._by_scope |= read


class Catalogue:
    def __init__(self, mark: object) -> None:
        self._mark = mark
        # By lookup key and by id.
        self._singles: dict[str | int, Contract] = {}
        self._groups: dict[int, list[str]] = {}
        self._families: dict[int, Family | None] = {}

    @staticmethod
    def current() -> "Catalogue":
        """The same object for as long as nothing has changed."""
        global _latest
        latest, mark = _latest, _mark.first()
        if mark is None or latest._mark != mark or latest._size() > _MOST_KEPT:
            latest = _latest = Catalogue(mark)
        return latest

    @staticmethod
    def probable() -> "Catalogue":
        """The last that was current, for work that will be checked against `current` later."""
        # What an open transaction reads may yet be rolled back, so it must go under its own mark.
        is_unsafe = _latest._mark is None or connection.in_atomic_block
        return Catalogue.current() if is_unsafe else _latest

    def contracts(self, keys: Collection[str | int]) -> dict[str | int, Contract]:
        """Those that exist, by the lookup key or id that was given. Combos are read afresh."""
        found = {key: self._singles[key] for key in keys if key in self._singles}
        if len(found) < len(keys):
            missing = [key for key in keys if key not in found]
            for contract in (
                *contracts_by_key([key for key in missing if isinstance(key, str)]),
                *contracts_by_id([key for key in missing if isinstance(key, int)]),
            ):
                both: dict[str | int, Contract] = {contract.key: contract, contract.pk: contract}
                found |= {key: contract for key in both if key in keys}
                if not contract.is_combo:
                    self._singles |= both
        return found

    def legs(self, combos: Iterable[Contract]) -> dict[int, list[Leg]]:
        """Each one's legs in their order, unsaved. A single contract has none."""
        named = {each.pk: legs_of_key(each.leg_key) if each.leg_key else [] for each in combos}
        contracts = self.contracts({pk for legs in named.values() for pk, _ in legs})
        return {
            combo_id: [
                sql.new(
                    Leg, combo_id=combo_id, index=index, contract=contracts[pk], outcome=outcome
                )
                for index, (pk, outcome) in enumerate(
                    sorted(legs, key=lambda leg: contracts[leg[0]].symbol)
                )
            ]
            for combo_id, legs in named.items()
        }

    def singles_in(self, contract: Contract) -> list[Contract]:
        """A combo's legs, or else the contract itself, each with its event."""
        ids = [pk for pk, _ in legs_of_key(contract.leg_key)] if contract.leg_key else [contract.pk]
        found = self.contracts(ids)
        return [found[pk] for pk in ids]

    def exclusion_groups(self, contract_ids: Collection[int]) -> dict[int, list[str]]:
        """The names of each one's groups."""
        read: dict[int, list[str]] = {pk: [] for pk in contract_ids if pk not in self._groups}
        for contract_id, name in _exclusions(list(read)):
            read[contract_id].append(name)
        self._groups |= read
        return self._groups

    def read_families(self, contracts: Iterable[Contract]) -> None:
        if unread := [each for each in contracts if each.id not in self._families]:
            read = dict.fromkeys(each.id for each in unread) | families_of(unread)
            # A family that two threads both read must stay one object.
            with _KEEPING:
                self._families |= {pk: read[pk] for pk in read if pk not in self._families}

    def related(self, legs: Collection[Leg]) -> Mapping[Family, list[Condition]]:
        """The legs that are related to any contract, by their families."""
        if not all(leg.contract_id in self._families for leg in legs):
            self.read_families(leg.contract for leg in legs)
        kin = [leg.condition for leg in legs if self._families[leg.contract_id]]
        return by_family(kin, self._families.get) if kin else {}

    @cached_property
    def halts(self) -> Halts:
        return Halts()

    @cached_property
    def sources(self) -> dict[int, Source]:
        return Source.objects.in_bulk()

    def _size(self) -> int:
        return len(self._singles) + len(self._families) + len(vars(self).get("halts", ()))


_latest = Catalogue(None)
